/* What is known around each lane's block when its AC coefficients are coded. All is dequantised, in natural order.
 *
 * Follows dct.md, "A block's surroundings", whose gap and far are `steps` and `far_steps` here. Counting `rows` is only
 * for speed: it skips coefficients that are known to be 0. */
#ifndef CTWI_SURROUNDINGS_H
#define CTWI_SURROUNDINGS_H
#include "dct/dc_inputs.h"

enum { FEW_ROWS = 3 }; /* of frequencies: most blocks end within them */

typedef struct {
    lanes values[64];
    lanes count, last; /* of the AC coefficients that are not 0: how many, and the zigzag place of the last */
    int rows;          /* of frequencies; those after them are all 0. Most blocks are nearly empty */
} lane_block;

/* VALUE and SLOPE. A frequency's share of the value just beyond a block's first sample, and of the slope there. */
static const float EDGE_VALUE[8] = {0.7071f, 1.0554f, 1.1945f, 1.3447f, 1.4142f, 1.3237f, 1.0360f, 0.5704f};
static const float EDGE_SLOPE[8] = {0, -0.1493f, -0.5412f, -1.0266f, -1.4142f, -1.5364f, -1.3066f, -0.7507f};

/* H. What the first four frequencies of the first of two blocks give to those of both, scaled down to one block. The
 * second block gives the same, negated where the two frequencies add up to an odd number. */
static const float HALVING[8][4] = {{0.5000f, 0, 0, 0}, {0.4531f, 0.2079f, -0.0373f, 0.0114f},
                                    {0, 0.5000f, 0, 0}, {-0.1591f, 0.3955f, 0.2566f, -0.0488f},
                                    {0, 0, 0.5000f, 0}, {0.1063f, -0.1762f, 0.3841f, 0.2452f},
                                    {0, 0, 0, 0.5000f}, {-0.0901f, 0.1389f, -0.1877f, 0.4329f}};

typedef struct {
    lane_block ring[2][3]; /* this row's last three, and those of the row above */
    lane_block *own, *w, *ww, *n, *nw, *ne, nn, guides[2], scratch;
    lanes truth[64], truth_last;     /* encoders: in zigzag order, not dequantised */
    lanes near[64];                  /* the neighbours' mean magnitude */
    lanes steps[2][8], slopes[2][8]; /* what remains across the W edge in each row frequency, and across the N edge */
    lanes far_steps[2], twist, activity, edge;
    int turn, near_rows;
} surroundings;

/* Of numbers that are not negative, whose bits therefore sort as integers. */
INLINE float lanes_most(const lanes *x) {
    int32_t most = 0;
    KEEP_LOOP for (int l = 0; l < LANES; l++) most = MAX(most, (int32_t)x->word[l]);
    return float_of((uint32_t)most);
}

/* How many rows of frequencies the places up to k reach. */
INLINE int rows_up_to(int k) {
    return k < 2 ? 1 : k < 3 ? 2 : k < 9 ? 3 : k < 10 ? 4 : k < 20 ? 5 : k < 21 ? 6 : k < 35 ? 7 : 8;
}

static void clear_block(lane_block *b) {
    EACH_PART(p) b->count.f[p] = b->last.f[p] = v_set(0);
    for (int row = 0; row < b->rows; row++)
        UNROLL for (int i = 0; i < 8; i++) EACH_PART(p) b->values[8 * row + i].f[p] = v_set(0);
    b->rows = 1;
}

/* Into one lane, which is clear. `wanted` has a bit for each zigzag place to load. */
INLINE void load_block(lane_block *to, int l, const block_plane *plane, int x, int y, const float *steps,
                       uint64_t wanted) {
    if (!in_range(x, 0, plane->width - 1) || !in_range(y, 0, plane->height - 1))
        return;
    const int16_t *block = block_at(plane, x, y);
    int k = 0, count = 0;
    if (x + BLOCKS_AHEAD < plane->width)
        prefetch_block(block + 64 * BLOCKS_AHEAD);
    to->values[0].lane[l] = (float)block[0] * steps[0];
    for (uint64_t mask = nonzero_mask(block) & wanted & ~(uint64_t)1; mask; mask &= mask - 1, count++)
        k = trailing_zeros(mask), to->values[NATURAL[k]].lane[l] = (float)block[k] * steps[k];
    to->count.lane[l] = (float)count, to->last.lane[l] = (float)k, to->rows = MAX(to->rows, rows_up_to(k));
}

INLINE void shift_lanes(lanes *to, const lanes *from) {
    float carry = 0;
    EACH_PART(p) to->f[p] = v_shift(from->f[p], &carry);
}

