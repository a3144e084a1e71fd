/* What predicts an AC coefficient: magnitudes for the network, the most telling first, and signed terms for the mean.
 *
 * Follows dct.md, "One place". The trained weights depend on the order of the inputs. */
#ifndef CTWI_AC_INPUTS_H
#define CTWI_AC_INPUTS_H
#include "dct/direct.h"
#include "dct/questions.h"
#include "dct/surroundings.h"

/* The places next to n: before it in each direction, or else in the other, and after it likewise. */
typedef struct {
    int u, v, left, up, right, down, corner, far_left, far_up;
} vicinity;

INLINE vicinity vicinity_of(int n) {
    const int u = n % 8, v = n / 8, left = u ? n - 1 : n - 8, up = v ? n - 8 : n - 1;
    return (vicinity){u,
                      v,
                      left,
                      up,
                      u < 7 ? n + 1 : n,
                      v < 7 ? n + 8 : n,
                      u && v ? n - 9 : MAX(2 * left - n, 0),
                      u > 1 ? n - 2 : left,
                      v > 1 ? n - 16 : up};
}

/* What has been seen of the block so far. The means are in steps. The specification calls `hash` the trail, `left`
 * to_come, and `lines` the rows and columns. `zeros` counts those since the last coefficient that was not 0. */
typedef struct {
    lanes own_mean, near_mean, slow_mean, error_mean, zeros, count, hash;
    lanes left, guide_left; /* the neighbours' non-zero coefficients still to come, and the last guide's magnitudes */
    lanes lines[2][8];      /* this block's magnitudes in each row and column of frequencies */
    lanes agreement[4];     /* how well the first two terms, and W and N, have had the right sign */
} block_history;

typedef struct {
    surroundings around;
    block_history seen;
    lanes products[2], squares[2]; /* running sums that regress this component on the guides, from block to block */
    float steps[64], units[64];    /* in zigzag order; a unit is 1 over the step */
    vicinity vicinities[64];
    int guides;
} ac_view;

/* The end of dct.md, "A block's surroundings": how a block's history starts. */
static void ac_begin_block(ac_view *v) {
    const surroundings *s = &v->around;
    block_history *h = &v->seen;
    memset(h, 0, sizeof *h);
    EACH_PART(p) {
        h->own_mean.f[p] = h->slow_mean.f[p] = h->error_mean.f[p] = h->near_mean.f[p] = s->activity.f[p] * v->units[1];
        h->left.f[p] = s->w->count.f[p] + s->n->count.f[p];
        for (int n = 1; v->guides && n < 8 * s->guides[v->guides - 1].rows; n++)
            h->guide_left.f[p] += v_abs(s->guides[v->guides - 1].values[n].f[p]);
    }
}

/* size(B, m). Place 0 holds the DC coefficient, so the activity stands in for it. */
INLINE vf size_at(const surroundings *s, const lane_block *b, int n, int p) {
    return v_abs((n ? &b->values[n] : &s->activity)->f[p]);
}

/* around(B): the mean size at the four frequencies next to this one. */
INLINE vf size_around(const surroundings *s, const lane_block *b, vicinity at, int p) {
    return (size_at(s, b, at.left, p) + size_at(s, b, at.up, p) + size_at(s, b, at.right, p) +
            size_at(s, b, at.down, p)) *
           0.25f;
}

/* The terms and the inputs for place k. A smaller network takes only the first 16 or 24 inputs, so related ones lie
 * apart. A component without guides fills their inputs with others. */
