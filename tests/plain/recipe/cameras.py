"""Coders 22 and 23 of a recipe: docs/format/streams.md, "Nikon" and "Sony"."""

import numpy as np

from ..basics import bits
from .streams import Coder

# By size, from 0: its code, and after a slash any bits that it leaves out.
NIKON = {
    (12, "lossless"): "11110 11100 1100 100 010 00 011 101 1101 11101 111110 1111110 1111111",
    (12, "lossy"): "11110 1110 101 011 010 00 100 110 111110 1111110 111111110 11111110 1111111110",
    (12, "coarse"): "11111110 1111110 111110 11110 1110 110 101/1 100/2 011/3 00/3 010/5 111111110 1111111110",
    (14, "lossless"): "111110 1111110 111101 11100 1100 100 010 00 011 101 1101 11101 111100 11111110 11111111",
    (14, "lossy"): "111110 11110 1110 1100 011 00 010 100 101 1101 1111110 11111110 111111110 1111111110 1111111111",
    (
        14,
        "coarse",
    ): "1111111110 111111110 11111110 1111110 111110 11110 1110 110 00 101/2 100/3 011/4 010/5 11111111110 11111111111",
}


class Nikon(Coder):
    top_first = True

    def __init__(self, plain, corrections, piece, width, depth, lossless, split, *starts):
        super().__init__(plain, corrections, piece)
        self.width, self.depth, self.lossless, self.split, self.starts = width, depth, lossless, split, starts

    def write_difference(self, d, codes):
        n = bits(abs(d))
        code, _, k = codes[n].partition("/")
        k = int(k or 0)
        self.write(int(code, 2), len(code))
        self.write((d if d >= 0 else d + 2**n - (k == 0)) >> k, n - k)

    def write_piece(self):
        rows = [self.starts[:2], self.starts[2:]]
        for y, words in enumerate(
            np.frombuffer(self.plain[self.start : self.end], "<u2").reshape(-1, self.width).tolist()
        ):
            kind = "lossless" if self.lossless else "coarse" if 0 < self.split <= y else "lossy"
            values = []
            for x, word in enumerate(words):
                values.append(word or -self.number("below"))
                before = values[x - 2] if x >= 2 else rows[y][x]
                self.write_difference(values[x] - before, NIKON[self.depth, kind].split())
            rows.append(values)


class Sony(Coder):
    def write_block(self, values):
        greatest, least = max(values), min(values)
        top, bottom, shifted = 15 - values[::-1].index(greatest), values.index(least), greatest - least >= 128
        if not self.flag("usual_top", shifted, values.count(greatest) > 1):
            top = self.symbol("tops", 4)
        if not self.flag("usual_bottom", shifted, values.count(least) > 1):
            bottom = self.symbol("bottoms", 4)
        greatest, least = values[top], self.rawbits(11) if top == bottom else values[bottom]
        for field, n in (greatest, 11), (least, 11), (top, 4), (bottom, 4):
            self.write(field, n)
        shift = min(bits(max(greatest - least, 0) >> 7), 4)
        for value in [value for place, value in enumerate(values) if place not in (top, bottom)][:14]:
            offset = -(least - value >> shift)
            self.write(self.rawbits(7) if value == 2047 and not self.flag("usual_offset") else offset, 7)

    def write_piece(self):
        words = np.frombuffer(self.plain[self.start : self.end], "<u2").tolist()
        for first in range(0, len(words), 32):
            self.write_block(words[first : first + 32 : 2])
            self.write_block(words[first + 1 : first + 32 : 2])
