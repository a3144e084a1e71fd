/* Deflate's Huffman codes: their lengths as zlib would choose them, their bits, and a table to read them by. */
#ifndef CTWI_HUFFMAN_H
#define CTWI_HUFFMAN_H
#include "streams/tape.h"

enum { MOST_SYMBOLS = 288, LONGEST_CODE = 15, QUICK_BITS = 11 };

/* A binary heap, from index 1, of weight << 18 | height << 10 | node. The node does not count in comparisons. */
typedef struct {
    uint64_t items[MOST_SYMBOLS + 1];
    int size;
} node_heap;

/* deflate.md, "Headers", step 2 of the usual lengths. */
static void heap_sink(node_heap *h, int at) {
    const uint64_t item = h->items[at];
    for (int child; (child = 2 * at) <= h->size; at = child) {
        child += child < h->size && h->items[child + 1] >> 10 <= h->items[child] >> 10;
        if (item >> 10 <= h->items[child] >> 10)
            break;
        h->items[at] = h->items[child];
    }
    h->items[at] = item;
}

/* deflate.md, "Headers": the usual lengths. Which of two equal weights goes first decides the lengths, so every step
 * here is part of the format. */
static void choose_lengths(const uint32_t *counts, int symbols, int limit, uint8_t *lengths) {
    /* Steps 1 and 2: the leaves, as a heap. */
    node_heap heap = {.size = 0};
    int last = -1;
    for (int s = 0; s < symbols; s++)
        if (counts[s])
            heap.items[++heap.size] = (uint64_t)counts[s] << 18 | (uint64_t)(last = s);
    while (heap.size < 2)
        heap.items[++heap.size] = (uint64_t)1 << 18 | (uint64_t)(last < 2 ? ++last : 0);
    for (int at = heap.size / 2; at; at--)
        heap_sink(&heap, at);

    /* Step 3: join the two lightest nodes until one is left. */
    uint16_t taken[2 * MOST_SYMBOLS]; /* the lightest first; nodes 2i and 2i + 1 are the children of symbols + i */
    int count = 0;
    for (; heap.size > 1; count += 2) {
        const uint64_t a = heap.items[1];
        heap.items[1] = heap.items[heap.size--];
        heap_sink(&heap, 1);
        const uint64_t b = heap.items[1], height = MAX(a >> 10 & 255, b >> 10 & 255) + 1;
        taken[count] = a & 1023, taken[count + 1] = b & 1023;
        heap.items[1] = ((a >> 18) + (b >> 18)) << 18 | height << 10 | (uint64_t)(symbols + count / 2);
        heap_sink(&heap, 1);
    }

    /* Step 4: the depths, cut to the limit. A parent is taken after its children, so going backwards starts at the
     * root. */
    uint8_t depth[2 * MOST_SYMBOLS] = {0};
    int of_length[LONGEST_CODE + 1] = {0}, cut = 0;
    for (int i = count - 1; i >= 0; i--) {
        int length = depth[symbols + i / 2] + 1;
        cut += length > limit, depth[taken[i]] = (uint8_t)MIN(length, limit);
        of_length[depth[taken[i]]] += taken[i] < symbols;
    }
    memcpy(lengths, depth, (size_t)symbols);
    if (!cut)
        return;
    /* Step 5: make room for the leaves that were cut. */
    for (; cut > 0; cut -= 2) {
        int length = limit - 1;
        while (length > 1 && !of_length[length])
            length--;
        of_length[length]--, of_length[length + 1] += 2, of_length[limit]--;
    }
    for (int i = 0, length = limit; i < count; i++)
        if (taken[i] < symbols) {
            while (length > 1 && of_length[length] <= 0)
                length--;
            lengths[taken[i]] = (uint8_t)length, of_length[length]--;
        }
}

typedef struct {
    uint32_t words[MOST_SYMBOLS];    /* the bits in the tape's order << 4 | their number */
    uint16_t quick[1 << QUICK_BITS]; /* reading: symbol << 4 | length, or 0 for a longer code */
    uint16_t sorted[MOST_SYMBOLS], of_length[LONGEST_CODE + 1];
} huffman_code;

INLINE uint32_t reversed_16(uint32_t x) {
    x = (x & 0x5555) << 1 | (x >> 1 & 0x5555), x = (x & 0x3333) << 2 | (x >> 2 & 0x3333);
    x = (x & 0x0F0F) << 4 | (x >> 4 & 0x0F0F);
    return (x & 255) << 8 | x >> 8;
}

/* The canonical code of RFC 1951. False if there are more codes than fit. */
static bool huffman_build(huffman_code *h, const uint8_t *lengths, int symbols, bool reading) {
    uint32_t next[LONGEST_CODE + 1] = {0}, place[LONGEST_CODE + 1] = {0};
    memset(h->of_length, 0, sizeof h->of_length), memset(h->words, 0, sizeof h->words);
    for (int s = 0; s < symbols; s++)
        h->of_length[lengths[s]] = (uint16_t)(h->of_length[lengths[s]] + (lengths[s] > 0));
    for (int n = 1; n <= LONGEST_CODE; n++)
        next[n] = 2 * (next[n - 1] + h->of_length[n - 1]), place[n] = place[n - 1] + h->of_length[n - 1];
    if (next[LONGEST_CODE] + h->of_length[LONGEST_CODE] > 1 << LONGEST_CODE)
        return false;
    if (reading)
        memset(h->quick, 0, sizeof h->quick);
    for (int s = 0; s < symbols; s++) {
        const uint32_t n = lengths[s];
        if (!n)
            continue;
        const uint32_t bits = reversed_16(next[n]++) >> (16 - n);
        h->words[s] = bits << 4 | n, h->sorted[place[n]++] = (uint16_t)s;
        for (uint32_t i = bits; reading && n <= QUICK_BITS && i < 1 << QUICK_BITS; i += 1u << n)
            h->quick[i] = (uint16_t)((uint32_t)s << 4 | n);
    }
    return true;
}

/* Encoders only. The symbol that these bits start with << 4 | its length. Where they start none, an impossible symbol.
 * A long code is read bit by bit: `offset` is its distance from the first code of length n. */
INLINE uint32_t huffman_find(const huffman_code *h, uint64_t bits) {
    uint32_t found = h->quick[bits & ((1 << QUICK_BITS) - 1)];
    for (uint32_t n = 1, offset = 0, place = 0; UNLIKELY(!found); n++, bits >>= 1) {
        if (n > LONGEST_CODE)
            return MOST_SYMBOLS << 4 | 1;
        offset = 2 * offset + (bits & 1);
        if (offset < h->of_length[n])
            found = (uint32_t)h->sorted[place + offset] << 4 | n;
        offset -= h->of_length[n], place += h->of_length[n];
    }
    return found;
}

#endif
