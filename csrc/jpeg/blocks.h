/* Where a block lies, and where a coefficient lies in it.
 *
 * The order of blocks is that of jpeg.md, "Frames of mode DCT". */
#ifndef CTWI_BLOCKS_H
#define CTWI_BLOCKS_H
#include "coding/job.h"
#include "jpeg/jpeg.h"

#ifdef HAVE_SSE2
#include <emmintrin.h>
#endif

/* 8 * the vertical frequency + the horizontal one, for each place in zigzag order. */
static const uint8_t NATURAL[64] = {0,  1,  8,  16, 9,  2,  3,  10, 17, 24, 32, 25, 18, 11, 4,  5,
                                    12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13, 6,  7,  14, 21, 28,
                                    35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51,
                                    58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63};

static inline bool grid_is_valid(const ctwi_grid *g) {
    bool valid = in_range(g->components, 1, 4) && in_range(g->columns, 1, 8192) && in_range(g->rows, 1, 1 << 20);
    for (int c = 0; valid && c < g->components; c++)
        valid = in_range(g->across[c], 1, 4) && in_range(g->down[c], 1, 4);
    return valid;
}

/* One component's blocks. */
typedef struct {
    int16_t *first;
    int width, height, down;
    size_t mcu_row; /* the blocks of all components in a row of MCUs */
} block_plane;

static inline block_plane plane_of(const ctwi_grid *g, int16_t *blocks, int component) {
    block_plane plane = {blocks, g->columns * g->across[component], g->rows * g->down[component], g->down[component],
                         0};
    for (int c = 0; c < g->components; c++) {
        if (c == component && blocks)
            plane.first += 64 * plane.mcu_row;
        plane.mcu_row += (size_t)(g->columns * g->across[c] * g->down[c]);
    }
    return plane;
}

INLINE int16_t *block_at(const block_plane *p, int x, int y) {
    const int mcu = p->down == 1 ? y : p->down == 2 ? y >> 1 : y / p->down;
    return p->first + 64 * ((size_t)mcu * p->mcu_row + (size_t)((y - mcu * p->down) * p->width + x));
}

/* A bit for each coefficient of at least 2^shift in size. The shift is at most 14. Adding `most` moves the small ones
 * to 0 .. 2 * most, so one unsigned comparison covers both signs. */
INLINE uint64_t mask_of_large(const int16_t *block, int shift) {
    const int16_t most = (int16_t)((1 << shift) - 1); /* of the others */
    uint64_t mask = 0;
#ifdef HAVE_SSE2
    UNROLL for (int k = 0; k < 64; k += 16) {
        __m128i excess[2];
        UNROLL for (int i = 0; i < 2; i++) {
            const __m128i x = _mm_loadu_si128((const void *)(block + k + 8 * i));
            excess[i] = _mm_subs_epu16(_mm_add_epi16(x, _mm_set1_epi16(most)), _mm_set1_epi16((int16_t)(2 * most)));
            excess[i] = shift ? excess[i] : x;
        }
        const __m128i small = _mm_cmpeq_epi8(_mm_packs_epi16(excess[0], excess[1]), _mm_setzero_si128());
        mask |= (uint64_t)_mm_movemask_epi8(small) << k;
    }
    return ~mask;
#else
    uint8_t flags[64];
    KEEP_LOOP for (int k = 0; k < 64; k++) flags[k] = (uint16_t)(block[k] + most) > (uint16_t)(2 * most);
    /* The product gathers the low bits of eight bytes in its top byte. */
    for (int k = 0; k < 64; k += 8)
        mask |= (load_64(flags + k) * 0x0102040810204080u >> 56) << k;
    return mask;
#endif
}

INLINE uint64_t nonzero_mask(const int16_t *block) { return mask_of_large(block, 0); }

/* The lanes read too many rows at once for a CPU to foresee. A block takes two cache lines. */
enum { BLOCKS_AHEAD = 2 };
INLINE void prefetch_block(const int16_t *block) { PREFETCH(block), PREFETCH(block + 32); }

#endif
