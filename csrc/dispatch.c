/* Picks the kernels for the instruction set that a job names. */
#include "simd/fpenv.h"
#include "kernels/kernels.h"
#ifdef HAVE_X86_KERNELS
#include "simd/cpu.h"
#endif

static const kernels *kernels_for(ctwi_isa isa) {
#ifdef HAVE_X86_KERNELS
    if (isa == CTWI_AVX2 && cpu() >= CPU_AVX2)
        return &ctwi_avx2_kernels;
    if (isa == CTWI_AVX512 && cpu() >= CPU_AVX512)
        return &ctwi_avx512_kernels;
#endif
#ifdef HAVE_NEON_KERNELS
    if (isa == CTWI_NEON)
        return &ctwi_neon_kernels;
#endif
    return isa == CTWI_PORTABLE ? &ctwi_portable_kernels : NULL;
}

int ctwi_isa_available(ctwi_isa isa) { return kernels_for(isa) != NULL; }

_Static_assert(sizeof(fp_state) <= sizeof(ctwi_saved_mode), "the saved mode must fit");

void ctwi_enter_default_mode(ctwi_saved_mode *saved) {
    fp_state state = fp_enter();
    memcpy(saved, &state, sizeof state);
}

void ctwi_leave_default_mode(const ctwi_saved_mode *saved) {
    fp_state state;
    memcpy(&state, saved, sizeof state);
    fp_leave(state);
}

#define DISPATCH(method)                                                                                               \
    static const kernels *method##_kernels(const ctwi_job *job) {                                                      \
        const kernels *k = kernels_for(job->isa);                                                                      \
        return k && !k->method.code ? kernels_for(CTWI_AVX2) : k;                                                      \
    }                                                                                                                  \
    size_t ctwi_##method##_memory(const ctwi_##method##_plan *plan, const ctwi_job *job) {                             \
        const kernels *k = method##_kernels(job);                                                                      \
        return k ? k->method.memory(plan, job) : 0;                                                                    \
    }                                                                                                                  \
    ctwi_result ctwi_##method(const ctwi_##method##_plan *plan, ctwi_job *job) {                                       \
        const kernels *k = method##_kernels(job);                                                                      \
        fp_state saved = fp_enter();                                                                                   \
        ctwi_result result = k ? k->method.code(plan, job) : CTWI_BAD_PLAN;                                            \
        fp_leave(saved);                                                                                               \
        return result;                                                                                                 \
    }

DISPATCH(ctw)
DISPATCH(ctm)
DISPATCH(ctm1)
DISPATCH(bitplane)
DISPATCH(pcontext)
DISPATCH(dct)
DISPATCH(deflate)
DISPATCH(reconstruct)