INLINE void ac_inputs(const ac_view *v, int k, lanes *x, lanes *terms, const int inputs, const int outputs,
                      const bool direct) {
    const surroundings *s = &v->around;
    const block_history *h = &v->seen;
    const int n = NATURAL[k];
    const vicinity at = v->vicinities[k];
    const float unit = v->units[k], per_step = 2 * unit;
    const lane_block *guide = &s->guides[MAX(v->guides - 1, 0)], *own = s->own;
#define LOUD(value) loudness(value, per_step)
#define SIZE(block, place) size_at(s, block, place, p)
    UNROLL EACH_PART(p) {
        const vf west = s->w->values[n].f[p], north = s->n->values[n].f[p], zero = v_set(0);
        const vf west_step = s->steps[0][at.v].f[p], north_step = s->steps[1][at.u].f[p];
        /* On an axis, what is left of the difference from the next block's DC. At (1, 1), the twist of the DCs
         * around. */
        const vf hint = !at.u || !at.v ? s->far_steps[!at.u].f[p] : n == 9 ? s->twist.f[p] : west + north;
        const vf near_before = s->near[at.left].f[p] + s->near[at.up].f[p];
        const vf slope = at.u >= at.v ? s->slopes[0][at.v].f[p] : s->slopes[1][at.u].f[p];
        /* Each guide's coefficient, scaled by the running regression. Here the last guide comes first. */
        vf guided[2] = {zero, zero};
        for (int g = outputs == MAX_OUTPUTS ? 0 : MAX(v->guides - 1, 0); g < v->guides; g++)
            guided[v->guides - 1 - g] = s->guides[g].values[n].f[p] * v->products[g].f[p] / (v->squares[g].f[p] + 256);
        /* Signed guesses at the coefficient, which the network's gates weigh: the gaps at the W and N edges, the hint,
         * the last guide, the slopes at those edges, the same place in W and N, and this block two frequencies lower
         * each way. With two guides, the first takes term 8. */
        const vf all[MOST_TERMS] = {west_step,
                                    north_step,
                                    hint,
                                    v->guides ? guided[0] : slope,
                                    s->slopes[0][at.v].f[p],
                                    s->slopes[1][at.u].f[p],
                                    west,
                                    north,
                                    v->guides > 1        ? guided[1]
                                    : at.u > 1 && n != 2 ? own->values[n - 2].f[p]
                                                         : zero,
                                    at.v > 1 && n != 16 ? own->values[n - 16].f[p] : zero};
        UNROLL for (int t = 0; t < terms_of(outputs); t++) terms[t].f[p] = all[t] * unit;
        /* The fifth term of dct.md, "Byte presets". */
        if (direct)
            terms[DIRECT_TERMS - 1].f[p] =
                at.u + at.v > 2 ? own->values[n - (at.u >= at.v ? 2 : 16)].f[p] * unit : zero;

        /* 0: the bias. 1 to 3: sizes in the neighbours at this frequency and around it, and in this block just before
         * it. */
        x[0].f[p] = v_set(1);
        x[1].f[p] = LOUD(s->near[n].f[p]);
        x[2].f[p] = LOUD((near_before + s->near[at.right].f[p] + s->near[at.down].f[p]) * 0.25f);
        x[3].f[p] = LOUD((SIZE(own, at.left) + SIZE(own, at.up)) * 0.5f);
        /* 4 to 7: recent sizes in this block and in the neighbours, how many coefficients W and N still have, and the
         * current run of zeros. */
        x[4].f[p] = loudness(h->own_mean.f[p], 4);
        x[5].f[p] = loudness(h->near_mean.f[p], 4);
        x[6].f[p] = loudness(h->left.f[p], 0.5f);
        x[7].f[p] = loudness(h->zeros.f[p], 2);
        /* 8 and 9: the gaps at the W and N edges that this coefficient could close. */
        x[8].f[p] = LOUD(v_abs(west_step));
        x[9].f[p] = LOUD(v_abs(north_step));
        /* 10 to 13: sizes so far in this row and column of frequencies, the quantiser, and a slower mean of sizes. */
        x[10].f[p] = LOUD(h->lines[0][at.v].f[p]);
        x[11].f[p] = LOUD(h->lines[1][at.u].f[p]);
        x[12].f[p] = loudness(v_set(v->steps[k]), 0.5f);
        x[13].f[p] = loudness(h->slow_mean.f[p], 4);
        /* 14 and 15: the last guide's size around this frequency, and how much of it is still to come. */
        x[14].f[p] =
            v->guides ? LOUD(v_fma(size_around(s, guide, at, p), v_set(0.5f), SIZE(guide, n))) : LOUD(v_abs(hint));
        x[15].f[p] = v->guides ? loudness(v_max(h->guide_left.f[p], zero), unit)
                               : LOUD((SIZE(own, at.far_left) + SIZE(own, at.far_up)) * 0.5f);
        if (inputs == 16)
            continue;
        /* 16 to 20: the sizes in W and N apart, how well the gaps have foretold signs, and how far W and N go on. */
        x[16].f[p] = LOUD(v_abs(west));
        x[17].f[p] = LOUD(v_abs(north));
        x[18].f[p] = softened(h->agreement[0].f[p]);
        x[19].f[p] = softened(h->agreement[1].f[p]);
        x[20].f[p] = softened((s->w->last.f[p] + s->n->last.f[p] - (float)(2 * k)) * 0.0625f);
        /* 21 to 23: the last guide's guess, the first guide's size, and whether the two gaps agree in sign. */
        x[21].f[p] = v->guides ? LOUD(v_abs(guided[0])) : LOUD(SIZE(own, at.corner));
        x[22].f[p] = v->guides > 1 ? LOUD(SIZE(&s->guides[0], n) + size_around(s, &s->guides[0], at, p))
                                   : LOUD(SIZE(own, NATURAL[k - 1]));
        x[23].f[p] = softened(west_step * north_step * (unit * unit * 0.25f));
        if (inputs == 24)
            continue;
        /* 24 to 26: sizes two blocks away, in this block one frequency to the left, and in the neighbours just before
         * this frequency. */
        x[24].f[p] = LOUD((SIZE(s->ww, n) + SIZE(&s->nn, n)) * 0.5f);
        x[25].f[p] = LOUD(SIZE(own, at.left));
        x[26].f[p] = LOUD(near_before * 0.5f);
        /* 27 to 31: recent errors, the count so far, the hint, and how well W and N have foretold signs. */
        x[27].f[p] = loudness(h->error_mean.f[p], 4);
        x[28].f[p] = loudness(h->count.f[p], 0.5f);
        x[29].f[p] = LOUD(v->guides ? v_abs(hint) : s->activity.f[p]);
        x[30].f[p] = softened(h->agreement[2].f[p]);
        x[31].f[p] = softened(h->agreement[3].f[p]);
        /* 32 to 36: sizes in single neighbours, at this frequency or around it. */
        x[32].f[p] = LOUD(size_around(s, s->w, at, p));
        x[33].f[p] = LOUD(size_around(s, s->n, at, p));
        x[34].f[p] = LOUD(SIZE(s->ne, n));
        x[35].f[p] = LOUD(SIZE(s->ww, n));
        x[36].f[p] = LOUD(size_around(s, s->ww, at, p) + size_around(s, &s->nn, at, p));
        /* 37 to 39: sizes in this block two places back: across, down, and in zigzag order. */
        x[37].f[p] = LOUD(SIZE(own, at.far_left));
        x[38].f[p] = LOUD(SIZE(own, at.far_up));
        x[39].f[p] = LOUD(SIZE(own, NATURAL[MAX(k - 2, 0)]));
        /* 40 to 43: the slopes at the edges, whether W and N agree in sign, and how far W goes on. */
        x[40].f[p] = LOUD(v_abs(s->slopes[0][at.v].f[p]));
        x[41].f[p] = LOUD(v_abs(s->slopes[1][at.u].f[p]));
        x[42].f[p] = softened(west * north * (unit * unit * 0.25f));
        x[43].f[p] = softened((s->w->last.f[p] - (float)k) * 0.125f);
        /* 44 and 45: the last guide's size here and how far it goes on, or else whether each gap and its slope agree in
         * sign. */
        x[44].f[p] =
            v->guides ? LOUD(SIZE(guide, n)) : softened(west_step * s->slopes[0][at.v].f[p] * (unit * unit * 0.125f));
        x[45].f[p] = v->guides ? softened((guide->last.f[p] - (float)k) * 0.125f)
                               : softened(north_step * s->slopes[1][at.u].f[p] * (unit * unit * 0.125f));
        /* 46 and 47: the block's DC, and whether it lies on the left or top edge. */
        x[46].f[p] = v_clamp(own->values[0].f[p] * (1.0f / 512), -2, 2);
        x[47].f[p] = s->edge.f[p];
    }
#undef LOUD
#undef SIZE
}

