/* portable.h in 64-bit NEON. Its own min and max treat NaN and -0 differently, so they are not used. */
enum { WIDTH = 4, BLOCK_ROWS = 4, BLOCK_VECTORS = 4, SLOW_FMA = 0 };
typedef float32x4_t vf;
typedef uint32x4_t vu;

INLINE vf v_load(const float *from) { return vld1q_f32(from); }
INLINE void v_store(float *to, vf x) { vst1q_f32(to, x); }
INLINE vf v_set(float x) { return vdupq_n_f32(x); }
INLINE vf v_if_less(vf a, vf b, vf yes, vf no) { return vbslq_f32(vcltq_f32(a, b), yes, no); }
INLINE vf v_if_same(vu a, vu b, vf yes, vf no) { return vbslq_f32(vceqq_u32(a, b), yes, no); }
INLINE vf v_min(vf a, vf b) { return v_if_less(a, b, a, b); }
INLINE vf v_max(vf a, vf b) { return v_if_less(b, a, a, b); }
INLINE bool v_any_less(vf a, vf b) { return vmaxvq_u32(vcltq_f32(a, b)) != 0; }
INLINE uint32_t v_mask_less(vf a, vf b) { return vaddvq_u32(vcltq_f32(a, b) & (vu){1, 2, 4, 8}); }
INLINE vu v_truncate(vf x) { return vreinterpretq_u32_s32(vcvtq_s32_f32(x)); }
INLINE vf v_float(vu x) { return vcvtq_f32_s32(vreinterpretq_s32_u32(x)); }
INLINE vf v_fma(vf a, vf b, vf c) { return vfmaq_f32(c, a, b); }

INLINE vf v_pick(const float *eight, vu index) {
    uint8x16x2_t table = {{vreinterpretq_u8_f32(v_load(eight)), vreinterpretq_u8_f32(v_load(eight + 4))}};
    return vreinterpretq_f32_u8(vqtbl2q_u8(table, vreinterpretq_u8_u32(index * 0x04040404u + 0x03020100u)));
}

INLINE vf v_shift(vf x, float *carry) {
    vf shifted = vextq_f32(vdupq_n_f32(*carry), x, 3);
    *carry = x[3];
    return shifted;
}

INLINE void v_transpose(vf row[WIDTH]) {
    vf a = vzip1q_f32(row[0], row[2]), b = vzip2q_f32(row[0], row[2]);
    vf c = vzip1q_f32(row[1], row[3]), d = vzip2q_f32(row[1], row[3]);
    row[0] = vzip1q_f32(a, c), row[1] = vzip2q_f32(a, c), row[2] = vzip1q_f32(b, d), row[3] = vzip2q_f32(b, d);
}

#include "simd/four_lanes.h"

INLINE vu v_pack_bytes(const vu words[4]) {
    const int16x8_t low = vqmovn_high_s32(vqmovn_s32((int32x4_t)words[0]), (int32x4_t)words[1]);
    const int16x8_t high = vqmovn_high_s32(vqmovn_s32((int32x4_t)words[2]), (int32x4_t)words[3]);
    const uint8x16_t by_lane = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15};
    return (vu)vqtbl1q_u8(vqmovun_high_s16(vqmovun_s16(low), high), by_lane);
}

typedef uint16x8_t vsum;
INLINE vsum v_byte_start(vu halves) { return (vsum)halves; }
INLINE vu v_byte_total(vsum sum) { return (vu)vpaddlq_s16((int16x8_t)sum); }

INLINE vsum v_byte_products(vsum sum, vu bytes, uint32_t weights) {
    const int16x8_t all = (int16x8_t)vdupq_n_u32(weights);
    const vsum even = (vsum)vshrq_n_s16(vshlq_n_s16(all, 8), 8), odd = (vsum)vshrq_n_s16(all, 8);
    return sum + ((vsum)bytes & 0xFF) * even + ((vsum)bytes >> 8) * odd;
}

INLINE vf v_rough_sqrt(vf x) { return vsqrtq_f32(x); }
