/* The neighbourhood of sixteen rows that advance together, each SKEW pixels behind the one above.
 *
 * One step's lanes lie side by side, so any neighbour of all sixteen pixels is a single unaligned load. A lane that
 * ends its row goes on sixteen rows down, after a margin in which it repeats the edge.
 *
 * Follows lanes.md, "Steps and lanes". */
#ifndef CTWI_WINDOW_H
#define CTWI_WINDOW_H
#include "coding/job.h"
#include "simd/simd.h"

enum { SKEW = 3, REACH = 4, HISTORY = REACH * (SKEW + 1) + 1, PLANE_FLOATS = 2 * LANES };

typedef struct {
    int a, b; /* offsets from the cursor */
    float gain;
} tap;

typedef struct {
    int count;
    tap *taps;
} tap_list;

typedef struct {
    lanes x, y;  /* x is negative in the left margin */
    lanes live;  /* 1 for a lane inside the tile, else 0 */
    lanes pixel; /* word: y * width + x, or 0 outside */
    float *ring; /* [step][plane][PLANE_FLOATS]: lanes in the upper half, the REACH rows above just before them */
    float *line; /* [delay][plane][REACH]: the lowest rows, on their way to the top */
    unsigned cursor, mask;
    int width, height, channels, kinds, planes, period, delay, slot;
    int slice_height; /* unless it is 0, each channel has a last plane for CTWI_BEFORE */
    int64_t step, steps;
    bool all_live;
} window;

INLINE int channel_plane(const window *w, int channel, int kind) {
    return CTWI_SHARED_PLANES + channel * w->kinds + kind;
}

/* The cell at (dx, dy) is lane l + dy at step t + dx + 3 * dy. */
INLINE int cell_offset(const window *w, int plane, int dx, int dy) {
    return ((dx + SKEW * dy) * w->planes + plane) * PLANE_FLOATS + LANES + dy;
}

/* The ring's size is a power of two, so a negative offset may wrap as an unsigned number. */
INLINE float *window_at(const window *w, int offset) { return w->ring + ((w->cursor + (unsigned)offset) & w->mask); }
INLINE lanes *window_now(const window *w, int plane) { return (lanes *)window_at(w, cell_offset(w, plane, 0, 0)); }

INLINE vf window_near(const window *w, int plane, int dx, int dy, int part) {
    return v_load(window_at(w, cell_offset(w, plane, dx, dy)) + part * WIDTH);
}

/* lanes.md, "Taps": a tap's difference, without its gain. */
INLINE vf tap_difference(const window *w, tap t, int part) {
    return v_load(window_at(w, t.a) + part * WIDTH) - v_load(window_at(w, t.b) + part * WIDTH);
}

/* What a loop over taps needs. A copy that nothing aliases stays in registers. */
typedef struct {
    const float *ring;
    unsigned cursor, mask;
} window_view;

INLINE window_view window_look(const window *w) { return (window_view){w->ring, w->cursor, w->mask}; }

INLINE lanes tap_differences(window_view w, tap t) {
    const float *a = w.ring + ((w.cursor + (unsigned)t.a) & w.mask),
                *b = w.ring + ((w.cursor + (unsigned)t.b) & w.mask);
    lanes differences;
    UNROLL EACH_PART(p) differences.f[p] = v_load(a + p * WIDTH) - v_load(b + p * WIDTH);
    return differences;
}

static void window_lay_out(window *w, const ctwi_job *job, int kinds, arena *memory) {
    w->width = job->width, w->height = job->height, w->channels = job->channels, w->kinds = kinds;
    w->planes = channel_plane(w, job->channels, 0);
    w->period = MAX(w->width + 2 * REACH, SKEW * LANES + 1);
    w->delay = w->period - SKEW * LANES;
    int last = w->height - 1;
    w->steps = (int64_t)(last / LANES) * w->period + SKEW * (last % LANES) + REACH + w->width;
    if (last >= LANES) /* on a narrow tile the stripe before the last may end later */
        w->steps = MAX(w->steps, (int64_t)(last / LANES - 1) * w->period + SKEW * (LANES - 1) + REACH + w->width);
    w->mask = (1u << bit_length((uint32_t)(HISTORY * w->planes * PLANE_FLOATS))) - 1;
    ARENA_TAKE(memory, w->ring, w->mask + 1);
    ARENA_TAKE(memory, w->line, (size_t)w->delay * w->planes * REACH);
    for (int l = 0; l < LANES; l++)
        w->x.word[l] = (uint32_t)(-REACH - SKEW * l), w->y.word[l] = (uint32_t)l;
}

