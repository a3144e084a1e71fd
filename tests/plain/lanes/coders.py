"""A coder in each lane."""

from bisect import bisect_right

from ..basics import WORD, F, clamp


class LaneCoders:
    def __init__(self, stream):
        self.words = (int.from_bytes(stream[i : i + 2], "little") for i in range(0, len(stream), 2))
        self.codes = [next(self.words, 0) << 16 | next(self.words, 0) for _ in range(16)]
        self.ranges = [2**31 - 1] * 16

    def take_symbol(self, lane, starts):
        """`starts` ends with the range, which is where one more symbol would start."""
        d = bisect_right(starts, self.codes[lane]) - 1
        self.codes[lane] -= int(starts[d])
        self.ranges[lane] = int(starts[d + 1] - starts[d])
        return d

    def bit(self, lane, p):
        split = int(F(self.ranges[lane] - 2) * clamp(p, 0, 1 - 2**-22) + F(1))
        return 1 - self.take_symbol(lane, [0, split, self.ranges[lane]])

    def refill(self):
        for lane in range(16):
            if self.ranges[lane] < 2**15:
                self.ranges[lane] <<= 16
                self.codes[lane] = (self.codes[lane] << 16) + next(self.words, 0) & WORD
