/* The few inputs of the quickest networks. They look at no other component, and at no slopes across the edges. */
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
        terms[0].f[p] = west_step * unit, terms[1].f[p] = north_step * unit;
        terms[2].f[p] = (on_axis ? &s->far_steps[!at.u] : &s->twist)->f[p] * unit;
        terms[3].f[p] = s->w->values[n].f[p] * unit, terms[4].f[p] = s->n->values[n].f[p] * unit;
        x[0].f[p] = v_set(1);
        x[1].f[p] = loudness(s->near[n].f[p], per_step);
        x[2].f[p] = loudness(near_around, per_step / 4);
        x[3].f[p] = loudness(size_at(s, s->own, at.left, p) + size_at(s, s->own, at.up, p), per_step / 2);
        x[4].f[p] = loudness(h->own_mean.f[p], 4);
        x[5].f[p] = loudness(h->near_mean.f[p], 4);
        x[6].f[p] = loudness(h->left.f[p], 0.5f);
        x[7].f[p] = loudness(v_abs(west_step) + v_abs(north_step), per_step / 2);
    }
}

#endif
