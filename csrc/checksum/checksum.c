/* Folding, as in Gopal and others, "Fast CRC computation for generic polynomials using PCLMULQDQ". */
#include "checksum/checksum.h"
#include "simd/compiler.h"

#ifdef HAVE_SSE2
#include "simd/cpu.h"
#include <immintrin.h>

/* x^(512 + 32) and x^(512 - 32) modulo the polynomial, reflected in 33 bits. They move 8 bytes on by 64. */
#define FOLD_LOW 0x154442BD4
#define FOLD_HIGH 0x1C6E41596
enum { VECTORS = CTWI_FOLDED_BYTES / sizeof(__m128i) };

__attribute__((target("pclmul"))) static void fold(const uint8_t *data, size_t size, uint32_t start, uint8_t *folded) {
    const __m128i factors = _mm_set_epi64x(FOLD_HIGH, FOLD_LOW);
    __m128i sums[VECTORS];
    memcpy(sums, data, sizeof sums);
    sums[0] ^= _mm_cvtsi32_si128((int)start);
    for (size_t at = sizeof sums; at < size; at += sizeof sums)
        UNROLL for (size_t i = 0; i < VECTORS; i++) {
            const __m128i next = _mm_loadu_si128((const void *)(data + at + i * sizeof next));
            sums[i] =
                _mm_clmulepi64_si128(sums[i], factors, 0x00) ^ _mm_clmulepi64_si128(sums[i], factors, 0x11) ^ next;
        }
    memcpy(folded, sums, sizeof sums);
}

size_t ctwi_fold(const uint8_t *data, size_t size, uint32_t start, uint8_t folded[CTWI_FOLDED_BYTES]) {
    const size_t whole = cpu() >= CPU_AVX2 ? size - size % CTWI_FOLDED_BYTES : 0;
    if (whole)
        fold(data, whole, start, folded);
    return whole;
}
#else
size_t ctwi_fold(const uint8_t *data, size_t size, uint32_t start, uint8_t folded[CTWI_FOLDED_BYTES]) {
    (void)data, (void)size, (void)start, (void)folded;
    return 0;
}
#endif
