"""The eight curves that a forecast's outputs describe. Every array has an item for each curve."""

import numpy as np

from ..basics import F, as_float, clamp, least, log2, pick, total8

HALF, ONE = F(0.5), F(1)


def pow2(v):
    return as_float((v * F(2**23)).astype(np.int64) + 0x3F800000)


def root(z):
    return (abs(z) * F(1 / 32) + F(0.25)) * abs(z) + ONE


def tail(z):
    q = root(z) * root(z)
    return ONE / (q * q + ONE)


class Mixture:
    def __init__(self, o, anchors, shades, maximum):
        self.maximum, f = maximum, F(2 if shades.range > 0 else -2)
        base = np.append(anchors, shades.start + shades.range * np.array([0.25, 0.75], F))
        self.reach = np.array([0] * 6 + [shades.range * F(0.25) + f] * 2, F)
        self.lean = np.array([f] * 6 + [0] * 2, F)
        m = pow2(clamp(2 * o[:8], -20, 20))
        self.weight = m * (ONE / total8(m))
        self.sharp = least(pow2(clamp(-2 * o[8:16], -12, 12)) * (F(16) / (abs(shades.range) + F(8))), 24)
        move = clamp(o[16:], -16, 16)
        self.centre, self.leaning = base + move * self.reach, move * self.lean

    def place(self, t):
        return clamp((F(t) - self.centre) * self.sharp - self.leaning, -256, 256)

    def below(self, cut):
        if not 0 < cut <= self.maximum:
            return F(cut > 0)
        z = self.place(cut - 0.5)
        t = tail(z)
        return total8(pick(z < 0, t, ONE - t) * self.weight)

    def peak(self):
        """GUESS0 and SPREAD."""
        height = self.weight * least(self.sharp, 4)
        k = height.argmax()
        guess = clamp(self.centre[k] + self.leaning[k] / self.sharp[k], 0, self.maximum)
        return int(guess + HALF), int(clamp(F(3) - log2(height[k]), 0, 15))

    def slopes(self, value):
        z = np.array([self.place(value - 0.5), self.place(value + 0.5)])
        if value == 0:
            z[0] = -256
        if value == self.maximum:
            z[1] = 256
        side, t = pick(z[0] + z[1] > 0, -1, 1), tail(z)
        ends = pick(z * side < 0, t, ONE - t)
        d = t * (ONE - t) * (abs(z) * F(0.25) + ONE) / root(z)
        part = abs(ends[1] - ends[0]) * self.weight
        by_move = (d[1] - d[0]) * (self.reach * self.sharp + self.lean)
        widen = d[1] * (z[1] + self.leaning) - d[0] * (z[0] + self.leaning)
        widen = pick(self.sharp < 24, widen, least(widen, 0))
        u = ONE / (total8(part) + F(1e-20))
        share = self.weight * u
        slopes = self.weight - part * u, clamp(widen * share, -3, 3), clamp(by_move * share, -3, 3)
        return np.concatenate(slopes) + ONE - ONE
