/* A module of its own, since an engine without relaxed SIMD refuses any module that has it. */
#include <wasm_simd128.h>

__attribute__((export_name("multiplyAdd"))) float multiply_add(float a, float b, float c) {
    const v128_t sum = wasm_f32x4_relaxed_madd(wasm_f32x4_splat(a), wasm_f32x4_splat(b), wasm_f32x4_splat(c));
    return wasm_f32x4_extract_lane(sum, 0);
}
