"""ctm's preset 1."""

from bisect import bisect_right
from collections import defaultdict

import numpy as np

from ..basics import Decoder, F, Fields, R, bits, clamp, least, pick, residual, tokens, unpack, word
from ..trees import Counter

OWN = [(0, -1), (-1, -1), (1, -1), (0, -2), (-2, -1), (2, -1), (-1, -2), (1, -2), (-2, -2), (2, -2)]
OTHER = [(-1, 0), (0, -1), (-1, -1), (1, -1)]
INPUTS = [
    [(0, *place) for place in [*OWN[:count], (-2, 0)]] + [(back + 1, *place) for back in range(role) for place in OTHER]
    for role, count in enumerate((10, 6, 4))
]
ORDER = 12, 11, 10, 9, 7, 6, 4, 5, 3, 2, 1, 8, 0


def slot_ends(levels):
    total = sum(level**2 for level in levels)
    if not total:
        return [1024] * len(levels)
    rare = [512 * level**2 < total for level in levels]
    r = np.cumsum([is_rare and level > 0 for level, is_rare in zip(levels, rare, strict=True)])
    s = np.cumsum([0 if is_rare else level**2 for level, is_rare in zip(levels, rare, strict=True)])
    return (r + (s * (1024 - r[-1]) + s[-1] // 2) // s[-1]).tolist()


class Head:
    def __init__(self, stream, maxima):
        self.decoder, self.counters = Decoder(stream), defaultdict(Counter)
        self.levels = defaultdict(int), defaultdict(int)
        self.busy = F(self.number(12))
        self.predictors = [self.predictor(INPUTS[min(c, 2)]) for c in range(len(maxima))]
        self.trees = []
        for maximum in maxima:
            self.splits = self.leaves = 0
            self.trees.append(self.tree(0, tokens(maximum)))

    def number(self, kind):
        n = 0
        while n < 24 and self.counters["lengths", kind, n].decode(self.decoder):
            n += 1
        return n if n < 2 else 1 << n - 1 | self.decoder.raw(n - 1)

    def change(self, kind, expected, low, high):
        return min(max(expected + residual(self.number(kind)), low), high)

    def predictor(self, inputs):
        """The unit, weights[class][input] and bases[class][channels back]."""
        unit, rows = F(2 ** min(self.number(13), 24)), [[0] * len(inputs)]
        for kind in [14] + [15] * 7:
            rows.append([self.change(kind, weight, -4096, 4096) for weight in rows[-1]])
        weights = np.array(rows[1:])
        bases = [256, 0, 0] - weights @ np.array([[back == each for each in range(3)] for back, _, _ in inputs])
        return unit, (weights / 256).astype(F), (bases / 256).astype(F)

    def tree(self, depth, size):
        """A tuple of two branches, or a list of the slots at which the tokens end."""
        if depth < 13 and self.splits < 126 and self.counters["splits", depth].decode(self.decoder):
            self.splits += 1
            return self.tree(depth + 1, size), self.tree(depth + 1, size)
        own, other, last = self.levels[self.leaves % 2], self.levels[1 - self.leaves % 2], self.number(0)
        self.leaves += 1
        for i in range(size):
            expected = min((2 * own[i - 1] * (other[i] + 1) // (other[i - 1] + 1) + 1) // 2 if i else other[0], 8191)
            context = 2 + min(bits(expected), 9) if i else 1
            own[i] = self.change(context, expected, 0, 8191) if i < last else 0
        return slot_ends([own[i] for i in range(size)])


class Numbers:
    def __init__(self, raw, words):
        self.raw, self.words = iter(unpack(raw)), Fields(words)
        self.states = [int.from_bytes(self.words.take(4), "little") for _ in range(16)]

    def decode(self, lane, node, context):
        order = iter(ORDER)
        while isinstance(node, tuple):
            node = node[context >> next(order) & 1]
        rest, slot = divmod(self.states[lane], 1024)
        token = bisect_right(node, slot)
        first = node[token - 1] if token else 0
        state = (node[token] - first) * rest + slot - first
        self.states[lane] = state << 16 | int.from_bytes(self.words.take(2), "little") if state < 2**15 else state
        if token < 16:
            return token
        e = token // 4 - 2
        return ((4 + token % 4) << e) + sum(next(self.raw) << place for place in range(e))


def octaves(v, n):
    return word(least(v + 2, 511)) >> 26 - n & 2**n - 1


def negative(v):
    return np.signbit(v).astype(int)


class Strips:
    def __init__(self, head, numbers, height, width, maxima):
        self.head, self.numbers, self.maxima, self.size = head, numbers, maxima, max((width + 15) // 16, 4)
        # By channel, passes ago, x, delta or error, and lane. An x of -2 or -1 counts from the end.
        self.cells = np.zeros((len(maxima), 3, self.size + 4, 2, 16), F)
        self.samples, self.classes, self.values = np.zeros((len(maxima), height, width), int), {}, {}

    def d(self, dx, dy, back=0):
        return self.cells[self.c - back, -dy, self.x + dx, 0]

    def e(self, dx, dy, back=0):
        return self.cells[self.c - back, -dy, self.x + dx, 1]

    def find_class(self):
        d = self.d
        across = abs(d(0, -1) - d(-1, -1)) + abs(d(0, -1) - d(1, -1)) + 1 + abs(d(-1, 0) - d(-2, 0))
        down = abs(d(0, -1) - d(0, -2)) + abs(d(1, -1) - d(1, -2)) + 1 + abs(d(-1, 0) - d(-1, -1))
        direction = negative(down - across * F(1.75)) + negative(down - across) + negative(down * F(1.75) - across)
        return direction + 4 * negative(self.head.busy - (across + down))

    def guess(self, role, t):
        _, weights, bases = self.head.predictors[self.c]
        weights, bases = weights[self.classes[self.x]].T, bases[self.classes[self.x]].T
        terms = [self.d(dx, dy, back) * weight for (back, dx, dy), weight in zip(INPUTS[role], weights, strict=True)]
        sums = [sum(terms[i + 2 :: 2], terms[i]) for i in range(2)]
        for back in range(1, role + 1):
            sums[back % 2] = sums[back % 2] + self.d(0, 0, back) * bases[back]
        return pick(np.arange(16) == t, self.d(-1, 0), sums[0] + sums[1] + self.d(-1, 0) * bases[0])

    def context(self, role, reference):
        d, e, unit = self.d, self.e, self.head.predictors[self.c][0]
        hint = near = e(0, -1) + e(-1, 0)
        around = e(-1, -1) + e(1, -1) + e(0, -2) + e(-2, 0)
        if role:
            around, hint = around + e(0, 0, 1), e(0, 0, 1)
        if role == 2:
            hint = hint + e(0, 0, 2) * F(0.5)
        slope = abs(d(0, -1) - d(-1, -1)) + abs(d(0, -1) - d(1, -1)) + abs(d(-1, 0) - d(-1, -1))
        level = (reference if role else d(0, -1)) * (F(8) / F(self.maxima[max(self.c - 1, 0)] + 1))
        context = octaves((around * F(0.5) + near) * (F(1) / unit), 5) << 8 | octaves(hint * (F(4) / unit), 3) << 5
        return context | octaves(slope * (F(2) / unit), 2) << 3 | level.astype(int) & 7

    def position(self, t, x):
        self.x, c, role = x, self.c, min(self.c, 2)
        rows, columns = t - np.arange(16), np.arange(16) * self.size + x
        inside = (rows >= 0) & (rows < self.samples.shape[1]) & (columns < self.samples.shape[2])
        if not c:
            self.classes[x], self.values[x] = self.find_class(), np.zeros(16, F)
        reference, residuals = self.values[x], np.zeros(16, F)
        mean, context = clamp(self.guess(role, t) + reference, 0, self.maxima[c]), self.context(role, reference)
        for lane in np.flatnonzero(inside):
            residuals[lane] = residual(self.numbers.decode(lane, self.head.trees[c], context[lane]))
        whole = mean + R - R
        self.values[x] = value = clamp(whole + pick(np.signbit(mean - whole), -residuals, residuals), 0, self.maxima[c])
        self.samples[c, rows[inside], columns[inside]] = value[inside]
        self.cells[c, 0, x] = pick(inside, [value - reference, abs(value - mean)], self.cells[c, 0, x - 1])

    def decode_pass(self, t, c):
        self.c, size, self.cells[c] = c, self.size, np.roll(self.cells[c], 1, 0)
        this, before = self.cells[c, :2]
        for x in -2, -1:
            this[x, :, 1:], this[x, :, 0] = before[size + x, :, :-1], before[0, :, 0]
        for x in 0, 1:
            self.position(t, x)
        for x in 0, 1:
            before[size + x, :, :-1], before[size + x, :, 15] = this[x, :, 1:], before[size - 1, :, 15]
        for x in range(2, size):
            self.position(t, x)
        if t < 16:
            for x in range(-2, size + 2):
                before[x, 0, t] = this[min(x, size - 1), 0, t]


def decode(block, height, width, maxima):
    head, raw = map(block.take, [int.from_bytes(block.take(4), "little") for _ in range(2)])
    strips = Strips(Head(head, maxima), Numbers(raw, block.rest), height, width, maxima)
    for t in range(height + (width - 1) // strips.size):
        for c in range(len(maxima)):
            strips.decode_pass(t, c)
    return strips.samples
