/* Vectors for the lane kernels. The format has LANES lanes; a CPU takes them in PARTS vectors of WIDTH.
 *
 * Every operation is exact IEEE arithmetic on each lane alone, so the width cannot change a result.
 * v_min and v_max return their second argument for a NaN, which lets a clamp remove one.
 *
 * The arithmetic is that of format.md, "Arithmetic". How each instruction set reaches those results is free to
 * change. */
#ifndef CTWI_SIMD_H
#define CTWI_SIMD_H
#include "simd/scalar.h"

#if defined(KERNEL_AVX512)
#include "simd/avx512.h"
#elif defined(KERNEL_AVX2)
#include "simd/avx2.h"
#elif defined(KERNEL_NEON)
#include "simd/neon.h"
#elif defined(HAVE_SSE2)
#include "simd/sse2.h"
#elif defined(__wasm_simd128__)
#include "simd/wasm.h"
#else
#include "simd/portable.h"
#endif

enum { LANES = 16, PARTS = LANES / WIDTH };
#define EACH_PART(p) for (int p = 0; p < PARTS; p++)

/* One number for each lane. */
typedef union {
    vf f[PARTS];
    vu u[PARTS];
    float lane[LANES];
    uint32_t word[LANES];
} lanes;

INLINE vu v_bits(vf x) {
    vu bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

INLINE vf v_from_bits(vu bits) {
    vf x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

INLINE vu v_word(uint32_t x) { return v_bits(v_set(0)) + x; }
INLINE vu v_select_less(vf a, vf b, vu yes, vu no) {
    return v_bits(v_if_less(a, b, v_from_bits(yes), v_from_bits(no)));
}
INLINE vf v_abs(vf x) { return v_from_bits(v_bits(x) & 0x7FFFFFFFu); }
INLINE vf v_clamp(vf x, float least, float most) { return v_min(v_max(x, v_set(least)), v_set(most)); }

/* Cut to 12 significant bits, so that the product of two such numbers is exact. This is trim in
 * lanes.md, "Narrow networks". */
#define NARROW_BITS 0xFFFFF000u
INLINE vf v_narrow(vf x) { return v_from_bits(v_bits(x) & NARROW_BITS); }

/* a * b + c where the product is exact, so that a CPU that cannot fuse need not. */
INLINE vf v_exact_fma(vf a, vf b, vf c) { return SLOW_FMA ? a * b + c : v_fma(a, b, c); }

/* The specification's x + R - R: to the nearest integer, with ties to even. */
INLINE vf v_round(vf x) { return x + ROUNDER - ROUNDER; }

/* scalar.h's exp2_of, but with the three multiply-adds fused, as only the ctw and dct methods have it. */
INLINE vf v_exp2(vf x) {
    x = v_clamp(x, -40, 40);
    vf rounded = x - 0.5f + ROUNDER, f = x - (rounded - ROUNDER);
    vf power = v_fma(v_fma(v_fma(v_set(0.078125f), f, v_set(0.2265625f)), f, v_set(0.6953125f)), f, v_set(1));
    return v_from_bits(v_bits(power) + (v_bits(rounded) << 23));
}

/* pow2 in dct.md, "The distribution" and in serial_networks.md. Straight between the powers of two, for where a network
 * can learn to live with that. |x| is at most 126. */
INLINE vf v_linear_exp2(vf x) { return v_from_bits(v_truncate(x * 0x1p23f) + 0x3F800000u); }

INLINE vf v_log2(vf x) {
    vf f = v_from_bits((v_bits(x) & 0x7FFFFFu) | 0x3F800000u) - 1, whole = v_float((v_bits(x) >> 23) - 127);
    return LOG2_CUBIC(f) + whole;
}

/* The logistic function and its inverse, in base 2. */
INLINE vf v_squash(vf x) { return 1 / (1 + v_exp2(-x)); }
INLINE vf v_stretch(vf p) { return v_log2(p / (1 - p)); }

#endif
