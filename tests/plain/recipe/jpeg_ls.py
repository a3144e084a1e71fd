"""The usual scan of JPEG-LS: ITU-T T.87, as docs/format/lossless.md narrows it. The names are the standard's."""

from collections import defaultdict

import numpy as np

from ..basics import bits

J = [i // 4 for i in range(16)] + [i // 2 for i in range(8, 16)] + list(range(8, 16))


class Context:
    def __init__(self, a):
        self.a, self.b, self.c, self.n = a, 0, 0, 1
        self.negatives = 0  # Nn

    def k(self, more=0):
        return bits(max(self.a + more - 1, 0) // self.n)

    def count(self, reset):
        if self.n == reset:
            self.a, self.b, self.n, self.negatives = self.a >> 1, self.b >> 1, self.n >> 1, self.negatives >> 1
        self.n += 1

    def correct_bias(self):
        if self.b <= -self.n:
            self.b, self.c = max(self.b + self.n, 1 - self.n), max(self.c - 1, -128)
        elif self.b > 0:
            self.b, self.c = min(self.b - self.n, 0), min(self.c + 1, 127)


def neighbourhoods(samples):
    """[y][x][component], each (the sample, Ra, Rb, Rc, Rd)."""
    padded = np.pad(samples, ((1, 0), (1, 1), (0, 0)))
    padded[1:, 0], padded[:, -1] = padded[:-1, 1], padded[:, -2]
    return np.stack([samples, padded[1:, :-2], padded[:-1, 1:-1], padded[:-1, :-2], padded[:-1, 2:]], 3)


def stuffed(text):
    """A byte that follows FF has only seven bits."""
    made, at, size = bytearray(), 0, 8
    while at < len(text) or size == 7:
        made.append(int(text[at : at + size].ljust(size, "0"), 2))
        at, size = at + size, 7 if made[-1] == 0xFF else 8
    return bytes(made)


class JpegLs:
    def __init__(self, maxval, near, t1, t2, t3, reset):
        self.maxval, self.near, self.thresholds, self.reset = maxval, near, (near + 1, t1, t2, t3), reset
        self.step = 2 * near + 1
        self.range = (maxval + 2 * near) // self.step + 1
        bpp = max(bits(maxval), 2)
        self.qbpp, self.limit = bits(self.range - 1), 2 * (bpp + max(bpp, 8))
        # By their three gradients or, for the end of a run, by RItype.
        self.contexts = defaultdict(lambda: Context(max((self.range + 32) // 64, 2)))
        self.written = []

    def write(self, value, n):
        self.written += [str(value >> place & 1) for place in reversed(range(n))]

    def write_golomb(self, value, k, limit):
        most = limit - self.qbpp - 1
        self.write(1, min(value >> k, most) + 1)
        self.write(*((value, k) if value >> k < most else (value - 1, self.qbpp)))

    def gradients(self, _, a, b, c, d):
        return tuple(sum((g >= t) - (g <= -t) for t in self.thresholds) for g in (d - b, b - c, c - a))

    def error(self, difference):
        steps = (abs(difference) + self.near) // self.step * (-1 if difference < 0 else 1)
        return (steps + self.range // 2) % self.range - self.range // 2

    def write_regular(self, x, a, b, c, d):
        gradients = self.gradients(x, a, b, c, d)
        sign = -1 if gradients < (0, 0, 0) else 1
        context = self.contexts[tuple(sign * q for q in gradients)]
        guess = sorted([a, b, a + b - c])[1] + sign * context.c
        error, k = self.error(sign * (x - min(max(guess, 0), self.maxval))), context.k()
        mapped = 2 * error if error >= 0 else -2 * error - 1
        self.write_golomb(mapped ^ (self.near == 0 and k == 0 and 2 * context.b <= -context.n), k, self.limit)
        context.a, context.b = context.a + abs(error), context.b + error * self.step
        context.count(self.reset)
        context.correct_bias()

    def write_interruption(self, x, a, b, alone, limit):
        kind = int(alone and abs(a - b) <= self.near)
        from_above = b - x if a > b else x - b
        context, error = self.contexts[kind], self.error(x - a if kind else from_above)
        k = context.k(kind * (context.n >> 1))
        positives_first = k == 0 and 2 * context.negatives < context.n
        mapped = 2 * abs(error) - kind - (error > 0 if positives_first else error < 0)
        self.write_golomb(mapped, k, limit)
        context.a, context.negatives = context.a + (mapped + 1 - kind >> 1), context.negatives + (error < 0)
        context.count(self.reset)

    def write_run(self, line, at, index):
        """Returns where the line goes on, and the new RUNindex."""
        end = next((i for i in range(at, len(line)) if any(x != a for x, a, *_ in line[i])), len(line))
        left = end - at
        while left >= 2 ** J[index]:
            self.write(1, 1)
            left, index = left - 2 ** J[index], min(index + 1, 31)
        if end == len(line):
            self.write(1, int(left > 0))
            return end, index
        self.write(left, J[index] + 1)
        for x, a, b, *_ in line[end]:
            self.write_interruption(x, a, b, len(line[end]) == 1, self.limit - J[index] - 1)
        return end + 1, max(index - 1, 0)

    def write_line(self, line, index):
        """Returns the new RUNindex."""
        at = 0
        while at < len(line):
            if any(any(self.gradients(*sample)) for sample in line[at]):
                for sample in line[at]:
                    self.write_regular(*sample)
                at += 1
            else:
                at, index = self.write_run(line, at, index)
        return index

    def scan(self, samples, by_sample):
        indices = defaultdict(int)
        for row in neighbourhoods(samples):
            for c, line in enumerate([row] if by_sample else np.split(row, samples.shape[2], 1)):
                indices[c] = self.write_line(line.tolist(), indices[c])
        return stuffed("".join(self.written))
