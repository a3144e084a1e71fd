/* What NEON, SSE2 and WebAssembly do alike, a lane at a time. */
INLINE void v_load_records(const float *table, const uint32_t *index, vf field[4]) {
    UNROLL for (int i = 0; i < 4; i++) field[i] = v_load(table + 4 * (size_t)index[i]);
    v_transpose(field);
}

INLINE void v_store_records(float *table, const uint32_t *index, const vf field[4]) {
    vf r[4] = {field[0], field[1], field[2], field[3]};
    v_transpose(r);
    UNROLL for (int i = 0; i < 4; i++) v_store(table + 4 * (size_t)index[i], r[i]);
}

INLINE vu v_collect(const uint32_t *const from[WIDTH]) { return (vu){*from[0], *from[1], *from[2], *from[3]}; }

INLINE vu v_deal_words(const uint8_t *words, uint32_t mask) {
    const uint32_t second = mask & 1, third = second + (mask >> 1 & 1), fourth = third + (mask >> 2 & 1);
    return (vu){load_16(words), load_16(words + 2 * second), load_16(words + 2 * third), load_16(words + 2 * fourth)};
}
