"""Packings 4 and 5."""

from collections import defaultdict

import numpy as np

from .basics import Decoder, bits
from .trees import Counter


def ordered(negative, magnitude, size):
    top = 1 << 8 * size - 1
    return top - 1 - magnitude if negative else top + magnitude


class Levels:
    copies = None

    def __init__(self, tile, size):
        self.size, self.fraction, self.offset = size, {2: 10, 4: 23, 8: 52}[size], tile.signed()
        self.maximum, self.exponent, self.p = tile.numbers(3)
        self.decoder, self.lengths, self.zeros = Decoder(tile.block()), defaultdict(Counter), defaultdict(Counter)

    def drop(self):
        n = 0
        while n < 11 and self.lengths[n].decode(self.decoder):
            n += 1
        return 1 << n | self.decoder.raw(n)

    def tail(self, magnitude, b):
        row, i = min(max((magnitude >> self.fraction) - self.exponent + 32, 0), 63), 0
        while i < b and not self.zeros[row, i].decode(self.decoder):
            i += 1
        if i == b:
            return 0
        return 1 << i | sum(self.decoder.raw(min(b - place, 24)) << place for place in range(i + 1, b, 24))

    def sample(self, code):
        """Reads the stream, so it must be called in raster order."""
        v, p, magnitude, b = self.offset + code, self.p, 0, 0
        m = (-1 - v if v < 0 else v) - 1
        if m == 0:
            magnitude, b = self.exponent - p - self.drop() << self.fraction, self.fraction
        elif m > 0:
            s = max(p + 1 - bits(m), 0)
            magnitude, b = (m << s) + (self.exponent - 1 - s << p) << self.fraction - p, self.fraction - p + s
        return ordered(v < 0, magnitude + self.tail(magnitude, b), self.size)


class Decimals:
    copies = None

    def __init__(self, tile, size):
        self.size, self.offset, self.maximum, self.digits = size, tile.signed(), tile.number(), tile.number()
        self.listed = tile.numbers(tile.number())

    def sample(self, code):
        if code < len(self.listed):
            return self.listed[code]
        value = np.array(float(self.offset + code) / 10**self.digits).astype(f"f{self.size}")
        return ordered(value < 0, int(np.asarray(abs(value)).view(f"u{self.size}")), self.size)
