from collections import defaultdict

import numpy as np

from ..basics import WORD, Decoder, Fields, bits, hashed, preset, read_planes
from ..trees import GatedTrees, Runs
from .clues import bitplane_clues
from .judge import judge_of

K = 0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F, 0x165667B1, 0x7FEB352D, 0x846CA68B
NEAREST = sorted((dx * dx + dy * dy, -dy, dx) for dx in range(-8, 8) for dy in range(-8, 1) if (dy, dx) < (0, 0))
SUMS = {1: (0, 1), 2: (1, 0), 3: (1, 1), 4: (1, 2), 5: (2, 1), 6: (2, 2)}


def selected(context):
    """(whether in the planes above, dx, dy)"""
    for item in context.lstrip("+").split():
        if item.isdigit():
            yield from ((False, dx, -up) for _, up, dx in NEAREST[: int(item)])
            continue
        xs, ys = (range(int(ends.split(":")[0]), int(ends.split(":")[-1]) + 1) for ends in item.lstrip("^").split(","))
        yield from ((item[0] == "^", dx, dy) for dx in xs for dy in ys if item[0] == "^" or (dy, dx) < (0, 0))


def terms(cells, pixel, upper):
    words = [0] * 7
    for above, dx, dy in cells:
        if above:
            words[6 + dx // 4] |= upper(dx, dy) << 8 * (dx % 4) + 2 * (1 - dy)
        elif dy:
            words[2 + dx // 4] |= pixel(dx, dy) << 8 * (dx % 4) - 1 - dy
        else:
            words[4] |= pixel(dx, 0) << -1 - dx
    return [(v ^ v >> 13) * k for v, k in zip(words, K, strict=True)]


def fold(z):
    return (z & WORD) ^ (z & WORD) >> 16


class Model:
    def __init__(self, entry, b, stream):
        self.decoder, self.blank = Decoder(stream), entry["blank"]
        judge = judge_of(entry, "judge", entry["contexts"])
        self.trees, self.runs = GatedTrees(entry["contexts"], entry["tree"], {}, b, judge), Runs(self.decoder)
        self.templates = []
        for context in entry["contexts"]:
            self.templates.append({*selected(context), *(self.templates[-1] if context.startswith("+") else ())})
        self.values = defaultdict(int)

    def pixel(self, dx, dy):
        return self.bits.get((self.x + dx, self.y + dy), 0)

    def upper(self, dx, dy):
        return min(self.values.get((self.x + dx, self.y + dy), 0), 3)

    def all_are(self, colour, xs, ys):
        return all(self.pixel(dx, dy) == colour for dx in xs for dy in ys)

    def span(self, colour, most):
        rows, reach = self.blank
        span = 0
        while (
            span < most
            and self.all_are(colour, range(-reach, 0), [0])
            and self.all_are(colour, range(span - reach, span + reach + 1), range(-rows, 0))
            and not any(self.upper(dx, dy) for dx in range(span - 1, span + 2) for dy in range(-2, 2))
        ):
            span += 1
        return span

    def next_bits(self, plane, width):
        colour = self.pixel(-1, 0)
        span = self.span(colour, min(64, width - self.x))
        if span:
            kind = (
                colour
                + 2 * self.all_are(colour, range(-64, 0), [0])
                + 4 * self.all_are(colour, range(span), range(-8, 0))
            )
            kind += 8 * (self.pixel(span + self.blank[1], -1) != colour) + 16 * (plane > 0)
            length = self.runs.length(kind, self.x, span)
            return [colour] * length + ([1 - colour] if length < span else [])
        parts = [terms(cells, self.pixel, self.upper) for cells in self.templates]
        key = fold(plane + sum(parts[0][i] for i in (1, 2, 4, 5, 6))) * K[0]
        hashes = [hashed(fold((d + 1) * 0x85EBCA6B + sum(part)), plane) for d, part in enumerate(parts)]
        which_set = self.upper(0, 0) if plane else colour + 2 * self.pixel(0, -1)
        return [self.trees.decode(self.decoder, key, hashes, which_set, 0.5, lambda: bitplane_clues(self.pixel))]

    def decode_plane(self, plane, height, width):
        self.bits = {}
        for self.y in range(height):
            self.runs.start_row()
            self.x = 0
            while self.x < width:
                for bit in self.next_bits(plane, width):
                    self.bits[self.x, self.y] = bit
                    self.x += 1
        for place, bit in self.bits.items():
            self.values[place] = 2 * self.values[place] + bit


def decode(block, height, width, maxima):
    number, b, predictor, planes, raw = block.numbers(5)
    raw_planes = Fields(block.take(raw * ((height * width + 7) // 8)))
    model, modulus = Model(preset("bitplane", number), b, block.rest), 2 ** bits(maxima[0])
    for plane in range(planes):
        model.decode_plane(plane, height, width)
    values = np.array([[model.values[x, y] for x in range(width)] for y in range(height)], object)
    values = read_planes(raw_planes, values, raw)
    if predictor in SUMS:
        values = np.where(values % 2 == 1, -(values + 1) // 2, values // 2)
        for axis in [0] * SUMS[predictor][0] + [1] * SUMS[predictor][1]:
            values = values.cumsum(axis)
    return [(modulus - 1 - values if predictor == 7 else values) % modulus]
