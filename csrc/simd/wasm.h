/* portable.h in WebAssembly's SIMD128, with or without relaxed SIMD.
 *
 * A relaxed instruction is used only on arguments for which it has one result. The exception is the multiply-add, which
 * need not be fused: whoever loads a relaxed build must first see that it is. */
#include <wasm_simd128.h>

enum { WIDTH = 4, BLOCK_ROWS = 4, BLOCK_VECTORS = 2 };
typedef float vf __attribute__((vector_size(16)));
typedef uint32_t vu __attribute__((vector_size(16)));

#ifdef __wasm_relaxed_simd__
enum { SLOW_FMA = 0 };
INLINE vf v_fma(vf a, vf b, vf c) { return (vf)wasm_f32x4_relaxed_madd((v128_t)a, (v128_t)b, (v128_t)c); }
INLINE vu v_truncate(vf x) { return (vu)wasm_i32x4_relaxed_trunc_f32x4((v128_t)x); }
INLINE vf select_by(vu mask, vf yes, vf no) {
    return (vf)wasm_i32x4_relaxed_laneselect((v128_t)yes, (v128_t)no, (v128_t)mask);
}
#else
enum { SLOW_FMA = 1 };
INLINE vu v_truncate(vf x) { return (vu)wasm_i32x4_trunc_sat_f32x4((v128_t)x); }
INLINE vf select_by(vu mask, vf yes, vf no) { return (vf)wasm_v128_bitselect((v128_t)yes, (v128_t)no, (v128_t)mask); }

typedef double two_doubles __attribute__((vector_size(16)));
INLINE two_doubles lower_two(vf x) { return (two_doubles)wasm_f64x2_promote_low_f32x4((v128_t)x); }
INLINE two_doubles upper_two(vf x) { return lower_two((vf)wasm_i64x2_shuffle((v128_t)x, (v128_t)x, 1, 1)); }

/* The product is exact in a double. Where the sum is not, it is made the odd one of the two doubles around the true
 * sum. That is never a tie between two floats, so the second rounding cannot err. There is no branch, because a call
 * on even a rare path makes an engine keep the sums of a whole block in memory. */
INLINE v128_t fma_of_two(two_doubles a, two_doubles b, two_doubles term) {
    const two_doubles product = a * b, sum = product + term, part = sum - product;
    const two_doubles lost = (product - (sum - part)) + (term - part);
    /* It cannot underflow, as both are multiples of 2^-298. It is a NaN, and so neither, if the sum is not finite. */
    const two_doubles outwards = lost * sum;
    const v128_t too_great = (v128_t)(outwards < 0), too_small = (v128_t)(outwards > 0);
    const v128_t truncated = wasm_i64x2_add((v128_t)sum, too_great);
    return wasm_f32x4_demote_f64x2_zero(truncated | wasm_u64x2_shr(too_great | too_small, 63));
}

INLINE vf v_fma(vf a, vf b, vf c) {
    const v128_t low = fma_of_two(lower_two(a), lower_two(b), lower_two(c));
    const v128_t high = fma_of_two(upper_two(a), upper_two(b), upper_two(c));
    return (vf)wasm_i64x2_shuffle(low, high, 0, 2);
}
#endif

INLINE vf v_load(const float *from) { return (vf)wasm_v128_load(from); }
INLINE void v_store(float *to, vf x) { wasm_v128_store(to, (v128_t)x); }
INLINE vf v_set(float x) { return (vf)wasm_f32x4_splat(x); }
/* pmin and pmax return their first argument for a NaN or for equals, where ours return the second. */
INLINE vf v_min(vf a, vf b) { return (vf)wasm_f32x4_pmin((v128_t)b, (v128_t)a); }
INLINE vf v_max(vf a, vf b) { return (vf)wasm_f32x4_pmax((v128_t)b, (v128_t)a); }
INLINE vf v_if_less(vf a, vf b, vf yes, vf no) { return select_by((vu)(a < b), yes, no); }
INLINE vf v_if_same(vu a, vu b, vf yes, vf no) { return select_by((vu)(a == b), yes, no); }
INLINE uint32_t v_mask_less(vf a, vf b) { return wasm_i32x4_bitmask((v128_t)(a < b)); }
INLINE bool v_any_less(vf a, vf b) { return wasm_v128_any_true((v128_t)(a < b)); }
INLINE vf v_float(vu x) { return (vf)wasm_f32x4_convert_i32x4((v128_t)x); }

/* A swizzle gives zeros for places outside its vector, so each half of the table answers only for its own. */
INLINE vf v_pick(const float *eight, vu index) {
    const vu places = index * 0x04040404u + 0x03020100u;
    const v128_t low = wasm_i8x16_swizzle(wasm_v128_load(eight), (v128_t)places);
    const v128_t high = wasm_i8x16_swizzle(wasm_v128_load(eight + 4), (v128_t)(places ^ 0x10101010u));
    return (vf)(low | high);
}

INLINE vf v_shift(vf x, float *carry) {
    const vf shifted = __builtin_shufflevector(v_set(*carry), x, 3, 4, 5, 6);
    *carry = x[3];
    return shifted;
}

INLINE vf zip_lower(vf a, vf b) { return __builtin_shufflevector(a, b, 0, 4, 1, 5); }
INLINE vf zip_upper(vf a, vf b) { return __builtin_shufflevector(a, b, 2, 6, 3, 7); }

INLINE void v_transpose(vf row[WIDTH]) {
    const vf a = zip_lower(row[0], row[2]), b = zip_upper(row[0], row[2]);
    const vf c = zip_lower(row[1], row[3]), d = zip_upper(row[1], row[3]);
    row[0] = zip_lower(a, c), row[1] = zip_upper(a, c), row[2] = zip_lower(b, d), row[3] = zip_upper(b, d);
}

#include "simd/four_lanes.h"

INLINE vu v_pack_bytes(const vu words[4]) {
    const v128_t low = wasm_i16x8_narrow_i32x4((v128_t)words[0], (v128_t)words[1]);
    const v128_t high = wasm_i16x8_narrow_i32x4((v128_t)words[2], (v128_t)words[3]);
    const v128_t bytes = wasm_u8x16_narrow_i16x8(low, high);
    return (vu)wasm_i8x16_shuffle(bytes, bytes, 0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
}

typedef uint16_t vsum __attribute__((vector_size(16)));
INLINE vsum v_byte_start(vu halves) { return (vsum)halves; }
INLINE vu v_byte_total(vsum sum) { return (vu)wasm_i32x4_extadd_pairwise_i16x8((v128_t)sum); }

/* The relaxed product of bytes has one result only if they are below 128, so the even and the odd ones are each widened
 * to 16 bits. */
INLINE vsum v_byte_products(vsum sum, vu bytes, uint32_t weights) {
    const v128_t all = wasm_u32x4_splat(weights);
    const vsum even = (vsum)wasm_i16x8_shr(wasm_i16x8_shl(all, 8), 8), odd = (vsum)wasm_i16x8_shr(all, 8);
    return sum + ((vsum)bytes & 0xFF) * even + ((vsum)bytes >> 8) * odd;
}

INLINE vf v_rough_sqrt(vf x) { return (vf)wasm_f32x4_sqrt((v128_t)x); }
