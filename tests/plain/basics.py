"""Fields, arithmetic, the range decoder and leaves."""

import json
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

import numpy as np

MODELS = Path(__file__).parents[2] / "ctwimg" / "_models"
F = np.float32
R = F(12582912)
WORD = 0xFFFFFFFF
TINY = 2.0**-127


def preset(table, number):
    entry = json.loads((MODELS / f"{table}.json").read_text())[number]
    return preset(table, entry["like"]) | entry if "like" in entry else entry


class Fields:
    def __init__(self, data):
        self.rest = bytes(data)

    def take(self, size):
        assert size <= len(self.rest)
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def number(self):
        byte = self.take(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self.number()

    def numbers(self, count):
        return [self.number() for _ in range(count)]

    def signed(self):
        n = self.number()
        return -(n + 1) // 2 if n % 2 else n // 2

    def block(self):
        return self.take(self.number())


def unpack(data):
    return [byte >> place & 1 for byte in data for place in range(8)]


def read_planes(fields, values, count):
    for _ in range(count):
        packed = unpack(fields.take((values.size + 7) // 8))[: values.size]
        values = 2 * values + np.array(packed, object).reshape(values.shape)
    return values


def bits(number):
    return int(number).bit_length()


def word(x):
    return np.asarray(x, F).view(np.uint32).astype(np.int64)


def as_float(w):
    return (np.asarray(w, np.int64) & WORD).astype(np.uint32).view(F)


def pick(condition, yes, no):
    return np.where(condition, np.asarray(yes, F), np.asarray(no, F))


def least(a, b):
    return pick(a < b, a, b)


def most(a, b):
    return pick(a > b, a, b)


def clamp(x, low, high):
    return least(most(x, F(low)), F(high))


def total8(c):
    return ((c[0] + c[4]) + (c[2] + c[6])) + ((c[1] + c[5]) + (c[3] + c[7]))


def fma(a, b, c):
    """Round the exact sum to an odd double, which then rounds to the right float."""
    product, c = np.multiply(np.asarray(a, F), np.asarray(b, F), dtype=float), np.asarray(c, F)
    total = np.asarray(product + c)
    # Rounding twice can only go wrong at a tie between two floats, and denormals have theirs elsewhere.
    if not np.count_nonzero((total.view(np.int64) & 0x1FFFFFFF == 0x10000000) | (abs(abs(total) - TINY) < TINY)):
        return total.astype(F)
    part = total - product
    lost = (product - (total - part)) + (c - part)
    nudge = (lost != 0) & (total.view(np.int64) % 2 == 0)
    return np.where(nudge, np.nextafter(total, np.copysign(np.inf, lost)), total).astype(F)


def log2(x):
    f = as_float(word(x) & 0x7FFFFF | 0x3F800000) - F(1)
    return ((F(0.15625) * f - F(0.578125)) * f + F(1.421875)) * f + ((word(x) >> 23) - 127).astype(F)


def exp2(x, fused=False):
    x = clamp(x, -40, 40)
    r = x - F(0.5) + R
    f, power = x - (r - R), F(0.078125)
    for constant in F(0.2265625), F(0.6953125), F(1):
        power = fma(power, f, constant) if fused else power * f + constant
    return as_float(word(power) + (word(r) << 23))


def squash(x, fused=False):
    return F(1) / (F(1) + exp2(-x, fused))


def hashed(h, v):
    h = (int(h) + int(v)) * 0x9E3779B1 & WORD
    return h ^ h >> 15


def scaled(p):
    return int(clamp(F(p) * F(2**31), 128, 2**31 - 128))


class Decoder:
    def __init__(self, data):
        self.data, self.range = bytes(data), 2**64 - 1
        self.code = self.read(8)

    def read(self, size):
        taken, self.data = self.data[:size], self.data[size:]
        return int.from_bytes(taken.ljust(size, b"\0"), "big")

    def narrow(self, start, width):
        self.code, self.range = self.code - start, width
        if self.range < 2**32:
            self.code, self.range = self.code << 32 | self.read(4), self.range << 32

    def bit(self, probability):
        split = self.range * probability >> 31
        one = self.code < split
        self.narrow(*((0, split) if one else (split, self.range - split)))
        return int(one)

    def slot(self, b):
        return min(self.code // (self.range >> b), 2**b - 1)

    def take(self, first, count, b):
        self.narrow((self.range >> b) * first, (self.range >> b) * count)

    def raw(self, b):
        v = self.slot(b)
        self.take(v, 1, b)
        return v


def tokens(maximum):
    e = bits(2 * maximum) - 3
    return (2 * maximum if 2 * maximum < 16 else 4 * e + 4 + (2 * maximum >> e)) + 1


class Leaf:
    def __init__(self, maximum):
        self.counts = [0] * tokens(maximum)
        self.timer, self.starts = 0, []

    def number(self, decoder):
        self.timer -= 1
        if self.timer < 0:
            seen, size = sum(self.counts), len(self.counts)
            unit = (2**15 - size) * 2**32 // (8 * seen + size)
            sums = accumulate((8 * count + 1 for count in self.counts[:-1]), initial=0)
            self.starts = [(total * unit >> 32) + t for t, total in enumerate(sums)] + [2**15]
            if seen > 8192:
                self.counts = [count - (count >> 2) for count in self.counts]
            self.timer = min(seen // 4 + 2, 1024)
        t = bisect_right(self.starts, decoder.slot(15)) - 1
        decoder.take(self.starts[t], self.starts[t + 1] - self.starts[t], 15)
        self.counts[t] += 1
        if t < 16:
            return t
        e = t // 4 - 2
        return (4 + t % 4) << e | decoder.raw(e)


def residual(number):
    return (number + 1) // 2 if number % 2 else -number // 2
