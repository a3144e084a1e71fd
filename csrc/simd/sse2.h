/* portable.h in SSE2, which every x86-64 CPU has. It stands in for plain C there. */
#include <emmintrin.h>

enum { WIDTH = 4, BLOCK_ROWS = 4, BLOCK_VECTORS = 2, SLOW_FMA = 1 };
typedef float vf __attribute__((vector_size(16)));
typedef uint32_t vu __attribute__((vector_size(16)));

INLINE vf v_load(const float *from) { return _mm_loadu_ps(from); }
INLINE void v_store(float *to, vf x) { _mm_storeu_ps(to, x); }
INLINE vf v_set(float x) { return _mm_set1_ps(x); }
INLINE vf v_min(vf a, vf b) { return _mm_min_ps(a, b); }
INLINE vf v_max(vf a, vf b) { return _mm_max_ps(a, b); }
INLINE vf select_by(vu mask, vf yes, vf no) { return (vf)((mask & (vu)yes) | (~mask & (vu)no)); }
INLINE vf v_if_less(vf a, vf b, vf yes, vf no) { return select_by((vu)(a < b), yes, no); }
INLINE vf v_if_same(vu a, vu b, vf yes, vf no) { return select_by((vu)(a == b), yes, no); }
INLINE uint32_t v_mask_less(vf a, vf b) { return (uint32_t)_mm_movemask_ps(_mm_cmplt_ps(a, b)); }
INLINE bool v_any_less(vf a, vf b) { return v_mask_less(a, b) != 0; }
INLINE vu v_truncate(vf x) { return (vu)_mm_cvttps_epi32(x); }
INLINE vf v_float(vu x) { return _mm_cvtepi32_ps((__m128i)x); }

static __attribute__((noinline, unused)) vf fma_by_lanes(vf a, vf b, vf c) {
    for (int l = 0; l < WIDTH; l++)
        c[l] = fused_multiply_add(a[l], b[l], c[l]);
    return c;
}

/* A double's sum will do where it is exact, as with small integers, or is no tie between two floats. */
INLINE vf fma_of_two(vf a, vf b, vf c, vu *doubts) {
    const __m128d product = _mm_cvtps_pd(a) * _mm_cvtps_pd(b), term = _mm_cvtps_pd(c), sum = product + term;
    const vu inexact = (vu)_mm_cmpneq_pd(sum - product, term) | (vu)_mm_cmpneq_pd(sum - term, product);
    /* A tie has zeros in the double's low 28 bits. Those are in words 0 and 2, which v_fma picks with its mask of 5. */
    *doubts |= inexact & (vu)((vu)sum << 4 == 0);
    return _mm_cvtpd_ps(sum);
}

INLINE vf v_fma(vf a, vf b, vf c) {
    vu doubts = {0};
    const vf low = fma_of_two(a, b, c, &doubts);
    const vf high = fma_of_two(_mm_movehl_ps(a, a), _mm_movehl_ps(b, b), _mm_movehl_ps(c, c), &doubts);
    return UNLIKELY(_mm_movemask_ps((vf)doubts) & 5) ? fma_by_lanes(a, b, c) : (vf)_mm_movelh_ps(low, high);
}

INLINE vf v_shift(vf x, float *carry) {
    const vf rotated = _mm_shuffle_ps(x, x, 0x93), shifted = _mm_move_ss(rotated, _mm_set_ss(*carry));
    *carry = rotated[0];
    return shifted;
}

INLINE void v_transpose(vf row[WIDTH]) {
    const vf a = _mm_unpacklo_ps(row[0], row[1]), b = _mm_unpackhi_ps(row[0], row[1]);
    const vf c = _mm_unpacklo_ps(row[2], row[3]), d = _mm_unpackhi_ps(row[2], row[3]);
    row[0] = _mm_movelh_ps(a, c), row[1] = _mm_movehl_ps(c, a), row[2] = _mm_movelh_ps(b, d),
    row[3] = _mm_movehl_ps(d, b);
}

#include "simd/four_lanes.h"

INLINE vf v_pick(const float *eight, vu index) {
    return (vf){eight[index[0]], eight[index[1]], eight[index[2]], eight[index[3]]};
}

INLINE vu v_pack_bytes(const vu words[4]) {
    const __m128i even = _mm_packs_epi32((__m128i)words[0], (__m128i)words[2]);
    const __m128i odd = _mm_packs_epi32((__m128i)words[1], (__m128i)words[3]);
    const __m128i pairs = _mm_packus_epi16(_mm_unpacklo_epi16(even, odd), _mm_unpackhi_epi16(even, odd));
    return (vu)_mm_unpacklo_epi16(pairs, _mm_srli_si128(pairs, 8));
}

typedef uint16_t vsum __attribute__((vector_size(16)));
INLINE vsum v_byte_start(vu halves) { return (vsum)halves; }
INLINE vu v_byte_total(vsum sum) { return (vu)_mm_madd_epi16((__m128i)sum, _mm_set1_epi16(1)); }

/* SSE2 cannot multiply bytes, so the even and the odd ones are each widened to 16 bits. */
INLINE vsum v_byte_products(vsum sum, vu bytes, uint32_t weights) {
    const __m128i all = _mm_set1_epi32((int)weights);
    const vsum even = (vsum)_mm_srai_epi16(_mm_slli_epi16(all, 8), 8), odd = (vsum)_mm_srai_epi16(all, 8);
    return sum + ((vsum)bytes & 0xFF) * even + ((vsum)bytes >> 8) * odd;
}

INLINE vf v_rough_sqrt(vf x) { return _mm_sqrt_ps(x); }
