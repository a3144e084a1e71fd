"""Coders 2 to 5 and 18 of a recipe, and the parts that they share with deflate: docs/format/streams.md."""

from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise

from ..basics import Decoder, bits, unpack
from ..trees import Counter

RUN, ESCAPE = 0, 2
# The codes of ITU-T T.4, each after a leading 1. White and then black: runs of 0 to 63, then 64, 128 ... 2560.
RUN_CODES = [
    [int(code, 16) for code in codes.split()]
    for codes in (
        """
        135 47 17 18 1b 1c 1e 1f 33 34 27 28 48 43 74 75 6a 6b a7 8c 88 97 83 84 a8 ab 93 a4 98 102 103 11a 11b 112 113
        114 115 116 117 128 129 12a 12b 12c 12d 104 105 10a 10b 152 153 154 155 124 125 158 159 15a 15b 14a 14b 132 133
        134 3b 32 57 b7 136 137 164 165 168 167 2cc 2cd 2d2 2d3 2d4 2d5 2d6 2d7 2d8 2d9 2da 2db 298 299 29a 58 29b 808
        80c 80d 1012 1013 1014 1015 1016 1017 101c 101d 101e 101f
        """,
        """
        437 a 7 6 b 13 12 23 45 44 84 85 87 104 107 218 417 418 408 867 868 86c 837 828 817 818 10ca 10cb 10cc 10cd 1068
        1069 106a 106b 10d2 10d3 10d4 10d5 10d6 10d7 106c 106d 10da 10db 1054 1055 1056 1057 1064 1065 1052 1053 1024
        1037 1038 1027 1028 1058 1059 102b 102c 105a 1066 1067 40f 10c8 10c9 105b 1033 1034 1035 206c 206d 204a 204b
        204c 204d 2072 2073 2074 2075 2076 2077 2052 2053 2054 2055 205a 205b 2064 2065 808 80c 80d 1012 1013 1014 1015
        1016 1017 101c 101d 101e 101f
        """,
    )
]
VERTICAL = {-3: 0b1_0000010, -2: 0b1_000010, -1: 0b1_010, 0: 0b1_1, 1: 0b1_011, 2: 0b1_000011, 3: 0b1_0000011}
PASS, HORIZONTAL, END_OF_LINE = 0b1_0001, 0b1_001, 0b1_000000000001


class Coder:
    """Reads a writer's choices and writes its streams. A name is a string, or a tuple that starts with one."""

    top_first = False

    def __init__(self, plain, corrections, piece):
        self.plain, self.piece, self.decoder = plain, piece or len(plain), Decoder(corrections)
        self.counters, self.given = defaultdict(Counter), defaultdict(int)

    def flag(self, *name):
        return self.counters[name].decode(self.decoder)

    def symbol(self, name, n):
        i = 1
        for _ in range(n):
            i = 2 * i + self.flag(name, i)
        return i - 2**n

    def rawbits(self, n):
        return self.decoder.raw(n - 16) << 16 | self.decoder.raw(16) if n > 16 else self.decoder.raw(n)

    def number(self, name):
        if not self.flag(name, "repeats"):
            n = 0
            while n < 32 and self.flag(name, "longer", n):
                n += 1
            self.given[name] = n if n < 2 else (2 + self.flag(name, "second", n)) << n - 2 | self.rawbits(n - 2)
        return self.given[name]

    def write(self, value, n):
        places = reversed(range(n)) if self.top_first else range(n)
        self.written += [value >> place & 1 for place in places]

    def write_bytes(self, data):
        for value in data:
            self.write(value, 8)

    def byte(self, name, value):
        if not self.flag(name, "expected"):
            value ^= self.symbol((name, "tree"), 8)
        self.write(value, 8)
        return value

    def pad(self):
        missing = -len(self.written) % 8
        if missing:
            self.written += (
                [0] * missing if self.flag("padding", 0) else [self.flag("padding", 1) for _ in range(missing)]
            )

    def streams(self):
        made, places = bytearray(), range(7, -1, -1) if self.top_first else range(8)
        for start in range(0, len(self.plain) or 1, self.piece or 1):
            self.start = self.at = start
            self.end, self.written = min(start + self.piece, len(self.plain)), []
            self.write_piece()
            self.pad()
            for _ in range(self.number("tail_size")):
                self.byte("tail", 0)
            for i in range(0, len(self.written), 8):
                made.append(sum(bit << place for bit, place in zip(self.written[i : i + 8], places, strict=True)))
        return bytes(made)


