"""Where a forecast looks for a channel's value. Each `find` gives anchors 1 to 5, the doubts and the errors."""

from collections import defaultdict, namedtuple

import numpy as np

from ..basics import WORD, F, bits, clamp, word
from .features import mix
from .network import sum_by_eights
from .shades import size

ROWS = [(0, 0, 1, 1, 2, 3, 6, 16), (1, 2, 4, 10, 16, 10, 4, 2), (1, 1, 3, 4, 6, 4, 3, 1), (1, 1, 2, 2, 3, 2, 2, 1)]
ROWS += [(1, 1, 1, 2, 2, 2, 1, 1)]
WEIGHTS = np.array(ROWS).ravel()
CELLS = [(dx + (-4 if up else -8), -up) for up in range(5) for dx in range(8)]
W_N_NE = [CELLS.index(cell) for cell in ((-1, 0), (0, -1), (1, -1))]
ZERO, HALF, ONE = F(0), F(0.5), F(1)

Place = namedtuple("Place", "cost guess errors")


def avg(t):
    return F(WEIGHTS @ t) * F(1 / 126)


def index(h, b):
    return (h * 0x85EBCA6B & WORD) >> 32 - b


class FirstAnchors:
    """From the two places on the canvas that are most like this one."""

    def __init__(self, model, b, maximum):
        self.model, self.t = model, min(max(b - 2, 4), 18)
        self.mask, self.e = 2 ** bits(maximum) - 1, max(bits(maximum) - 8, 0)
        self.like, self.columns, self.slots = model.stride, defaultdict(int), defaultdict(lambda: (0, 0))

    def b(self, dx, dy):
        return (self.model.here(dx, dy) & self.mask) >> self.e

    def cells(self, offset):
        return np.array([self.b(dx - offset, dy) for dx, dy in CELLS])

    def options(self, x, s):
        shapes, position = [0, 0], self.model.position
        for each in s:
            shapes[0] = 2 * shapes[0] + int(each > 0.5)
        for each in s[:8]:
            shapes[1] = 8 * shapes[1] + int(each * F(2) + F(1.5))
        options = [self.like, self.columns[x], self.columns[x + 1]]
        for j, shape in enumerate(shapes):
            slot = index(mix(shape + j), self.t)
            options += [position - each for each in self.slots[slot] if each]
            self.slots[slot] = position, self.slots[slot][0]
        return [each for each in dict.fromkeys(options) if 0 < each <= position - 6 * self.model.stride]

    def compare(self, here, offset):
        there, scale = self.cells(offset), F(2**self.e)
        m, n = avg(here), avg(there)
        spread = max(avg(here * here) - m * m, ZERO)
        pull = spread * F(1 / 32) + ONE
        other = max(avg(there * there) - n * n, ZERO) + pull
        shared = avg(here * there) - m * n + pull
        slope = shared / other
        guess = m + (F(self.b(-offset, 0)) - n) * slope
        errors = here[W_N_NE].astype(F) - (m + (there[W_N_NE].astype(F) - n) * slope)
        return Place(max(spread + pull - shared * slope, ZERO), guess * scale, errors * scale)

    def find(self, f, shades):
        here = self.cells(0)
        best = second = Place(F(65536), avg(here) * F(2**self.e), np.zeros(3, F))
        for offset in self.options(f["COLUMN"], shades[0].s):
            place = self.compare(here, offset)
            if place.cost < best.cost:
                best, second, self.like = place, best, offset
            elif place.cost < second.cost:
                second = place
        self.columns[f["COLUMN"]] = self.like
        w, n, nw, _, ww, nn = shades[0].v[:6]
        anchors = best.guess, second.guess, 2 * n - nn, 2 * w - ww, w + n - nw
        return anchors, size(np.array([best.cost, second.cost])) * HALF, np.append(best.errors, second.errors)

    def found(self):
        return 0

    def learn(self, value):
        """The canvas remembers for it."""


class LaterAnchors:
    """From a line through the neighbours' values in this channel and the one before, and from two recalls."""

    def __init__(self, c, recalls):
        self.c, self.recalls, self.rise = c, recalls, ONE

    def line(self, v, x):
        y, w = v - v[0], np.array([4] * 8 + [1] * 16, F) / (abs(x) + F(4))
        share = ONE / sum_by_eights(w)
        mean_x, mean_y, xx, xy, yy = (
            sum_by_eights(terms) * share for terms in (w * x, w * y, w * x * x, w * x * y, w * y * y)
        )
        spread, shared = max(xx - mean_x * mean_x, ZERO), xy - mean_x * mean_y
        self.rise = rise = clamp((shared + self.rise) / (spread + ONE), -16, 16) + F(32) - F(32)
        misfit = yy - mean_y * mean_y - rise * (F(2) * shared - rise * spread)
        anchor = v[0] + mean_y - rise * mean_x
        doubts = np.array([size(max(misfit, ZERO) * F(4)) * HALF, size(mean_x * mean_x / (spread + ONE))])
        return anchor, doubts, (v - anchor - rise * x)[:6]

    def find(self, f, shades):
        anchor, doubts, errors = self.line(shades[self.c].v, shades[self.c - 1].v - F(f["LAST"]))
        first = mix(f["KNOWN"] + (self.c << 30))
        hashes = first, mix(first + int(word(shades[self.c].ground())) + 1)
        self.places = [(index(h, 14), (h | 1) & 0xFFFF) for h in hashes]
        anchors, self.were_found = [anchor], []
        for number, check in self.places:
            self.were_found.append(self.recalls[number] >> 16 == check)
            anchors.append(self.recalls[number] & 0xFFFF if self.were_found[-1] else anchors[-1])
        return [*anchors, f["GUESS2"], f["GUESS1"]], doubts, errors

    def found(self):
        return self.were_found[0] + 2 * self.were_found[1]

    def learn(self, value):
        for number, check in self.places:
            self.recalls[number] = check << 16 | value