INLINE vu whole(vf x, float most) { return v_truncate(v_round(v_clamp(x, -most, most))); }

/* The items are: none; the forecast's width; the block so far; W and N here; the lower frequencies next to this one;
 * the zeros and the count; the block so far with its DC; and the last guide here. Context 1 is the child of context 0,
 * which alone learns the gaps that quantising twice leaves in the histogram. */
static void ac_contexts(const ac_view *v, int component, int k, const forecast *guess, int count, lanes *hashes) {
    const surroundings *s = &v->around;
    const int n = NATURAL[k];
    const vicinity at = v->vicinities[k];
    const float unit = v->units[k];
    EACH_PART(p) {
        const vu west = whole(s->w->values[n].f[p] * unit, 2048), north = whole(s->n->values[n].f[p] * unit, 2048);
        const vu left = whole(s->own->values[at.left].f[p] * unit, 3), up = whole(s->own->values[at.up].f[p] * unit, 3);
        const vu items[DCT_CONTEXTS] = {v_word(0),
                                        v_bits(guess->sharpness[1].f[p]) >> 23,
                                        v->seen.hash.u[p],
                                        west * 4099 + north,
                                        v_hash(v_hash(left, up * 7), whole(s->own->values[at.corner].f[p] * unit, 2)),
                                        whole(v->seen.zeros.f[p], 9) + 16 * whole(v->seen.count.f[p], 12),
                                        v_hash(v->seen.hash.u[p], v_bits(s->own->values[0].f[p])),
                                        v->guides ? whole(s->guides[v->guides - 1].values[n].f[p] * unit, 99)
                                                  : whole(v->seen.left.f[p], 20)};
        for (int d = 0; d < count; d++)
            hashes[d].u[p] = v_hash(v_word(0x2545F491u * (uint32_t)(32 * k + 8 * component + d + 1)), items[d]);
    }
}