class Lzw(Coder):
    def __init__(self, plain, corrections, piece, literal_bits, tiff):
        super().__init__(plain, corrections, piece)
        self.clear, self.tiff, self.top_first = 2**literal_bits, tiff, bool(tiff)

    def empty_table(self):
        self.next, self.previous = self.clear + 2, None
        self.prefixes, self.sizes, self.longer = {}, dict.fromkeys(range(self.clear), 1), {}

    def width(self):
        return min(bits(self.next + self.tiff), 12)

    def longest(self):
        code, i = self.plain[self.at], self.at + 1
        while i < self.end and (code, self.plain[i]) in self.longer:
            code, i = self.longer[code, self.plain[i]], i + 1
        return code

    def other_than(self, code):
        if self.flag("clears"):
            return self.clear
        if not self.flag("is_prefix"):
            return self.rawbits(12)
        for _ in range(self.number("shorter")):
            code = self.prefixes.get(code, code)
        return code

    def write_code(self, expected):
        width = self.width()
        if self.previous is not None and self.next < 4096:
            self.prefixes[self.next], self.sizes[self.next] = self.previous, self.sizes[self.previous] + 1
            self.longer.setdefault((self.previous, self.plain[self.at]), self.next)
            self.next += 1
        code = self.longest() if expected else self.other_than(self.longest())
        self.write(code, width)
        if code == self.clear:
            self.empty_table()
        else:
            self.previous, self.at = code, self.at + self.sizes[code]

    def write_piece(self):
        self.empty_table()
        later = 0
        while self.at < self.end:
            run, later = self.number(("expected", later)), 1
            while run >= 0 and self.at < self.end:
                self.write_code(run > 0)
                run -= 1
        if self.flag("ends"):
            self.write(self.clear + 1, self.width())


class Packets(Coder):
    period = 1

    def repeats(self, i):
        return self.plain[i] == self.plain[i - self.period]

    def stretch(self, i, most):
        count = 0
        while count < most and (count < self.period or self.repeats(i + count)):
            count += 1
        return count

    def view(self, i):
        left = max(self.row_end - i, 0)
        first = self.stretch(i, min(left, 3 + self.period))
        second = self.stretch(i + first, min(left - first, 3))
        return 16 * min(left, 3) + 4 * (max(first, self.period) - self.period) + second

    def kind_after(self, before, i):
        return self.symbol(("kinds", before, self.view(i)), 2)

    def stops(self, kind, count, most, i):
        size = 3 if count == most - 1 else min(count - 1, 2)
        goes_on = i < self.row_end and count >= self.period and self.repeats(i)
        return count == most or self.flag("stops", kind, size, goes_on, self.view(i))


class PackBits(Packets):
    def __init__(self, plain, corrections, piece, row):
        super().__init__(plain, corrections, piece)
        self.row = row

    def write_piece(self):
        kind = RUN
        while self.at < self.end:
            self.row_end = min(self.at + self.row - (self.at - self.start) % self.row, self.end)
            kind = self.kind_after(kind, self.at)
            if kind == ESCAPE:
                self.write(128, 8)
                continue
            count = 1
            while self.at + count < self.end:
                if self.at + count > self.row_end:
                    self.row_end = min(self.row_end + self.row, self.end)
                if self.stops(kind, count, 128, self.at + count):
                    break
                count += 1
            data = self.plain[self.at : self.at + count]
            self.write_bytes([(257 - count) % 256, data[0]] if kind == RUN else [count - 1, *data])
            self.at += count


class BmpRuns(Packets):
    def __init__(self, plain, corrections, piece, width, depth):
        super().__init__(plain, corrections, piece)
        self.width, self.depth, self.period = width, depth, 8 // depth

    def ahead(self, j):
        return min(self.at + j, self.row_end)

    def write_pixels(self, first, count):
        value, whole = 0, True
        for j in range(first, first + self.period):
            inside = j < count and self.at + j < self.row_end
            value, whole = value << self.depth | (self.plain[self.at + j] if inside else 0), whole and inside
        self.byte(("values", int(whole)), value)

    def write_packet(self, kind):
        count = 1 if kind == RUN else 3
        while not self.stops(kind, count, 255, self.ahead(count)):
            count += 1
        self.write_bytes([count] if kind == RUN else [0, count])
        for first in range(0, 1 if kind == RUN else count, self.period):
            self.write_pixels(first, count)
        if len(self.written) % 16:
            self.byte(("values", 2), 0)
        self.at = self.ahead(count)

    def write_piece(self):
        kind, self.row_end = ESCAPE, self.start + self.width
        while self.at < self.end:
            kind = self.kind_after(kind, self.at)
            if kind != ESCAPE:
                self.write_packet(kind)
                continue
            self.write(0, 8)
            escape = self.byte(("escapes", 0), 0)
            if escape == 1:
                return
            if escape == 0:
                self.at, self.row_end = self.row_end, self.row_end + self.width
            else:
                self.at = self.ahead(self.byte(("escapes", 1), 0))
                down = self.width * self.byte(("escapes", 2), 0)
                self.at, self.row_end = self.at + down, self.row_end + down


