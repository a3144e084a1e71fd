/* The few inputs of the quickest networks. They look at no other component, and at no slopes across the edges.
 *
 * Follows dct.md, "Byte presets", for 8 inputs. */
#ifndef CTWI_LEAN_INPUTS_H
#define CTWI_LEAN_INPUTS_H
#include "dct/ac_inputs.h"

enum { LEAN_INPUTS = 8 };

INLINE void lean_ac_inputs(const ac_view *v, int k, lanes *x, lanes *terms) {
    const surroundings *s = &v->around;
    const block_history *h = &v->seen;
    const int n = NATURAL[k];
    const vicinity at = v->vicinities[k];
    const float unit = v->units[k], per_step = 2 * unit;
    const bool on_axis = !at.u || !at.v;
    UNROLL EACH_PART(p) {
        const vf west_step = s->steps[0][at.v].f[p], north_step = s->steps[1][at.u].f[p];
        const vf near_around =
            s->near[at.left].f[p] + s->near[at.up].f[p] + s->near[at.right].f[p] + s->near[at.down].f[p];
        /* Signed terms: the gaps at the W and N edges, the hint from the DCs around, and the same place in W and N. */
        terms[0].f[p] = west_step * unit, terms[1].f[p] = north_step * unit;
        terms[2].f[p] = (on_axis ? &s->far_steps[!at.u] : &s->twist)->f[p] * unit;
        terms[3].f[p] = s->w->values[n].f[p] * unit, terms[4].f[p] = s->n->values[n].f[p] * unit;
        /* 0: the bias. 1 to 3: sizes in the neighbours at this frequency and around it, and in this block just before
         * it. The means' divisors are powers of two, so moving them into the gain changes no bit. */
        x[0].f[p] = v_set(1);
        x[1].f[p] = loudness(s->near[n].f[p], per_step);
        x[2].f[p] = loudness(near_around, per_step / 4);
        x[3].f[p] = loudness(size_at(s, s->own, at.left, p) + size_at(s, s->own, at.up, p), per_step / 2);
        /* 4 to 6: recent sizes in this block and in the neighbours, and how many coefficients W and N still have. */
        x[4].f[p] = loudness(h->own_mean.f[p], 4);
        x[5].f[p] = loudness(h->near_mean.f[p], 4);
        x[6].f[p] = loudness(h->left.f[p], 0.5f);
        /* 7: both gaps together. */
        x[7].f[p] = loudness(v_abs(west_step) + v_abs(north_step), per_step / 2);
    }
}

#endif
