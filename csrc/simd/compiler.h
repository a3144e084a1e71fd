/* The few things that C11 leaves to the compiler. */
#ifndef CTWI_COMPILER_H
#define CTWI_COMPILER_H
#include <float.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || (defined(FLT_EVAL_METHOD) && FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16)
#error "ctwimg needs exact IEEE single precision: no fast-math, no x87 arithmetic"
#endif

#if defined(__GNUC__) || defined(__clang__) /* clang-cl has the extensions, but does not claim to be GCC */
#define GNU_C
#endif

#if defined(GNU_C) && defined(__x86_64__) && !defined(CTWI_PLAIN_C)
#define HAVE_SSE2
#endif

#ifdef GNU_C
#ifdef CTWI_GUARD_WORKSPACE /* the sanitisers take many minutes over what is inlined and unrolled */
#define INLINE static inline
#define UNROLL
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#endif
#define NOT_INLINED static __attribute__((noinline))
#define UNLIKELY(x) __builtin_expect(!!(x), 0)
#define PREFETCH(p) __builtin_prefetch(p)
#define KEEP_LOOP _Pragma("GCC unroll 1")  /* so that it is vectorised instead */
#define OPAQUE(p) __asm__("" : "+r"(p))    /* keeps one pointer where the optimiser would spill sixteen */
#define IN_MEMORY(x) __asm__("" : "+m"(x)) /* loading a lane is cheaper than extracting it */
#else
#define INLINE static __forceinline
#define NOT_INLINED static __declspec(noinline)
#define UNLIKELY(x) (x)
#define PREFETCH(p) ((void)(p))
#define UNROLL
#define KEEP_LOOP
#define OPAQUE(p) ((void)0)
#define IN_MEMORY(x) ((void)0)
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* The number of bits that `value` needs; 0 for 0. */
INLINE int bit_length(uint32_t value) {
#ifdef GNU_C
    return value ? 32 - __builtin_clz(value) : 0;
#else
    int length = 0;
    for (; value; value >>= 1)
        length++;
    return length;
#endif
}

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define LITTLE_ENDIAN_32(word) __builtin_bswap32(word)
#define LITTLE_ENDIAN_64(word) __builtin_bswap64(word)
#else
#define LITTLE_ENDIAN_32(word) (word)
#define LITTLE_ENDIAN_64(word) (word)
#endif

/* Compilers turn these into one load or store. */
INLINE uint32_t load_16(const uint8_t *b) { return (uint32_t)b[0] | (uint32_t)b[1] << 8; }
INLINE uint32_t load_32(const uint8_t *b) {
    uint32_t word;
    memcpy(&word, b, sizeof word);
    return LITTLE_ENDIAN_32(word);
}
INLINE uint64_t load_64(const uint8_t *b) {
    uint64_t word;
    memcpy(&word, b, sizeof word);
    return LITTLE_ENDIAN_64(word);
}

INLINE void store_16(uint8_t *b, uint32_t word) { b[0] = (uint8_t)word, b[1] = (uint8_t)(word >> 8); }

INLINE void store_32(uint8_t *b, uint32_t word) {
    word = LITTLE_ENDIAN_32(word);
    memcpy(b, &word, sizeof word);
}

INLINE uint64_t swap_bytes(uint64_t word) {
#ifdef GNU_C
    return __builtin_bswap64(word);
#else
    uint64_t swapped = 0;
    for (int i = 0; i < 8; i++, word >>= 8)
        swapped = swapped << 8 | (word & 0xFF);
    return swapped;
#endif
}

INLINE void store_64(uint8_t *b, uint64_t word) {
    word = LITTLE_ENDIAN_64(word);
    memcpy(b, &word, sizeof word);
}

/* Such a byte is 0 in ~word, and only a 0 gains its top bit by losing 1. A borrow starts only at such a byte, so it
 * cannot give a false answer. */
INLINE bool has_byte_ff(uint64_t word) { return (~word - 0x0101010101010101u) & word & 0x8080808080808080u; }

INLINE int bits_set(uint64_t value) {
#ifdef GNU_C
    return __builtin_popcountll(value);
#else
    int count = 0;
    for (; value; value &= value - 1)
        count++;
    return count;
#endif
}

/* `value` is not 0. */
INLINE int trailing_zeros(uint64_t value) {
#ifdef GNU_C
    return __builtin_ctzll(value);
#else
    int count = 0;
    for (; !(value & 1); value >>= 1)
        count++;
    return count;
#endif
}

#endif
