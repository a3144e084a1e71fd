#include "kernels/kernels.h"

#ifdef HAVE_X86_KERNELS
#include <immintrin.h>
#include <string.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma,bmi2"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512vl,avx2,fma,bmi2")
#endif

#define KERNEL_AVX512
#include "ctm/kernel.h"
#include "ctw/kernel.h"
#include "jpeg/kernel.h"

/* The other methods have too few contexts to fill these vectors, and use AVX2. */
const kernels ctwi_avx512_kernels = {KERNEL(ctw), KERNEL(ctm), KERNEL(dct)};

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