static bool cell_is_valid(const window *w, ctwi_cell c) {
    return in_range(c.channel, -1, w->channels - 1) &&
           (c.kind == CTWI_BEFORE ? w->slice_height && c.channel >= 0
                                  : in_range(c.kind, 0, (c.channel < 0 ? CTWI_SHARED_PLANES : w->kinds) - 1)) &&
           in_range(c.dx, -REACH, REACH) && in_range(c.dy, -REACH, 0) &&
           (c.dx + SKEW * c.dy < 0 || (c.dx == 0 && c.dy == 0));
}

static int cell_bind(const window *w, ctwi_cell c) {
    const int kind = c.kind == CTWI_BEFORE ? w->kinds - 1 : c.kind;
    return cell_offset(w, c.channel < 0 ? kind : channel_plane(w, c.channel, kind), c.dx, c.dy);
}

/* Turn a plan's taps into offsets. Returns false if one lies outside the window. */
static bool window_bind(const window *w, ctwi_taps taps, tap_list *list, arena *memory) {
    if (!in_range(taps.count, 0, CTWI_MAX_TAPS))
        return false;
    list->count = taps.count;
    ARENA_TAKE(memory, list->taps, (size_t)taps.count);
    for (int i = 0; i < taps.count; i++) {
        ctwi_cell a = taps.taps[i].a, b = taps.taps[i].b;
        if (!cell_is_valid(w, a) || !cell_is_valid(w, b))
            return false;
        if (list->taps)
            list->taps[i] = (tap){cell_bind(w, a), cell_bind(w, b), taps.taps[i].gain};
    }
    return true;
}

/* size(taps, z) in lanes.md, "Taps". */
INLINE void taps_magnitudes(const window *w, tap_list list, float least, lanes *sums) {
    const window_view view = window_look(w);
    lanes sum;
    UNROLL EACH_PART(p) sum.f[p] = v_set(least);
    for (const tap *t = list.taps; t < list.taps + list.count; t++) {
        const lanes differences = tap_differences(view, *t);
        UNROLL EACH_PART(p) sum.f[p] += v_abs(differences.f[p]) * t->gain;
    }
    UNROLL EACH_PART(p) sums->f[p] = sum.f[p];
}

/* The first row has nothing above it, so everything there takes on the row's latest pixel. */
static void window_fill_top(window *w) {
    for (int plane = CTWI_SHARED_PLANES; plane < w->planes; plane++) {
        float west = *window_at(w, cell_offset(w, plane, -1, 0));
        for (int age = 0; age < HISTORY; age++)
            for (int row = 1; row <= REACH; row++)
                window_at(w, cell_offset(w, plane, -age, 0))[-row] = west;
    }
}

/* The first of the section's two rules: fill lanes -4 to -1. Then find the live lanes, and set planes Z and P. */
INLINE void window_begin_step(window *w) {
    const float *line = w->line + (size_t)w->slot * w->planes * REACH;
    for (int plane = 0; plane < w->planes; plane++) {
        float *row = window_now(w, plane)->lane;
        memcpy(row - REACH, line + plane * REACH, REACH * sizeof(float));
    }
    if (w->step < w->period - HISTORY)
        window_fill_top(w);
    w->all_live = true;
    EACH_PART(p) {
        vu x = w->x.u[p], y = w->y.u[p];
        /* Outside the tile, one of the three is negative and so has its top bit set. */
        vu outside = (x | ((uint32_t)w->width - 1 - x) | ((uint32_t)w->height - 1 - y)) >> 31;
        w->live.f[p] = v_float(1 - outside);
        w->pixel.u[p] = (y * (uint32_t)w->width + x) & (outside - 1);
        w->all_live &= !v_any_less(w->live.f[p], v_set(1));
        window_now(w, CTWI_ZERO)->f[p] = v_set(0);
        window_now(w, CTWI_PARITY)->f[p] = v_float((x & 1) + 2 * (y & 1));
    }
}

