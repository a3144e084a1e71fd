/* Plain C: one lane to a vector. This file defines what the other instruction sets must compute. */
enum { WIDTH = 1, BLOCK_ROWS = 4, BLOCK_VECTORS = 4 };
typedef float vf;
typedef uint32_t vu;

INLINE vf v_load(const float *from) { return *from; }
INLINE void v_store(float *to, vf x) { *to = x; }
INLINE vf v_set(float x) { return x; }
INLINE vf v_min(vf a, vf b) { return a < b ? a : b; }
INLINE vf v_max(vf a, vf b) { return a > b ? a : b; }
INLINE vf v_if_less(vf a, vf b, vf yes, vf no) { return a < b ? yes : no; }
INLINE vf v_if_same(vu a, vu b, vf yes, vf no) { return a == b ? yes : no; }
INLINE bool v_any_less(vf a, vf b) { return a < b; }
INLINE uint32_t v_mask_less(vf a, vf b) { return a < b; } /* a bit for each lane, the first lowest */

/* Conversions treat the words as signed. The argument of v_truncate must fit. */
INLINE vu v_truncate(vf x) { return (vu)(int32_t)x; }
INLINE vf v_float(vu x) { return (vf)(int32_t)x; }
INLINE vf v_pick(const float *eight, vu index) { return eight[index]; }
INLINE vf v_gather(const float *table, vu index) { return table[index]; }

/* a * b + c with one rounding. */
INLINE vf v_fma(vf a, vf b, vf c) {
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
    return (vf)sum;
#endif
}

/* Move every lane up by one. *carry enters at the bottom and is replaced by the top lane. */
INLINE vf v_shift(vf x, float *carry) {
    vf entering = *carry;
    *carry = x;
    return entering;
}

/* Each lane's record of four floats, table[4 * index ...], as four vectors. Stores go in lane order. */
INLINE void v_load_records(const float *table, const uint32_t *index, vf field[4]) {
    memcpy(field, table + 4 * (size_t)*index, 4 * sizeof(float));
}

INLINE void v_store_records(float *table, const uint32_t *index, const vf field[4]) {
    memcpy(table + 4 * (size_t)*index, field, 4 * sizeof(float));
}

/* Transpose a square of WIDTH vectors. */
INLINE void v_transpose(vf row[WIDTH]) { (void)row; }
