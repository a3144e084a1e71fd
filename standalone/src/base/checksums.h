/* CRC-32 and Adler-32, as zlib has them. */
#ifndef READER_CHECKSUMS_H
#define READER_CHECKSUMS_H
#include "base/work.h"
#include "checksum/checksum.h"
#include "tables.h"

static uint32_t crc_register(uint32_t state, const uint8_t *data, size_t size) {
    for (; size >= CRC_TABLES; size -= CRC_TABLES, data += CRC_TABLES) {
        const uint64_t word = load_word(data, CRC_TABLES, false) ^ state;
        state = 0;
        for (int i = 0; i < CRC_TABLES; i++)
            state ^= ctwi_crc_tables[CRC_TABLES - 1 - i][word >> 8 * i & 0xFF];
    }
    for (; size; size--, data++)
        state = state >> 8 ^ ctwi_crc_tables[0][(state ^ *data) & 0xFF];
    return state;
}

/* `value` is that of the bytes before these, or 0. */
static uint32_t crc32_of(uint32_t value, const uint8_t *data, size_t size) {
    enum { LEAST_FOLDED = 1 << 10 };
    uint8_t folded[CTWI_FOLDED_BYTES];
    const size_t taken = size >= LEAST_FOLDED ? ctwi_fold(data, size, ~value, folded) : 0;
    if (!taken)
        return ~crc_register(~value, data, size);
    return ~crc_register(crc_register(0, folded, sizeof folded), data + taken, size - taken);
}

static uint32_t adler32_of(const uint8_t *data, size_t size) {
    enum { MODULUS = 65521, LONGEST_RUN = 5552 /* after which 32 bits could overflow */ };
    uint32_t low = 1, high = 0;
    for (size_t at = 0; at < size; low %= MODULUS, high %= MODULUS)
        for (const size_t stop = (size_t)lesser(size, plus(at, LONGEST_RUN)); at < stop; at++) {
            low += data[at];
            high += low;
        }
    return high << 16 | low;
}

#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION /* or a fuzzer would get no further than the header */
enum { CHECKS_SUMS = false };
#else
enum { CHECKS_SUMS = true };
#endif

static bool check_sum(work *w, uint32_t found, uint32_t expected, const char *what) {
    return !CHECKS_SUMS || found == expected || DAMAGED(w, "the checksum of %s does not match", what);
}

#endif