/* The sample that a channel's deltas are taken from. */
INLINE const lanes *window_reference(const window *w, int channel) {
    return window_now(w, channel ? channel_plane(w, channel - 1, CTWI_VALUE) : CTWI_ZERO);
}

/* Plane M. */
INLINE void window_begin_channel(window *w, int channel) {
    int delta = channel_plane(w, channel, CTWI_DELTA);
    EACH_PART(p) {
        window_now(w, channel_plane(w, channel, CTWI_MID))->f[p] =
            (window_near(w, delta, -1, 0, p) + window_near(w, delta, 0, -1, p)) * 0.5f;
    }
}

/* Encoders only. A lane that is not live reads pixel 0, and ignores it. */
INLINE void window_fetch(const window *w, const ctwi_job *job, int channel, lanes *value) {
    const int32_t *samples = (const int32_t *)job->samples + (size_t)channel * w->width * w->height;
    for (int l = 0; l < LANES; l++)
        value->word[l] = (uint32_t)samples[w->pixel.word[l]];
    EACH_PART(p) value->f[p] = v_float(value->u[p]);
}

/* Plane B of lanes.md, "Slices". Those samples lie at least seven rows up, so they are known. Beyond a side, the edge
 * repeats. */
INLINE void window_fetch_before(const window *w, const ctwi_job *job, int channel) {
    const size_t area = (size_t)w->width * w->height;
    const int32_t *samples = (const int32_t *)job->samples + channel * area;
    lanes *before = window_now(w, channel_plane(w, channel, w->kinds - 1));
    for (int l = 0; l < LANES; l++) {
        const int x = (int)w->x.word[l] + 1, y = (int)w->y.word[l], row = y + 1 - w->slice_height;
        const bool known = row >= 0 && y < w->height;
        const int32_t *sample = samples + (known ? (size_t)row * w->width + MIN(MAX(x, 0), w->width - 1) : 0);
        before->lane[l] = known ? (float)(*sample - (channel ? *(sample - area) : 0)) : 0;
    }
}

/* The second of the section's two rules. Record a channel's samples. Outside the tile, its planes repeat the edge. */
INLINE void window_end_channel(window *w, const ctwi_job *job, int channel, const lanes *value, bool decoding) {
    EACH_PART(p) {
        window_now(w, channel_plane(w, channel, CTWI_VALUE))->f[p] = value->f[p];
        window_now(w, channel_plane(w, channel, CTWI_DELTA))->f[p] = value->f[p] - window_reference(w, channel)->f[p];
    }
    if (decoding) {
        int32_t *samples = (int32_t *)job->samples + (size_t)channel * w->width * w->height;
        lanes whole;
        EACH_PART(p) whole.u[p] = v_truncate(value->f[p]);
        for (int l = 0; l < LANES; l++)
            if (w->all_live || w->live.word[l])
                samples[w->pixel.word[l]] = (int32_t)whole.word[l];
    }
    for (int kind = 0; kind < w->kinds - (w->slice_height > 0) && !w->all_live; kind++)
        EACH_PART(p) {
            int plane = channel_plane(w, channel, kind);
            vf edge = v_if_less(v_float(w->x.u[p]), v_set(0), window_near(w, plane, 1, -1, p),
                                window_near(w, plane, -1, 0, p));
            window_now(w, plane)->f[p] = v_if_less(w->live.f[p], v_set(1), edge, window_now(w, plane)->f[p]);
        }
}

INLINE void window_end_step(window *w) {
    float *line = w->line + (size_t)w->slot * w->planes * REACH;
    for (int plane = 0; plane < w->planes; plane++)
        memcpy(line + plane * REACH, window_now(w, plane)->lane + LANES - REACH, REACH * sizeof(float));
    w->slot = w->slot + 1 == w->delay ? 0 : w->slot + 1;
    w->cursor += (unsigned)(w->planes * PLANE_FLOATS);
    w->step++;
    EACH_PART(p) {
        /* All ones in a lane at the last place of its period, where the difference is negative. */
        vu wraps = 0 - (((uint32_t)(w->period - REACH - 2) - w->x.u[p]) >> 31);
        w->x.u[p] += 1 - (wraps & (uint32_t)w->period);
        w->y.u[p] += wraps & (uint32_t)LANES;
    }
}

#endif
