#include "checksums.h"

#define CRC_POLYNOMIAL 0xEDB88320u
enum { ADLER_MODULUS = 65521, ADLER_RUN = 5552 /* the most bytes whose sums fit in 32 bits */ };

uint32_t crc32_after(uint32_t before, const void *data, size_t size) {
    static uint32_t table[UINT8_MAX + 1];
    if (!table[UINT8_MAX]) {
        for (uint32_t byte = 0; byte <= UINT8_MAX; byte++) {
            uint32_t remainder = byte;
            for (int bit = 0; bit < 8; bit++)
                remainder = remainder >> 1 ^ (remainder & 1 ? CRC_POLYNOMIAL : 0);
            table[byte] = remainder;
        }
    }
    const uint8_t *bytes = data;
    uint32_t crc = ~before;
    for (size_t i = 0; i < size; i++)
        crc = crc >> 8 ^ table[(uint8_t)(crc ^ bytes[i])];
    return ~crc;
}

uint32_t adler32_of(const uint8_t *data, size_t size) {
    uint32_t sum = 1, sum_of_sums = 0;
    for (size_t at = 0; at < size;) {
        for (size_t end = size - at < ADLER_RUN ? size : at + ADLER_RUN; at < end; at++) {
            sum += data[at];
            sum_of_sums += sum;
        }
        sum %= ADLER_MODULUS;
        sum_of_sums %= ADLER_MODULUS;
    }
    return sum_of_sums << 16 | sum;
}
