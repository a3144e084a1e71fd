/* Huffman codes as deflate wants them (RFC 1951, 3.2.2). */
#ifndef UNCTWI_HUFFMAN_H
#define UNCTWI_HUFFMAN_H
#include <stdint.h>

enum { MOST_SYMBOLS = 286, LONGEST_CODE = 15 };

typedef struct {
    uint32_t counts[MOST_SYMBOLS];
    uint8_t lengths[MOST_SYMBOLS];
    uint16_t codes[MOST_SYMBOLS]; /* with the first bit lowest */
} Huffman;

/* Fills in the lengths and codes from the counts. The code is always complete, as some decoders demand. */
void build_huffman(Huffman *code, int symbols, int longest);

#endif
