/* Logarithms and exponentials without libm, whose results differ between platforms. The cubics meet the true
 * functions at every power of two, so both are continuous; their errors are near 1e-4 and 1e-3.
 *
 * The functions are those of format.md, "Arithmetic". Their errors are part of the format, so a better approximation
 * would break old files. */
#ifndef CTWI_SCALAR_H
#define CTWI_SCALAR_H
#include "simd/compiler.h"

INLINE uint32_t bits_of(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

INLINE float float_of(uint32_t bits) {
    float x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

INLINE float magnitude(float x) { return float_of(bits_of(x) & 0x7FFFFFFF); }

INLINE float clamp(float x, float least, float most) {
    x = MAX(x, least);
    return MIN(x, most);
}

/* The specification's fma: a * b + c with one rounding. */
INLINE float fused_multiply_add(float a, float b, float c) {
#ifdef __FP_FAST_FMAF
    return __builtin_fmaf(a, b, c);
#else
    /* The product is exact in a double. Rounding the sum twice errs only on a tie between two floats, whose low
     * 28 bits are zero; there, step towards the part that the first rounding lost. */
    double product = (double)a * b, sum = product + c;
    uint64_t bits;
    memcpy(&bits, &sum, sizeof bits);
    if (UNLIKELY((bits & 0xFFFFFFF) == 0)) {
        double part = sum - product, lost = (product - (sum - part)) + (c - part);
        if (lost > 0 || lost < 0)
            bits += (lost > 0) == (sum > 0) ? 1 : UINT64_MAX;
        memcpy(&sum, &bits, sizeof sum);
    }
    return (float)sum;
#endif
}

/* Adding 1.5 * 2^23 rounds |x| <= 2^22 to an integer, and leaves that integer in the low bits. */
#define ROUNDER 12582912.0f

/* 2^floor(x) times a cubic in the fraction. The low bits of `rounded` hold the floor, and the shift adds them to the
 * exponent. */
INLINE float exp2_of(float x) {
    x = clamp(x, -40, 40);
    float rounded = x - 0.5f + ROUNDER, f = x - (rounded - ROUNDER);
    return float_of(bits_of(((0.078125f * f + 0.2265625f) * f + 0.6953125f) * f + 1) + (bits_of(rounded) << 23));
}

#define LOG2_CUBIC(f) (((0.15625f * (f) - 0.578125f) * (f) + 1.421875f) * (f))

/* The exponent field, plus a cubic in the fraction. x is positive. */
INLINE float log2_of(float x) {
    float f = float_of((bits_of(x) & 0x7FFFFF) | 0x3F800000) - 1;
    return LOG2_CUBIC(f) + (float)((int32_t)(bits_of(x) >> 23) - 127);
}

/* The logistic function, in base 2. */
INLINE float squash(float x) { return 1 / (1 + exp2_of(-x)); }

#endif
