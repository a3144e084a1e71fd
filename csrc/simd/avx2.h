/* portable.h in AVX2 with FMA. */
enum { WIDTH = 8, BLOCK_ROWS = 4, BLOCK_VECTORS = 2, SLOW_FMA = 0 };
typedef float vf __attribute__((vector_size(32)));
typedef uint32_t vu __attribute__((vector_size(32)));

INLINE vf v_load(const float *from) { return _mm256_loadu_ps(from); }
INLINE void v_store(float *to, vf x) { _mm256_storeu_ps(to, x); }
INLINE vf v_set(float x) { return _mm256_set1_ps(x); }
INLINE vf v_min(vf a, vf b) { return _mm256_min_ps(a, b); }
INLINE vf v_max(vf a, vf b) { return _mm256_max_ps(a, b); }
INLINE vf v_if_less(vf a, vf b, vf yes, vf no) { return _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
INLINE vf v_if_same(vu a, vu b, vf yes, vf no) { return _mm256_blendv_ps(no, yes, (__m256)(a == b)); }
INLINE bool v_any_less(vf a, vf b) { return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)) != 0; }
INLINE uint32_t v_mask_less(vf a, vf b) { return (uint32_t)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
INLINE vu v_truncate(vf x) { return (vu)_mm256_cvttps_epi32(x); }
INLINE vf v_float(vu x) { return _mm256_cvtepi32_ps((__m256i)x); }
INLINE vf v_pick(const float *eight, vu index) { return _mm256_permutevar8x32_ps(v_load(eight), (__m256i)index); }
INLINE vf v_fma(vf a, vf b, vf c) { return _mm256_fmadd_ps(a, b, c); }

INLINE vf v_shift(vf x, float *carry) {
    vf rotated = _mm256_permutevar8x32_ps(x, _mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6));
    vf shifted = _mm256_blend_ps(rotated, _mm256_set1_ps(*carry), 1);
    *carry = rotated[0];
    return shifted;
}

/* Transpose the 4x4 square in each half. */
INLINE void transpose_halves(vf r[4]) {
    vf a = _mm256_unpacklo_ps(r[0], r[1]), b = _mm256_unpackhi_ps(r[0], r[1]);
    vf c = _mm256_unpacklo_ps(r[2], r[3]), d = _mm256_unpackhi_ps(r[2], r[3]);
    r[0] = _mm256_shuffle_ps(a, c, 0x44), r[1] = _mm256_shuffle_ps(a, c, 0xEE);
    r[2] = _mm256_shuffle_ps(b, d, 0x44), r[3] = _mm256_shuffle_ps(b, d, 0xEE);
}

INLINE void v_load_records(const float *table, const uint32_t *index, vf field[4]) {
    UNROLL for (int i = 0; i < 4; i++) {
        field[i] = _mm256_loadu2_m128(table + 4 * (size_t)index[i + 4], table + 4 * (size_t)index[i]);
    }
    transpose_halves(field);
}

INLINE void v_store_records(float *table, const uint32_t *index, const vf field[4]) {
    vf r[4] = {field[0], field[1], field[2], field[3]};
    transpose_halves(r);
    UNROLL for (int i = 0; i < 4; i++) _mm_store_ps(table + 4 * (size_t)index[i], _mm256_castps256_ps128(r[i]));
    UNROLL for (int i = 0; i < 4; i++) _mm_store_ps(table + 4 * (size_t)index[i + 4], _mm256_extractf128_ps(r[i], 1));
}

INLINE void v_transpose(vf row[WIDTH]) {
    transpose_halves(row), transpose_halves(row + 4);
    UNROLL for (int i = 0; i < 4; i++) {
        vf low = _mm256_permute2f128_ps(row[i], row[i + 4], 0x20);
        row[i + 4] = _mm256_permute2f128_ps(row[i], row[i + 4], 0x31), row[i] = low;
    }
}

INLINE __m256 spread(const uint32_t *word) { return _mm256_broadcast_ss((const float *)word); }

INLINE vu v_collect(const uint32_t *const from[WIDTH]) {
    const vf a = _mm256_blend_ps(spread(from[0]), spread(from[1]), 2),
             b = _mm256_blend_ps(spread(from[2]), spread(from[3]), 8);
    const vf c = _mm256_blend_ps(spread(from[4]), spread(from[5]), 32),
             d = _mm256_blend_ps(spread(from[6]), spread(from[7]), 128);
    return (vu)_mm256_blend_ps(_mm256_blend_ps(a, b, 12), _mm256_blend_ps(c, d, 192), 240);
}

/* For each mask, how many of its bits are set below each place, four bits apiece. Each bit is moved to a nibble of its
 * own, and the product adds it to all the nibbles above. */
#define RANKS_1(m)                                                                                                     \
    ((((m) & 1) + ((m) & 2) * 8 + ((m) & 4) * 64 + ((m) & 8) * 512 + ((m) & 16) * 4096 + ((m) & 32) * 32768 +          \
      ((m) & 64) * 262144) *                                                                                           \
     0x11111110u)
#define RANKS_4(m) RANKS_1(m), RANKS_1(m + 1), RANKS_1(m + 2), RANKS_1(m + 3)
#define RANKS_32(m)                                                                                                    \
    RANKS_4(m), RANKS_4(m + 4), RANKS_4(m + 8), RANKS_4(m + 12), RANKS_4(m + 16), RANKS_4(m + 20), RANKS_4(m + 24),    \
        RANKS_4(m + 28)
static const uint32_t RANKS[128] = {RANKS_32(0), RANKS_32(32), RANKS_32(64), RANKS_32(96)};

INLINE vu v_deal_words(const uint8_t *words, uint32_t mask) {
    const vu ranks = (vu)_mm256_set1_epi32((int)RANKS[mask & 127]) >> (vu){0, 4, 8, 12, 16, 20, 24, 28};
    return (vu)_mm256_permutevar8x32_epi32(_mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)words)), (__m256i)ranks);
}

INLINE vu v_pack_bytes(const vu words[4]) {
    const __m256i low = _mm256_packs_epi32((__m256i)words[0], (__m256i)words[1]);
    const __m256i high = _mm256_packs_epi32((__m256i)words[2], (__m256i)words[3]);
    const __m128i by_lane = _mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    return (vu)_mm256_shuffle_epi8(_mm256_packus_epi16(low, high), _mm256_broadcastsi128_si256(by_lane));
}

typedef uint16_t vsum __attribute__((vector_size(32)));
INLINE vsum v_byte_start(vu halves) { return (vsum)halves; }
INLINE vu v_byte_total(vsum sum) { return (vu)_mm256_madd_epi16((__m256i)sum, _mm256_set1_epi16(1)); }

INLINE vsum v_byte_products(vsum sum, vu bytes, uint32_t weights) {
    return sum + (vsum)_mm256_maddubs_epi16((__m256i)bytes, _mm256_set1_epi32((int)weights));
}

INLINE vf v_rough_sqrt(vf x) { return _mm256_sqrt_ps(x); }
