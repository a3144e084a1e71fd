/* What predicts a block's DC coefficient. All of them are coded before any other, so that they alone give a thumbnail.
 *
 * Follows dct.md, "DC coefficients". */
#ifndef CTWI_DC_INPUTS_H
#define CTWI_DC_INPUTS_H
#include "lanes/lane_forest.h"
#include "dct/forecast.h"
#include "dct/wave.h"

enum { DC_INPUTS = 32 };

/* One component's DC coefficients, and how far each lay from its prediction, in dequantised units. */
typedef struct {
    float *values, *errors;
    int width, height;
} dc_plane;

/* The nearest block stands in for one outside. */
INLINE float dc_at(const dc_plane *plane, const float *from, int x, int y) {
    return from[(size_t)MIN(MAX(y, 0), plane->height - 1) * (size_t)plane->width +
                (size_t)MIN(MAX(x, 0), plane->width - 1)];
}

/* scaled(x, to, from) in dct.md, "Lanes". The two special cases only avoid the division. */
INLINE int scaled(int x, int to, int from) { return to == from ? x : to == 2 * from ? 2 * x : x * to / from; }

/* A guide's V or E. The mean of another component over each block of this one. */
static void dc_resample(const dc_plane *other, const float *from, const dc_plane *own, float *to) {
    const int across = MAX(other->width / own->width, 1), down = MAX(other->height / own->height, 1);
    for (int y = 0; y < own->height; y++)
        for (int x = 0; x < own->width; x++) {
            const float *first =
                from + scaled(y, other->height, own->height) * other->width + scaled(x, other->width, own->width);
            float sum = 0;
            for (int dy = 0; dy < down; dy++)
                for (int dx = 0; dx < across; dx++)
                    sum += first[dy * other->width + dx];
            *to++ = sum / (float)(across * down);
        }
}

enum { DC_W, DC_N, DC_NW, DC_NE, DC_WW, DC_NN, DC_NNE, DC_NWW, DC_NEIGHBOURS };
static const int8_t DC_OFFSETS[DC_NEIGHBOURS][2] = {{-1, 0}, {0, -1}, {-1, -1}, {1, -1},
                                                    {-2, 0}, {0, -2}, {1, -2},  {-2, -1}};

typedef struct {
    lanes values[DC_NEIGHBOURS], errors[DC_NEIGHBOURS], edge;
    lanes guides[2][3], guide_errors[2]; /* the first component and the one before: here, less at W, N and NW */
    lanes products[2], squares[2];       /* running sums that regress the error on the guides' */
    lanes base;                          /* the coefficient is coded as its distance from this */
} dc_view;

/* `guides` are two planes on this one's grid, or NULL. A neighbour that is not there repeats W or N. */
static void dc_gather(dc_view *v, const wave *w, const dc_plane *own, const dc_plane *guides) {
    for (int l = 0; l < LANES; l++) {
        const int x = w->x[l], y = w->y[l], live = wave_holds(w, x, y);
        /* `here` is 0 in the first block and in a lane that is not live. Both have zeros for neighbours. */
        const size_t here = live ? (size_t)y * (size_t)own->width + (size_t)x : 0,
                     spare = here - (x > 0 ? 1 : (size_t)own->width);
        const bool inside = in_range(x, 2, own->width - 2) && in_range(y, 2, own->height - 1);
        UNROLL for (int i = 0; i < DC_NEIGHBOURS; i++) {
            const int dx = DC_OFFSETS[i][0], dy = DC_OFFSETS[i][1];
            const size_t at = inside || wave_holds(w, x + dx, y + dy) ? here + (size_t)(dy * own->width + dx) : spare;
            v->values[i].lane[l] = here ? own->values[at] : 0, v->errors[i].lane[l] = here ? own->errors[at] : 0;
        }
        v->edge.lane[l] = (float)((x == 0) - (y == 0));
        for (int g = 0; guides && live && g < 2; g++) {
            for (int i = DC_W; i <= DC_NW; i++)
                v->guides[g][i].lane[l] =
                    guides[g].values[here] - dc_at(own, guides[g].values, x + DC_OFFSETS[i][0], y + DC_OFFSETS[i][1]);
            v->guide_errors[g].lane[l] = guides[g].errors[here];
        }
    }
}

