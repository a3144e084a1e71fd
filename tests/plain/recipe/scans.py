"""Coders 13 and 15 of a recipe: the Huffman scans of docs/format/jpeg.md."""

from collections import Counter

import numpy as np

from ..basics import Fields, bits

NEEDLESS, STRAY = 0, 1  # the kinds of oddity


def items(number):
    return list(number.to_bytes((bits(number) + 7) // 8, "little"))


def read_table(fields):
    table, code = {}, 0
    for length, count in enumerate(fields.take(16), 1):
        for symbol in fields.take(count):
            table.setdefault(symbol, f"{code:0{length}b}")
            code += 1
        code *= 2
    return table


def units(count, columns, sampling, components, across, down):
    """The scan's MCUs, each a list of (component, the block's row in the plain data)."""
    factors = [divmod(byte, 16) for byte in sampling]
    starts = np.cumsum([0] + [columns * h * v for h, v in factors]).tolist()

    def block(c, x, y):
        h, v = factors[c]
        return c, y // v * starts[-1] + starts[c] + y % v * columns * h + x

    if len(components) == 1:
        return [[block(components[0], x, y)] for y in range(down) for x in range(across)]
    return [
        [
            block(c, column * factors[c][0] + x, row * factors[c][1] + y)
            for c in components
            for y in range(factors[c][1])
            for x in range(factors[c][0])
        ]
        for row in range(count // starts[-1])
        for column in range(columns)
    ]


class Interval:
    """The bits between two restart markers."""

    def __init__(self):
        self.written, self.previous = [], Counter()
        self.run, self.held = 0, []

    def write(self, value, n):
        self.written += [str(value >> place & 1) for place in reversed(range(n))]

    def write_value(self, table, zeros, value):
        self.written += table[16 * zeros + bits(abs(value))]
        self.write(value - (value < 0), bits(abs(value)))

    def write_dc(self, table, c, value):
        self.write_value(table, 0, value - self.previous[c])
        self.previous[c] = value

    def write_values(self, table, band):
        """Returns how many zeros are left."""
        zeros = 0
        for value in band:
            if value:
                self.written += table.get(0xF0, "") * (zeros // 16)
                self.write_value(table, zeros % 16, value)
            zeros = 0 if value else zeros + 1
        return zeros

    def write_sequential(self, table, band, quirks):
        zeros = self.write_values(table, band)
        self.written += table.get(0xF0, "") * quirks
        if zeros > 16 * quirks:
            self.written += table[0]

    def end_run(self, table):
        if self.run:
            self.written += table[16 * (bits(self.run) - 1)]
            self.write(self.run, bits(self.run) - 1)
        self.written += self.held
        self.run, self.held = 0, []

    def write_refinements(self, table, band):
        """The band ends with a new value."""
        zeros, waiting = 0, []
        for value in band:
            while value and zeros > 15:
                self.written += [*table[0xF0], *waiting]
                zeros, waiting = zeros - 16, []
            if value == 0:
                zeros += 1
            elif abs(value) > 1:
                waiting.append(str(value & 1))
            else:
                self.write_value(table, zeros, value)
                self.written += waiting
                zeros, waiting = 0, []

    def write_needless(self, table, band, at, count):
        """Writes `count` runs of sixteen zeros from `at` on. Returns where they end."""
        for _ in range(count):
            self.written += table[0xF0]
            zeros = 0
            while zeros < 16 and at < len(band):
                if band[at]:
                    self.write(band[at], 1)
                zeros, at = zeros + (band[at] == 0), at + 1
        return at

    def write_progressive(self, table, band, refines, quirk, needless):
        size = max((k + 1 for k, value in enumerate(band) if (abs(value) == 1 if refines else value)), default=0)
        if size or needless or (self.run == 32767 or len(self.held) > 937) != bool(quirk):
            self.end_run(table)
        if refines:
            self.write_refinements(table, band[:size])
        else:
            self.write_values(table, band)
        end = self.write_needless(table, band, size, needless)
        self.held += [str(value & 1) for value in band[end:] if value]
        self.run += end < len(band)

    def finish(self, padding):
        self.write(padding, -len(self.written) % 8)
        text = "".join(self.written)
        return bytes(int(text[i : i + 8], 2) for i in range(0, len(text), 8)).replace(b"\xff", b"\xff\0")


def odd_scan(plain, corrections, *settings):
    fields, oddities, number = Fields(corrections), Counter(), 0
    for _ in range(fields.number()):
        number += fields.number()
        size, kind = divmod(fields.number(), 2)
        oddities[kind, number] = size
    return scan(plain, fields.rest, *settings, oddities=oddities)


def scan(plain, corrections, *settings, oddities=None):
    columns, sampling, components, across, down, progressive, ss, se, refines, al, restart = settings
    oddities = oddities or Counter()
    blocks, fields = np.frombuffer(plain, "<i2").reshape(-1, 64).tolist(), Fields(corrections)
    components, dc, ac = [c - 1 for c in items(components)], {}, {}
    for c in components:
        dc[c] = read_table(fields) if ss == 0 and not refines else None
        ac[c] = read_table(fields) if se > 0 else None
    paddings, quirks, number = fields.block(), Counter(), 0
    while fields.rest:
        number += fields.number()
        quirks[number] += 1
    mcus = units(len(blocks), columns, items(sampling), components, across, down)
    made, number, restart = bytearray(), 0, restart or len(mcus)
    for n, first in enumerate(range(0, len(mcus), restart)):
        interval = Interval()
        for c, row in (each for mcu in mcus[first : first + restart] for each in mcu):
            if ss == 0 and refines:
                interval.write(blocks[row][0] >> al, 1)
            elif ss == 0:
                interval.write_dc(dc[c], c, blocks[row][0] >> al)
            band = [int(value / 2**al) for value in blocks[row][max(ss, 1) : se + 1]]
            if not progressive:
                interval.write_sequential(ac[c], band, quirks[number])
            elif band:
                interval.write_progressive(ac[c], band, refines, quirks[number], oddities[NEEDLESS, number])
            number += 1
        interval.run += oddities[STRAY, number]
        interval.end_run(ac[components[0]])
        if n:
            made += bytes([0xFF, 0xD0 + (n - 1) % 8])
        made += interval.finish(paddings[min(n, len(paddings) - 1)])
    return bytes(made)