/* The updates at the end of the section. Those that a smaller network never reads are skipped. `value` is in steps, and
 * 0 where the block has ended. */
INLINE void ac_learn(ac_view *v, int k, const forecast *guess, const lanes *value, const lanes *live, const int inputs,
                     const bool lean) {
    surroundings *s = &v->around;
    block_history *h = &v->seen;
    const int n = NATURAL[k], u = n % 8, row = n / 8;
    UNROLL EACH_PART(p) {
        const vf x = value->f[p], size = v_abs(x), full = s->own->values[n].f[p] = x * v->steps[k],
                 nonzero = v_min(size, v_set(1));
        s->own->count.f[p] = h->count.f[p] += nonzero, s->own->last.f[p] = v_max(s->own->last.f[p], nonzero * (float)k);
        surroundings_learn(s, u, row, full, p, lean);
        h->own_mean.f[p] = v_fma(size - h->own_mean.f[p], v_set(0.25f), h->own_mean.f[p]);
        h->near_mean.f[p] = v_fma(s->near[n].f[p] * v->units[k] - h->near_mean.f[p], v_set(0.1875f), h->near_mean.f[p]);
        h->zeros.f[p] = (h->zeros.f[p] + 1) * (1 - nonzero);
        /* Dequantised coefficients are integers, so min(|x|, 1) is 1 unless x is 0. */
        h->left.f[p] -= v_min(v_abs(s->w->values[n].f[p]), v_set(1)) + v_min(v_abs(s->n->values[n].f[p]), v_set(1));
        if (lean)
            continue;
        h->slow_mean.f[p] = v_fma(size - h->slow_mean.f[p], v_set(0.09375f), h->slow_mean.f[p]);
        h->hash.u[p] = v_hash(h->hash.u[p], v_truncate(x) + 1);
        h->lines[0][row].f[p] = (h->lines[0][row].f[p] + v_abs(full)) * 0.5f,
        h->lines[1][u].f[p] = (h->lines[1][u].f[p] + v_abs(full)) * 0.5f;
        for (int g = 0; g < v->guides; g++) {
            const vf guide = s->guides[g].values[n].f[p] * live->f[p],
                     keep = 1 - live->f[p] * 0.0625f; /* offsets as in dc_learn */
            v->products[g].f[p] = v_fma(v->products[g].f[p], keep, v_fma(guide, full, v_set(1e-6f)));
            v->squares[g].f[p] = v_fma(v->squares[g].f[p], keep, v_fma(guide, guide, v_set(1e-6f)));
        }
        if (v->guides)
            h->guide_left.f[p] -= v_abs(s->guides[v->guides - 1].values[n].f[p]);
        if (inputs == 16)
            continue;
        const vf sign = v_clamp(x * 0.5f, -1, 1);
        const vf hints[4] = {guess->terms[0].f[p], guess->terms[1].f[p], s->w->values[n].f[p] * v->units[k],
                             s->n->values[n].f[p] * v->units[k]};
        UNROLL for (int i = 0; i < 4; i++) {
            h->agreement[i].f[p] = v_fma(sign, v_clamp(hints[i] * 0.25f, -0.5f, 0.5f), h->agreement[i].f[p] * 0.9375f);
        }
        h->error_mean.f[p] = v_fma(v_abs(x - guess->mean.f[p]) - h->error_mean.f[p], v_set(0.25f), h->error_mean.f[p]);
    }
}

#endif
