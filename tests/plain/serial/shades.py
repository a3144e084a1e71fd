"""A channel's neighbours, on a scale that runs from one of their extremes to the other."""

import numpy as np

from ..basics import F, pick, word
from .features import NAMES


def size(v):
    return (word(v + F(1)) - 0x3F800000).astype(F) * F(2**-25)


class Shades:
    def __init__(self, channel, c, f):
        v = [channel(f[name], c) for name in NAMES[:24]]
        least, most = min(v), max(v)
        if v[0] + v[1] > least + most:
            self.start, self.end, self.range = F(most), F(least), F(least - most - 2)
        else:
            self.start, self.end, self.range = F(least), F(most), F(most - least + 2)
        self.v = np.array(v, F)
        self.s = self.shade(self.v)

    def shade(self, t):
        return (t - self.start) * (F(2) / self.range) - F(0.5)

    def diff(self, t):
        return pick(t * self.range < 0, -size(abs(t)), size(abs(t)))

    def ground(self):
        s = self.s
        return self.end if s[22] + s[23] + s[18] + s[19] > 2 else self.start