/* The block at (x, y) for the first lane. For each other, it is what the lane before has in `from`. */
static void load_from_above(lane_block *to, const lane_block *from, const wave *w, int x, int y, const float *steps) {
    const int rows = rows_up_to((int)lanes_most(&from->last));
    for (int n = 0; n < 8 * MAX(rows, to->rows); n++)
        shift_lanes(&to->values[n], &from->values[n]);
    shift_lanes(&to->count, &from->count), shift_lanes(&to->last, &from->last);
    to->rows = rows;
    load_block(to, 0, &w->plane, x, y, steps, UINT64_MAX);
}

/* Add one of two blocks along an axis, whose frequencies are `stride` apart, to the halved block. The stride is 1 or 8,
 * so lines are 9 - stride apart. */
static void add_halved(const lanes *from, lanes *to, int second, int stride, int lines) {
    for (int line = 0; line < lines; line++)
        for (int f = 0; f < 8; f++)
            EACH_PART(p) {
                vf sum = to[line * (9 - stride) + f * stride].f[p];
                UNROLL for (int i = 0; i < 4; i++) {
                    const float share = second && (f + i) % 2 ? -HALVING[f][i] : HALVING[f][i];
                    sum = v_fma(v_set(share), from[line * (9 - stride) + i * stride].f[p], sum);
                }
                to[line * (9 - stride) + f * stride].f[p] = sum;
            }
}

/* Another component over each lane's block. Where it has twice the blocks, they are scaled down. */
static void load_guide(surroundings *s, lane_block *to, const wave *w, const block_plane *other, const float *steps) {
    const int across = other->width == 2 * w->plane.width ? 2 : 1, down = other->height == 2 * w->plane.height ? 2 : 1;
    /* The zigzag places of the first four frequencies across, and of the first four down. */
    const uint64_t wanted =
        (across == 2 ? 0x0003807F01FE3FFFu : UINT64_MAX) & (down == 2 ? 0x00201F00FF07FBFFu : UINT64_MAX);
    clear_block(to);
    for (int dy = 0; dy < down; dy++) {
        lanes row[32], *wide = down == 2 ? memset(row, 0, sizeof row) : to->values;
        for (int dx = 0; dx < across; dx++) {
            lane_block *block = across * down == 1 ? to : &s->scratch;
            clear_block(block);
            for (int l = 0; l < LANES; l++)
                if (w->live.lane[l])
                    load_block(block, l, other, scaled(w->x[l], other->width, w->plane.width) + dx,
                               scaled(w->y[l], other->height, w->plane.height) + dy, steps, wanted);
            if (block == to)
                return;
            EACH_PART(p) to->last.f[p] = v_max(to->last.f[p], block->last.f[p]);
            if (across == 2)
                add_halved(block->values, wide, dx, 1, MIN(block->rows, 8 / down));
            else
                memcpy(wide, block->values, sizeof row);
            to->rows = down == 2 ? 8 : MAX(to->rows, block->rows);
        }
        if (down == 2)
            add_halved(row, to->values, dy, 8, 8);
    }
}

/* dct.md, "One place". Take a coefficient of this block, at frequencies (u, v), off what remains at the edges. */
INLINE void surroundings_learn(surroundings *s, int u, int v, vf value, int p, const bool lean) {
    s->steps[0][v].f[p] = v_fma(value, v_set(-EDGE_VALUE[u]), s->steps[0][v].f[p]);
    s->steps[1][u].f[p] = v_fma(value, v_set(-EDGE_VALUE[v]), s->steps[1][u].f[p]);
    if (!lean) {
        s->slopes[0][v].f[p] = v_fma(value, v_set(-EDGE_SLOPE[u]), s->slopes[0][v].f[p]);
        s->slopes[1][u].f[p] = v_fma(value, v_set(-EDGE_SLOPE[v]), s->slopes[1][u].f[p]);
    }
    if (!u || !v)
        s->far_steps[!u].f[p] =
            v_fma(value, v_set((u + v) % 2 ? EDGE_VALUE[u + v] : -EDGE_VALUE[u + v]), s->far_steps[!u].f[p]);
}

/* A gap and a slope. What one line of the W or N block's frequencies, `stride` apart, leaves at the edge. Only `count`
 * are not 0. */
INLINE void find_edge(surroundings *s, int side, int line, const lanes *from, int stride, int count, vf first, int p,
                      const bool lean) {
    vf step = first * EDGE_VALUE[0], slope = v_set(0);
    UNROLL for (int f = 1; f < count; f++) {
        step = v_fma(from[f * stride].f[p], v_set(f % 2 ? -EDGE_VALUE[f] : EDGE_VALUE[f]), step);
        if (!lean)
            slope = v_fma(from[f * stride].f[p], v_set(f % 2 ? EDGE_SLOPE[f] : -EDGE_SLOPE[f]), slope);
    }
    s->steps[side][line].f[p] = step;
    if (!lean)
        s->slopes[side][line].f[p] = slope;
}

