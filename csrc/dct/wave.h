/* Sixteen rows of blocks advance together, each two blocks behind the one above, and then go on sixteen rows lower.
 * Between two rows a lane rests, which leaves zeros for the neighbours that an edge lacks.
 *
 * Follows dct.md, "Lanes". */
#ifndef CTWI_WAVE_H
#define CTWI_WAVE_H
#include "jpeg/blocks.h"
#include "simd/simd.h"

typedef struct {
    block_plane plane;
    int period, steps, x[LANES], y[LANES];
    lanes live;
} wave;

INLINE bool wave_holds(const wave *w, int x, int y) {
    return in_range(x, 0, w->plane.width - 1) && in_range(y, 0, w->plane.height - 1);
}

/* It stands two steps before the first block. */
static wave wave_start(block_plane plane) {
    wave w = {.plane = plane, .period = MAX(plane.width + 1, 2 * LANES)};
    const int last = plane.height - 1;
    w.steps = last / LANES * w.period + 2 * (last % LANES) + plane.width + 1;
    for (int l = 0; l < LANES; l++)
        w.x[l] = -2 - 2 * l, w.y[l] = l;
    return w;
}

static void wave_advance(wave *w) {
    for (int l = 0; l < LANES; l++) {
        if (++w->x[l] == w->period - 1)
            w->x[l] = -1, w->y[l] += LANES;
        w->live.lane[l] = wave_holds(w, w->x[l], w->y[l]);
    }
}

/* loud(v, g). About log2(1 + 2x) / 2 - 1, straight from the float's bits. `per_step` is 2 over the unit of x. */
INLINE vf loudness(vf x, float per_step) {
    return v_fma(v_float(v_bits(v_fma(x, v_set(per_step), v_set(1)))), v_set(0x1p-24f), v_set(-64.5f));
}

/* soft(v). A signed number, cut to -2 .. 2 so that small ones still count. */
INLINE vf softened(vf x) { return 2 * x / (1 + v_abs(x)); }

#endif
