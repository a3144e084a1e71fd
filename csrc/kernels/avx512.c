#include "kernels/kernels.h"

#ifdef HAVE_X86_KERNELS
#include <immintrin.h>
#include <string.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,bmi2,popcnt"))),       \
                             apply_to = function)
#else
#pragma GCC target("avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,bmi2,popcnt")
#endif

#define KERNEL_AVX512
#include "ctw/kernel.h"
#include "dct/kernel.h"

/* The other methods gain nothing from these vectors, and use AVX2. */
const kernels ctwi_avx512_kernels = {KERNEL(ctw), KERNEL(dct)};

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
