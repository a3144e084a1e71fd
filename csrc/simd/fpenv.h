/* A host program may have changed rounding or switched denormals off. Every entry point that computes
 * probabilities brackets its work with these, so that it always sees IEEE defaults. */
#ifndef CTWI_FPENV_H
#define CTWI_FPENV_H
#include "simd/compiler.h"

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
typedef unsigned fp_state;
INLINE void fp_leave(fp_state saved) { _mm_setcsr(saved); }
INLINE fp_state fp_enter(void) {
    fp_state saved = _mm_getcsr();
    _mm_setcsr(0x1F80);
    return saved;
}
#elif defined(__aarch64__) && defined(GNU_C)
typedef uint64_t fp_state;
INLINE void fp_leave(fp_state saved) { __asm__ volatile("msr fpcr, %0" : : "r"(saved) : "memory"); }
INLINE fp_state fp_enter(void) {
    fp_state saved;
    __asm__ volatile("mrs %0, fpcr" : "=r"(saved));
    fp_leave(0);
    return saved;
}
#else
#include <fenv.h>
typedef fenv_t fp_state;
INLINE void fp_leave(fp_state saved) { fesetenv(&saved); }
INLINE fp_state fp_enter(void) {
    fp_state saved;
    fegetenv(&saved);
    fesetenv(FE_DFL_ENV);
    return saved;
}
#endif

#endif
