#include "kernels/kernels.h"

#ifdef HAVE_X86_KERNELS
#include <immintrin.h>
#include <string.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,bmi2,popcnt"))), apply_to = function)
#else
#pragma GCC target("avx2,fma,bmi2,popcnt")
#endif

#define KERNEL_AVX2
#include "bitplane/kernel.h"
#include "ctm/kernel.h"
#include "ctw/kernel.h"
#include "format1/ctm.h"
#include "dct/kernel.h"
#include "deflate/kernel.h"
#include "jpeg/reconstruct.h"
#include "pcontext/kernel.h"

const kernels ctwi_avx2_kernels = {KERNEL(ctw),      KERNEL(ctm),     KERNEL(dct),  KERNEL(bitplane),
                                   KERNEL(pcontext), KERNEL(deflate), KERNEL(ctm1), KERNEL(reconstruct)};

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
