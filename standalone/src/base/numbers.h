/* Arithmetic on a stranger's numbers, and words of either byte order. */
#ifndef READER_NUMBERS_H
#define READER_NUMBERS_H
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

static uint64_t lesser(uint64_t a, uint64_t b) { return a < b ? a : b; }
static uint64_t greater(uint64_t a, uint64_t b) { return a > b ? a : b; }
static uint64_t ceil_div(uint64_t a, uint64_t b) { return a / b + (a % b != 0); }

/* These stop at the greatest number instead of wrapping, so that a check of the result holds. */
static uint64_t plus(uint64_t a, uint64_t b) { return a > UINT64_MAX - b ? UINT64_MAX : a + b; }
static uint64_t times(uint64_t a, uint64_t b) { return b && a > UINT64_MAX / b ? UINT64_MAX : a * b; }
static int as_int(uint64_t value) { return (int)lesser(value, INT32_MAX); }

static uint64_t low_bits(int count) { return count < 64 ? ((uint64_t)1 << count) - 1 : UINT64_MAX; }

static int bits_of(uint64_t value) {
    int bits = 0;
    for (; value; value >>= 1)
        bits++;
    return bits;
}

/* format.md, "Conventions": a signed number. */
static int64_t signed_number(uint64_t value) { return value & 1 ? ~(int64_t)(value >> 1) : (int64_t)(value >> 1); }

static uint64_t load_word(const uint8_t *at, size_t size, bool big_endian) {
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | at[big_endian ? i : size - 1 - i];
    return value;
}

static void store_word(uint8_t *at, size_t size, bool big_endian, uint64_t value) {
    for (size_t i = 0; i < size; i++, value >>= 8)
        at[big_endian ? size - 1 - i : i] = (uint8_t)value;
}

/* Runs the statements with `type` as the unsigned type of so many bytes. */
#define WITH_WORD_TYPE(type, size, ...)                                                                                \
    do {                                                                                                               \
        if ((size) == 1) {                                                                                             \
            typedef uint8_t type;                                                                                      \
            __VA_ARGS__                                                                                                \
        } else if ((size) == 2) {                                                                                      \
            typedef uint16_t type;                                                                                     \
            __VA_ARGS__                                                                                                \
        } else if ((size) == 4) {                                                                                      \
            typedef uint32_t type;                                                                                     \
            __VA_ARGS__                                                                                                \
        } else {                                                                                                       \
            typedef uint64_t type;                                                                                     \
            __VA_ARGS__                                                                                                \
        }                                                                                                              \
    } while (0)

/* Of words in this machine's order, which need not be aligned. */
static uint64_t word_at(const uint8_t *words, size_t size, size_t index) {
    WITH_WORD_TYPE(word, size, {
        word value;
        memcpy(&value, words + index * sizeof value, sizeof value);
        return value;
    });
}

static void set_word(uint8_t *words, size_t size, size_t index, uint64_t value) {
    WITH_WORD_TYPE(word, size, {
        const word narrow = (word)value;
        memcpy(words + index * sizeof narrow, &narrow, sizeof narrow);
    });
}

static bool host_is_big_endian(void) { return word_at((const uint8_t[]){0, 1}, 2, 0) == 1; }

/* From this machine's byte order into the given one, or back. */
static void reorder_words(uint8_t *words, size_t count, size_t size, bool big_endian) {
    if (size == 1 || big_endian == host_is_big_endian())
        return;
    WITH_WORD_TYPE(word, size, {
        for (size_t i = 0; i < count; i++)
            set_word(words, sizeof(word), i, load_word(words + i * sizeof(word), sizeof(word), big_endian));
    });
}

#endif