/* The terms and the 32 inputs. d holds the neighbours less the base, and e their errors, both in steps. */
static void dc_inputs(dc_view *v, float step, lanes *x, lanes *terms) {
    const float unit = 1 / step, per_step = 2 * unit;
    EACH_PART(p) {
        vf d[DC_NEIGHBOURS], e[DC_NEIGHBOURS], guided[2];
        v->base.f[p] = v_round((v->values[DC_W].f[p] + v->values[DC_N].f[p]) * (0.5f * unit));
        for (int i = 0; i < DC_NEIGHBOURS; i++)
            d[i] = v->values[i].f[p] * unit - v->base.f[p], e[i] = v->errors[i].f[p] * unit;
        for (int g = 0; g < 2; g++)
            guided[g] = v->guide_errors[g].f[p] * v->products[g].f[p] / (v->squares[g].f[p] + 64) * unit;
        const vf mid = (d[DC_W] + d[DC_N]) * 0.5f, slant = d[DC_W] - d[DC_N];
        /* Signed terms, which the network's gates weigh: gradients between the neighbours, the errors that the guides
         * suggest, what rounding the base lost, and the errors at W and N. */
        const vf all[MOST_TERMS] = {slant,
                                    mid - d[DC_NW],
                                    d[DC_NE] - mid,
                                    guided[0] + guided[1],
                                    d[DC_W] - d[DC_WW],
                                    d[DC_N] - d[DC_NN],
                                    4 * mid,
                                    d[DC_NE] - d[DC_NNE],
                                    guided[1] - guided[0],
                                    e[DC_W] + e[DC_N]};
        for (int t = 0; t < MOST_TERMS; t++)
            terms[t].f[p] = all[t];
        /* Inputs 1 to 17 are the sizes of eleven gradients, four sums of nearby errors, and the two guided errors. */
        const vf sizes[] = {slant,
                            d[DC_W] - d[DC_NW],
                            d[DC_N] - d[DC_NW],
                            d[DC_N] - d[DC_NE],
                            all[4],
                            all[5],
                            all[7],
                            d[DC_NW] - d[DC_NWW],
                            d[DC_W] - d[DC_NE],
                            d[DC_W] - d[DC_NWW],
                            d[DC_N] - d[DC_NNE],
                            e[DC_W],
                            e[DC_N],
                            v_abs(e[DC_NW]) + v_abs(e[DC_NE]),
                            v_abs(e[DC_WW]) + v_abs(e[DC_NN]) + v_abs(e[DC_NNE]) + v_abs(e[DC_NWW]),
                            guided[0],
                            guided[1]};
        int count = 0;
        /* Input 0 is the bias. */
        x[count++].f[p] = v_set(1);
        for (int i = 0; i < 17; i++)
            x[count++].f[p] = loudness(v_abs(sizes[i]), 2);
        /* 18 to 25: each guide's error here, and its gradients towards W, N and NW. */
        for (int g = 0; g < 2; g++) {
            x[count++].f[p] = loudness(v_abs(v->guide_errors[g].f[p]), per_step);
            for (int i = DC_W; i <= DC_NW; i++)
                x[count++].f[p] = loudness(v_abs(v->guides[g][i].f[p]), per_step);
        }
        /* 26 to 28: whether pairs of gradients agree in sign. 29 to 31: the base, the quantiser, and whether the block
         * lies on the left or top edge. */
        const vf across = d[DC_N] - d[DC_NW], down = d[DC_W] - d[DC_NW];
        x[count++].f[p] = softened(across * all[4] * 0.125f), x[count++].f[p] = softened(down * all[5] * 0.125f);
        x[count++].f[p] = softened(across * down * 0.125f),
        x[count++].f[p] = v_clamp(v->base.f[p] * (step / 512), -2, 2);
        x[count++].f[p] = loudness(v_set(step), 1), x[count].f[p] = v->edge.f[p];
    }
}

/* An encoder's values, in the live lanes. */
static void dc_load_truth(const dc_view *v, const wave *w, lanes *value) {
    for (uint32_t mask = lanes_above_zero(&w->live); mask; mask &= mask - 1) {
        const int l = trailing_zeros(mask);
        const int16_t *block = block_at(&w->plane, w->x[l], w->y[l]);
        if (w->x[l] + BLOCKS_AHEAD < w->plane.width)
            PREFETCH(block + 64 * BLOCKS_AHEAD);
        value->lane[l] = block[0] - v->base.lane[l];
    }
}

/* Context 0 knows the base, so that the trees can learn which values occur. Later roots know the gradients from NW to W
 * and N, and context 1 knows both. */
static void dc_contexts(const dc_view *v, int component, int count, lanes *hashes) {
    EACH_PART(p) {
        const vu w = v_bits(v->values[DC_W].f[p] - v->values[DC_NW].f[p]),
                 n = v_bits(v->values[DC_N].f[p] - v->values[DC_NW].f[p]);
        const vu items[2] = {v_truncate(v->base.f[p]), v_hash(v_hash(v_word(1), w), n)};
        for (int d = 0; d < count; d++)
            hashes[d].u[p] = v_hash(v_word(0x2545F491u * (uint32_t)(8 * component + d + 1)),
                                    d == 1 ? items[0] + items[1] : items[d > 0]);
    }
}

/* The sums P and Q. */
static void dc_learn(dc_view *v, const lanes *errors) {
    for (int g = 0; g < 2; g++)
        EACH_PART(p) {
            const vf guide = v->guide_errors[g].f[p]; /* the offsets keep both sums from decaying into denormals */
            v->products[g].f[p] = v_fma(v->products[g].f[p], v_set(0.875f), guide * errors->f[p] + 1e-6f);
            v->squares[g].f[p] = v_fma(v->squares[g].f[p], v_set(0.875f), guide * guide + 1e-6f);
        }
}

#endif
