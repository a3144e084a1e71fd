/* What reading and writing a Huffman scan share: its checks, its order of blocks, and libjpeg's end-of-band rule.
 *
 * Follows jpeg.md, "Scans". The rule's two limits are frozen, whatever libjpeg does later. */
#ifndef CTWI_SCAN_H
#define CTWI_SCAN_H
#include "jpeg/blocks.h"

/* libjpeg ends a run of empty bands at this length, or once it holds back more than this many refinement bits. */
enum { LONGEST_BAND_RUN = 0x7FFF, MOST_HELD_BITS = 937, ZERO_RUN = 0xF0 };

static inline bool scan_is_valid(const ctwi_scan *s) {
    bool valid = grid_is_valid(&s->grid) && in_range(s->count, 1, s->grid.components) &&
                 in_range(s->restart, 0, 0xFFFF) && in_range(s->first, 0, 63) && in_range(s->last, s->first, 63) &&
                 in_range(s->shift, 0, 13);
    for (int i = 0; valid && i < s->count; i++)
        valid = in_range(s->members[i], 0, s->grid.components - 1);
    if (valid && s->count == 1) {
        const block_plane plane = plane_of(&s->grid, NULL, s->members[0]);
        valid = in_range(s->columns, 1, plane.width) && in_range(s->rows, 1, plane.height);
    }
    return valid && (s->progressive ? (s->first ? s->count == 1 : !s->last)
                                    : !s->first && s->last == 63 && !s->shift && !s->refines);
}

/* A bit for each place from `from` to before `to`. Both are from 0 to 64. */
INLINE uint64_t places(int from, int to) { return from < to ? UINT64_MAX >> (64 - (to - from)) << from : 0; }

/* The place of the bit after the first `skipped`, or `otherwise` if there are too few. */
INLINE int place_after(uint64_t mask, int skipped, int otherwise) {
    for (; skipped; skipped--)
        mask &= mask - 1;
    return mask ? trailing_zeros(mask) : otherwise;
}

/* The steps of a walk over a scan. Each returns false if the scan is not valid. */
typedef bool (*block_step)(void *state, int member, int16_t *block);
typedef bool (*marker_step)(void *state, int marker); /* 0 at the scan's end */

/* The blocks in the scan's order, with its restart markers. A scan of one component has one block in each MCU. */
INLINE ctwi_result walk_scan(const ctwi_scan *s, void *state, block_step on_block, marker_step on_marker) {
    block_plane planes[4];
    const bool alone = s->count == 1;
    for (int i = 0; i < s->count; i++)
        planes[i] = plane_of(&s->grid, s->blocks, s->members[i]);
    int left = s->restart, restarts = 0;
    for (int y = 0; y < (alone ? s->rows : s->grid.rows); y++) {
        if (s->control[0])
            return CTWI_CANCELLED;
        for (int x = 0; x < (alone ? s->columns : s->grid.columns); x++) {
            if (s->restart && !left--) {
                left = s->restart - 1;
                if (!on_marker(state, CTWI_FIRST_RESTART + restarts))
                    return CTWI_DAMAGED;
                restarts = (restarts + 1) % 8;
            }
            for (int i = 0; i < s->count; i++) {
                const int across = alone ? 1 : s->grid.across[s->members[i]], down = alone ? 1 : planes[i].down;
                for (int dy = 0; dy < down; dy++)
                    for (int dx = 0; dx < across; dx++)
                        if (!on_block(state, i, block_at(&planes[i], x * across + dx, y * down + dy)))
                            return CTWI_DAMAGED;
            }
        }
    }
    return on_marker(state, 0) ? CTWI_OK : CTWI_DAMAGED;
}

#endif
