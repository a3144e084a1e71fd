/* The kernels of one instruction set. Each .c file here compiles the same templates into one such table. */
#ifndef CTWI_KERNELS_H
#define CTWI_KERNELS_H
#include "ctwimg.h"
#include "format1/format1.h"
#include "jpeg/jpeg.h"
#include "simd/compiler.h"
#include "streams/streams.h"

#if defined(GNU_C) && defined(__x86_64__)
#define HAVE_X86_KERNELS
#elif defined(GNU_C) && defined(__aarch64__)
#define HAVE_NEON_KERNELS
#endif

#define KERNEL_TYPE(method)                                                                                            \
    struct {                                                                                                           \
        size_t (*memory)(const ctwi_##method##_plan *, const ctwi_job *);                                              \
        ctwi_result (*code)(const ctwi_##method##_plan *, ctwi_job *);                                                 \
    }

typedef struct {
    KERNEL_TYPE(ctw) ctw;
    KERNEL_TYPE(ctm) ctm;
    KERNEL_TYPE(ctm1) ctm1;
    KERNEL_TYPE(bitplane) bitplane;
    KERNEL_TYPE(pcontext) pcontext;
    KERNEL_TYPE(dct) dct;
    KERNEL_TYPE(deflate) deflate;
    KERNEL_TYPE(reconstruct) reconstruct;
} kernels;

#define KERNEL(method) .method = {method##_memory, method##_entry}

extern const kernels ctwi_portable_kernels, ctwi_avx2_kernels, ctwi_avx512_kernels, ctwi_neon_kernels;

#endif
