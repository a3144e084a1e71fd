/* portable.h in AVX-512. */
enum { WIDTH = 16, BLOCK_ROWS = 8, BLOCK_VECTORS = 1, SLOW_FMA = 0 };
typedef float vf __attribute__((vector_size(64)));
typedef uint32_t vu __attribute__((vector_size(64)));

INLINE vf v_load(const float *from) { return _mm512_loadu_ps(from); }
INLINE void v_store(float *to, vf x) { _mm512_storeu_ps(to, x); }
INLINE vf v_set(float x) { return _mm512_set1_ps(x); }
INLINE vf v_min(vf a, vf b) { return _mm512_min_ps(a, b); }
INLINE vf v_max(vf a, vf b) { return _mm512_max_ps(a, b); }
INLINE vf v_if_less(vf a, vf b, vf yes, vf no) {
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), no, yes);
}
INLINE vf v_if_same(vu a, vu b, vf yes, vf no) {
    return _mm512_mask_blend_ps(_mm512_cmpeq_epi32_mask((__m512i)a, (__m512i)b), no, yes);
}
INLINE bool v_any_less(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ) != 0; }
INLINE uint32_t v_mask_less(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
INLINE vu v_truncate(vf x) { return (vu)_mm512_cvttps_epi32(x); }
INLINE vf v_float(vu x) { return _mm512_cvtepi32_ps((__m512i)x); }
INLINE vf v_pick(const float *eight, vu index) {
    return _mm512_permutexvar_ps((__m512i)index, _mm512_castps256_ps512(_mm256_loadu_ps(eight)));
}
INLINE vf v_fma(vf a, vf b, vf c) { return _mm512_fmadd_ps(a, b, c); }

INLINE vf v_shift(vf x, float *carry) {
    __m512 rotated = (__m512)_mm512_alignr_epi32((__m512i)x, (__m512i)x, 15);
    vf shifted = _mm512_mask_broadcastss_ps(rotated, 1, _mm_load_ss(carry));
    *carry = rotated[0];
    return shifted;
}

/* Transpose the 4x4 square in each quarter. */
INLINE void transpose_quarters(vf r[4]) {
    vf a = _mm512_unpacklo_ps(r[0], r[1]), b = _mm512_unpackhi_ps(r[0], r[1]);
    vf c = _mm512_unpacklo_ps(r[2], r[3]), d = _mm512_unpackhi_ps(r[2], r[3]);
    r[0] = _mm512_shuffle_ps(a, c, 0x44), r[1] = _mm512_shuffle_ps(a, c, 0xEE);
    r[2] = _mm512_shuffle_ps(b, d, 0x44), r[3] = _mm512_shuffle_ps(b, d, 0xEE);
}

INLINE void v_load_records(const float *table, const uint32_t *index, vf field[4]) {
    UNROLL for (int i = 0; i < 4; i++) {
        vf x = _mm512_broadcast_f32x4(_mm_load_ps(table + 4 * (size_t)index[i]));
        x = _mm512_insertf32x4(x, _mm_load_ps(table + 4 * (size_t)index[i + 4]), 1);
        x = _mm512_insertf32x4(x, _mm_load_ps(table + 4 * (size_t)index[i + 8]), 2);
        field[i] = _mm512_insertf32x4(x, _mm_load_ps(table + 4 * (size_t)index[i + 12]), 3);
    }
    transpose_quarters(field);
}

INLINE void v_store_records(float *table, const uint32_t *index, const vf field[4]) {
    vf r[4] = {field[0], field[1], field[2], field[3]};
    transpose_quarters(r);
    UNROLL for (int i = 0; i < 4; i++) _mm_store_ps(table + 4 * (size_t)index[i], _mm512_castps512_ps128(r[i]));
    UNROLL for (int i = 0; i < 4; i++) _mm_store_ps(table + 4 * (size_t)index[i + 4], _mm512_extractf32x4_ps(r[i], 1));
    UNROLL for (int i = 0; i < 4; i++) _mm_store_ps(table + 4 * (size_t)index[i + 8], _mm512_extractf32x4_ps(r[i], 2));
    UNROLL for (int i = 0; i < 4; i++) _mm_store_ps(table + 4 * (size_t)index[i + 12], _mm512_extractf32x4_ps(r[i], 3));
}

INLINE void v_transpose(vf row[WIDTH]) {
    UNROLL for (int i = 0; i < 16; i += 4) transpose_quarters(row + i);
    UNROLL for (int i = 0; i < 4; i++) {
        vf a = _mm512_shuffle_f32x4(row[i], row[i + 4], 0x88), b = _mm512_shuffle_f32x4(row[i], row[i + 4], 0xDD);
        vf c = _mm512_shuffle_f32x4(row[i + 8], row[i + 12], 0x88);
        vf d = _mm512_shuffle_f32x4(row[i + 8], row[i + 12], 0xDD);
        row[i] = _mm512_shuffle_f32x4(a, c, 0x88), row[i + 4] = _mm512_shuffle_f32x4(b, d, 0x88);
        row[i + 8] = _mm512_shuffle_f32x4(a, c, 0xDD), row[i + 12] = _mm512_shuffle_f32x4(b, d, 0xDD);
    }
}

INLINE vu v_deal_words(const uint8_t *words, uint32_t mask) {
    return (vu)_mm512_maskz_expand_epi32((__mmask16)mask,
                                         _mm512_cvtepu16_epi32(_mm256_loadu_si256((const void *)words)));
}

INLINE vu v_pack_bytes(const vu words[4]) {
    const __m512i low = _mm512_packs_epi32((__m512i)words[0], (__m512i)words[1]);
    const __m512i high = _mm512_packs_epi32((__m512i)words[2], (__m512i)words[3]);
    const __m128i by_lane = _mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    return (vu)_mm512_shuffle_epi8(_mm512_packus_epi16(low, high), _mm512_broadcast_i32x4(by_lane));
}

typedef uint16_t vsum __attribute__((vector_size(64)));
INLINE vsum v_byte_start(vu halves) { return (vsum)halves; }
INLINE vu v_byte_total(vsum sum) { return (vu)_mm512_madd_epi16((__m512i)sum, _mm512_set1_epi16(1)); }

INLINE vsum v_byte_products(vsum sum, vu bytes, uint32_t weights) {
    return sum + (vsum)_mm512_maddubs_epi16((__m512i)bytes, _mm512_set1_epi32((int)weights));
}

INLINE vf v_rough_sqrt(vf x) { return _mm512_sqrt_ps(x); }
