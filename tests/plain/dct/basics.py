"""dct's planes, lanes and small functions."""

import numpy as np

from ..basics import WORD, F, R, clamp, fma, word

# The natural place of each place in zigzag order.
ZIGZAG = sorted(range(64), key=lambda n: (n // 8 + n % 8, n if (n // 8 + n % 8) % 2 else -n))


def natural(blocks):
    return blocks[..., np.argsort(ZIGZAG)]


def rounded(v):
    return v + R - R


def loud(v, g):
    return fma(word(fma(v, g, 1)).astype(F), 2**-24, -64.5)


def soft(v):
    v = np.asarray(v, F)
    return 2 * v / (1 + abs(v))


def tame(v):
    return clamp(v, -8, 8) + F(1) - F(1)


def hash_lanes(h, v):
    h = (np.asarray(h + v, np.int64) & WORD).astype(np.uint64) * np.uint64(0x9E3779B1) & np.uint64(WORD)
    return (h ^ h >> np.uint64(15)).astype(np.int64)


class Plane:
    def __init__(self, number, shape, quantisers, earlier):
        self.number, (self.height, self.width) = number, shape
        self.role = ["first", "second", "later"][min(number, 2)]
        self.guides = earlier[:1] + earlier[1:][-1:]
        self.step = np.maximum(quantisers, 1).astype(F)
        self.unit = 1 / self.step
        self.quantised, self.errors = np.zeros((*shape, 64), int), np.zeros(shape, F)
        self.blocks = np.zeros((*shape, 64), F)  # dequantised, in natural order

    def inside(self, x, y):
        return (x >= 0) & (x < self.width) & (y >= 0) & (y < self.height)

    def nearest(self, x, y):
        return np.clip(y, 0, self.height - 1), np.clip(x, 0, self.width - 1)

    def steps(self, first):
        """Yields x, y and whether each lane is live."""
        period, lane, last = max(self.width + 1, 32), np.arange(16), self.height - 1
        for t in range(first, last // 16 * period + 2 * (last % 16) + self.width + 1):
            u = t - 2 * lane
            x, y = np.where(u < 0, u, u % period) - 1, 16 * np.maximum(u // period, 0) + lane
            yield x, y, self.inside(x, y)
