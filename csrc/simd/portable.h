/* Plain C: one lane to a vector. This file defines what the other instruction sets must compute. */
/* Sixteen copies of every loop over the lanes would take many minutes to compile. */
#ifdef GNU_C
#undef UNROLL
#define UNROLL KEEP_LOOP
#endif

enum { WIDTH = 1, BLOCK_ROWS = 4, BLOCK_VECTORS = 4 };
#ifdef __FP_FAST_FMAF
enum { SLOW_FMA = 0 };
#else
enum { SLOW_FMA = 1 };
#endif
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

INLINE vf v_fma(vf a, vf b, vf c) { return fused_multiply_add(a, b, c); }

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

/* Each lane's word from an address of its own. Many CPUs gather more slowly than they load. */
INLINE vu v_collect(const uint32_t *const from[WIDTH]) { return **from; }

/* Each lane whose bit is set in `mask` takes the next 16-bit word. The others get anything. Reads WIDTH words. */
INLINE vu v_deal_words(const uint8_t *words, uint32_t mask) { return (void)mask, load_16(words); }

/* Four signed words, each clamped to 0 .. 255, as the bytes of one. The first is lowest. */
INLINE vu v_pack_bytes(const vu words[4]) {
    vu packed = 0;
    for (int b = 0; b < 4; b++)
        packed |= (vu)MIN(MAX((int32_t)words[b], 0), 255) << 8 * b;
    return packed;
}

/* A running sum of products of unsigned bytes and signed weights from -64 to 64. It starts from two signed halves of a
 * word, one for the lower two bytes and one for the upper two. Each must end within 16 bits, as CPUs keep them apart.
 */
typedef uint32_t vsum;
/* Flipping a sign bit and then taking it off extends the sign, here and for the weights below. */
INLINE vsum v_byte_start(vu halves) { return ((halves & 0xFFFF) ^ 0x8000) + (halves >> 16 ^ 0x8000) - 0x10000; }
INLINE vu v_byte_total(vsum sum) { return sum; }

INLINE vsum v_byte_products(vsum sum, vu bytes, uint32_t weights) {
    for (int b = 0; b < 4; b++)
        sum += (bytes >> 8 * b & 0xFF) * (((weights >> 8 * b & 0xFF) ^ 0x80) - 0x80);
    return sum;
}

/* Only for guesses: it is not the same on every CPU. x is positive. */
INLINE vf v_rough_sqrt(vf x) { return exp2_of(log2_of(x) * 0.5f); }