/* far, twist, activity and near, and all the gaps and slopes. */
INLINE void find_edges(surroundings *s, const wave *w, const dc_plane *dc, const bool lean) {
    const int rows = MAX(MAX(s->w->rows, s->n->rows), MAX(s->nw->rows, s->ne->rows));
    lanes around[3][3];
    for (int l = 0; l < LANES; l++) {
        const int x = w->x[l], y = w->y[l];
        if (in_range(x, 1, dc->width - 2) && in_range(y, 1, dc->height - 2))
            UNROLL for (int i = 0; i < 9; i++) around[i / 3][i % 3].lane[l] =
                dc->values[(y + i / 3 - 1) * dc->width + x + i % 3 - 1];
        else
            for (int i = 0; i < 9; i++)
                around[i / 3][i % 3].lane[l] = dc_at(dc, dc->values, x + i % 3 - 1, y + i / 3 - 1);
        s->edge.lane[l] = (float)((w->x[l] == 0) - (w->y[l] == 0));
    }
    EACH_PART(p) {
        const vf own = around[1][1].f[p], east = around[1][2].f[p] - own, south = around[2][1].f[p] - own;
        const vf beside[2] = {around[1][0].f[p] - own, around[0][1].f[p] - own};
        s->own->values[0].f[p] = own * w->live.f[p];
        s->far_steps[0].f[p] = east * EDGE_VALUE[0], s->far_steps[1].f[p] = south * EDGE_VALUE[0];
        s->twist.f[p] = (around[0][0].f[p] - around[0][2].f[p] - around[2][0].f[p] + around[2][2].f[p]) * 0.125f;
        s->activity.f[p] = (v_abs(east) + v_abs(south) + v_abs(beside[0]) + v_abs(beside[1])) * 0.125f;
        UNROLL for (int line = 0; line < 8; line++) {
            const lanes *west = s->w->values + 8 * line, *north = s->n->values + line;
            const vf first_west = line ? west->f[p] : beside[0], first_north = line ? north->f[p] : beside[1];
            if (rows > FEW_ROWS)
                find_edge(s, 0, line, west, 1, 8, first_west, p, lean),
                    find_edge(s, 1, line, north, 8, 8, first_north, p, lean);
            else
                find_edge(s, 0, line, west, 1, line < FEW_ROWS ? 8 : 1, first_west, p, lean),
                    find_edge(s, 1, line, north, 8, FEW_ROWS, first_north, p, lean);
        }
        s->near[0].f[p] = s->activity.f[p];
        for (int n = 1; n < 8 * MAX(rows, s->near_rows); n++)
            s->near[n].f[p] = v_fma(v_abs(s->w->values[n].f[p]) + v_abs(s->n->values[n].f[p]), v_set(0.34375f),
                                    (v_abs(s->nw->values[n].f[p]) + v_abs(s->ne->values[n].f[p])) * 0.15625f);
    }
    s->near_rows = rows;
}

/* Move on by one block. The rings turn, so own becomes W and NE becomes N without a copy. `far` says whether NN is
 * needed. */
static void surroundings_advance(surroundings *s, const wave *w, const float *steps, bool far) {
    const int turn = s->turn = (s->turn + 1) % 3, before = (turn + 2) % 3, earlier = (turn + 1) % 3;
    s->own = &s->ring[0][turn], s->w = &s->ring[0][before], s->ww = &s->ring[0][earlier];
    s->ne = &s->ring[1][turn], s->n = &s->ring[1][before], s->nw = &s->ring[1][earlier];
    s->w->rows = rows_up_to((int)lanes_most(&s->w->last));
    clear_block(s->own);
    load_from_above(s->ne, s->w, w, w->x[0] + 1, w->y[0] - 1, steps);
    if (far) {
        clear_block(&s->nn);
        for (int l = 0; l < LANES; l++)
            load_block(&s->nn, l, &w->plane, w->x[l], w->y[l] - 2, steps, UINT64_MAX);
    }
}

/* Encoders only: the coefficients that are to be coded. */
static void load_truth(surroundings *s, const wave *w) {
    memset(s->truth, 0, (size_t)(lanes_most(&s->truth_last) + 1) * sizeof(lanes));
    for (int l = 0; l < LANES; l++) {
        const int16_t *block = w->live.lane[l] ? block_at(&w->plane, w->x[l], w->y[l]) : NULL;
        int k = 0;
        if (block && w->x[l] + BLOCKS_AHEAD < w->plane.width)
            prefetch_block(block + 64 * BLOCKS_AHEAD);
        for (uint64_t mask = block ? nonzero_mask(block) : 0; mask; mask &= mask - 1)
            k = trailing_zeros(mask), s->truth[k].lane[l] = block[k];
        s->truth_last.lane[l] = (float)k;
    }
}

#endif