class Fax(Coder):
    top_first = True

    def __init__(self, plain, corrections, piece, width, kind):
        super().__init__(plain, corrections, piece)
        self.width, self.kind = width, kind

    def write_code(self, code):
        self.write(code, bits(code) - 1)

    def write_run(self, colour, run):
        while run >= 64:
            part = min(run // 64, 40)
            self.write_code(RUN_CODES[colour][63 + part])
            run -= 64 * part
        self.write_code(RUN_CODES[colour][run])

    def changes(self, row):
        """Where the colour changes. Those of even index are to black."""
        pixels = unpack(row[::-1])[::-1][: self.width]
        return [x for x, (left, pixel) in enumerate(pairwise([0, *pixels])) if left != pixel]

    def write_1d(self, changes):
        for i, (first, after) in enumerate(pairwise([0, *changes, self.width])):
            self.write_run(i % 2, after - first)

    def write_2d(self, changes, above):
        a0, colour = -1, 0
        while a0 < self.width:
            a1, a2, *_ = changes[bisect_right(changes, a0) :] + [self.width] * 2
            first = bisect_right(above, a0)
            b1, b2, *_ = above[first + (first + colour) % 2 :] + [self.width] * 2
            if b2 < a1:
                self.write_code(PASS)
                a0 = b2
            elif abs(a1 - b1) <= 3:
                self.write_code(VERTICAL[a1 - b1])
                a0, colour = a1, 1 - colour
            else:
                self.write_code(HORIZONTAL)
                self.write_run(colour, a1 - max(a0, 0))
                self.write_run(1 - colour, a2 - a1)
                a0 = a2

    def write_piece(self):
        above, history, size = [], 0, (self.width + 7) // 8
        for at in range(self.start, self.end, size):
            changes, is_1d = self.changes(self.plain[at : at + size]), self.kind < 2
            if self.kind in (1, 2) and self.flag("has_eol", at == self.start):
                self.write(0, -(len(self.written) + 12) % 8 if self.flag("aligned") else self.number("fill"))
                self.write_code(END_OF_LINE)
            if self.kind == 2:
                is_1d = self.flag("is_1d", history)
                self.write(is_1d, 1)
                history = (2 * history + is_1d) % 16
            if not self.flag("regular"):
                self.written += [self.flag("bits") for _ in range(self.number("row_bits"))]
            elif is_1d:
                self.write_1d(changes)
            else:
                self.write_2d(changes, above)
            if self.kind == 0:
                self.pad()
            above = changes
        if self.flag("ends"):
            self.write_code(END_OF_LINE)
            self.write_code(END_OF_LINE)


class Rice(Coder):
    top_first = True

    def __init__(self, plain, corrections, piece, width, block):
        super().__init__(plain, corrections, piece)
        self.width, self.block = width, block
        self.code_bits, self.raw = {8: (3, 7), 16: (4, 15), 32: (5, 26)}[width]

    def folded(self, difference):
        d = (difference + 2 ** (self.width - 1)) % 2**self.width - 2 ** (self.width - 1)
        return 2 * d if d >= 0 else -2 * d - 1

    def usual_code(self, values):
        m = max(sum(values) - len(values) // 2 - 1, 0) // len(values)
        return min(bits(m >> 1) + 1, self.raw) if any(values) else 0

    def write_block(self, values):
        code = self.usual_code(values) if self.flag("usual") else self.symbol("codes", 5)
        self.write(code, self.code_bits)
        if not code:
            return
        for value in values:
            if code == self.raw:
                self.write(value, self.width)
            else:
                self.write(1, (value >> code - 1) + 1)
                self.write(value, code - 1)

    def write_piece(self):
        size = self.width // 8
        words = [int.from_bytes(self.plain[i : i + size], "big") for i in range(self.start, self.end, size)]
        self.write(words[0], self.width)
        values = [self.folded(word - before) for before, word in pairwise([words[0], *words])]
        for first in range(0, len(values), self.block):
            self.write_block(values[first : first + self.block])
