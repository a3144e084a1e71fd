"""dct's DC coefficients."""

import numpy as np

from ..basics import F, clamp, fma, pick, word
from .basics import hash_lanes, loud, rounded, soft

NEIGHBOURS = [(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2), (1, -2), (-2, -1)]


def values_and_errors(plane):
    return np.array([plane.blocks[..., 0], plane.errors])


def guide_means(plane, guide):
    across, down = max(guide.width // plane.width, 1), max(guide.height // plane.height, 1)
    x, y = np.arange(plane.width) * guide.width // plane.width, np.arange(plane.height) * guide.height // plane.height
    both = values_and_errors(guide)
    return sum(both[:, y[:, None] + dy, x + dx] for dy in range(down) for dx in range(across)) / F(across * down)


def neighbours(plane, x, y, live):
    """Their V and their E."""
    both, found = values_and_errors(plane), []
    substitute = both[:, *plane.nearest(x - (x > 0), y - (x == 0))]
    for dx, dy in NEIGHBOURS:
        cell = pick(plane.inside(x + dx, y + dy), both[:, *plane.nearest(x + dx, y + dy)], substitute)
        found.append(pick(live & (x + y > 0), cell, 0))
    return np.swapaxes(found, 0, 1)


def decode_dc(plane, forecast, reader):
    guides, step, unit = [guide_means(plane, guide) for guide in plane.guides], plane.step[0], plane.unit[0]
    # For each guide, GE and then the three G.
    taken, p, q = np.zeros((2, 4, 16), F), np.zeros((2, 16), F), np.zeros((2, 16), F)
    for x, y, live in plane.steps(1):
        for g, (values, errors) in enumerate(guides):
            changes = [values[plane.nearest(x, y)] - values[plane.nearest(x + dx, y + dy)] for dx, dy in NEIGHBOURS[:3]]
            taken[g] = pick(live, [errors[plane.nearest(x, y)], *changes], taken[g])
        v, e = neighbours(plane, x, y, live)
        base, e, ge = rounded((v[0] + v[1]) * (F(0.5) * unit)), e * unit, taken[:, 0]
        w, n, nw, ne, ww, nn, nne, nww = v * unit - base
        guided, mid, size = ge * p / (q + 64) * unit, (w + n) * F(0.5), abs(e)
        terms = [w - n, mid - nw, ne - mid, guided[0] + guided[1], w - ww, n - nn, 4 * mid, ne - nne]
        terms += [guided[1] - guided[0], e[0] + e[1]]
        sizes = [w - n, w - nw, n - nw, n - ne, w - ww, n - nn, ne - nne, nw - nww, w - ne, w - nww, n - nne]
        sizes += [e[0], e[1], size[2] + size[3], sum(size[4:]), *guided]
        inputs = [np.ones(16), *loud(np.abs(sizes), 2), *loud(abs(taken.reshape(8, 16)), 2 * unit)]
        inputs += [soft(each * F(0.125)) for each in ((n - nw) * (w - ww), (w - nw) * (n - nn), (n - nw) * (w - nw))]
        inputs += [clamp(base * (step / F(512)), -2, 2), np.full(16, loud(step, 1)), 1 * (x == 0) - (y == 0)]
        forecast.predict(0, inputs, terms)
        if reader.contexts:
            a, b = base.astype(int), hash_lanes(hash_lanes(1, word(v[0] - v[2])), word(v[1] - v[2]))
            reader.set_items(8 * plane.number, [a, a + b] + [b] * 6)

        _, value = reader.end_and_value(forecast, live, np.zeros(16, bool))
        forecast.learn(value, live, 0)
        coefficient, place = clamp(value + base, -32768, 32767)[live], (y[live], x[live])
        error = rounded((value - forecast.mean) * live * 16) * (step / F(16))
        plane.quantised[*place, 0], plane.blocks[*place, 0] = coefficient, coefficient * step
        plane.errors[place] = error[live]
        p, q = fma(p, 0.875, ge * error + F(1e-6)), fma(q, 0.875, ge * ge + F(1e-6))
