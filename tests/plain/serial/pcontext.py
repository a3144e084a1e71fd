from collections import defaultdict
from functools import partial
from itertools import takewhile

import numpy as np

from ..basics import WORD, Decoder, bits, preset
from ..trees import GatedTrees, Runs
from .clues import rank_clues
from .escape import Escape
from .features import NAMES, NEIGHBOURS, flags, hash_contexts, numbers
from .judge import judge_of
from .quick import Quick

WEIGHTS = [(1, 1, 2, 2, 4, 8, 16, 32), (2, 4, 8, 16, 32, 16, 8, 4), (1, 2, 4, 8, 8, 8, 4, 2), (1, 1, 2, 4, 4, 4, 2, 1)]
WEIGHTS += [(1, 1, 1, 2, 2, 2, 1, 1), (1,) * 8]


class Bucket:
    def __init__(self, check=0):
        self.slots, self.latest, self.position, self.check = [(0, 0)] * 5, 0, 0, check

    def add(self, colour, position):
        i = next((i for i, (each, count) in enumerate(self.slots) if each == colour or not count), 4)
        count = self.slots[i][1] + 1 if self.slots[i][0] == colour else 1
        del self.slots[i]
        while i and self.slots[i - 1][1] <= count:
            i -= 1
        self.slots.insert(i, (colour, count))
        self.latest, self.position = i, position
        if count > 60:
            self.slots = [(each, votes // 2) for each, votes in self.slots]


class Model:
    def __init__(self, entry, b, decoder, width, maxima):
        self.entry, self.decoder, self.width, self.stride, self.m = entry, decoder, width, width + 16, max(b - 2, 4)
        self.canvas, self.table, nodes = defaultdict(int), defaultdict(Bucket), {}
        judge = judge_of(entry, "rank", entry["rank"])
        self.trees, self.runs = GatedTrees(entry["rank"], entry["tree"], nodes, b, judge), Runs(decoder)
        self.escape = Escape(self, maxima, nodes, b)
        self.quick = Quick(self) if entry.get("quick") else None
        self.frame, self.offset, self.streak = 0, self.stride, 0
        self.offsets, self.outcomes = defaultdict(int), defaultdict(int)

    def here(self, dx, dy=0):
        return self.canvas[self.position + dx + dy * self.stride]

    def find(self):
        self.f = {name: self.here(*place) for name, place in zip(NAMES, NEIGHBOURS, strict=False)}
        self.buckets = []
        for h in hash_contexts(self.entry["orders"], 1, self.f):
            bucket = self.table[h >> 32 - self.m]
            if bucket.check != h & 0xFFFF:
                bucket.__init__(h & 0xFFFF)
            self.buckets.append(bucket)

    def add(self, colour):
        for bucket in self.buckets:
            bucket.add(colour, self.position)

    def study(self, colours):
        self.frame = self.offset = (len(colours) + 8) * self.stride
        self.streak = self.entry["trust"]
        for (y, x), colour in np.ndenumerate(colours):
            self.position = (y + 8) * self.stride + x + 8
            self.canvas[self.position] = colour
            if not self.entry.get("quick") and (colour != self.here(-1) or colour != self.here(0, -1)):
                self.find()
                self.add(colour)

    def misfit(self, offset):
        cells = ((dx, -up, w) for up, row in enumerate(WEIGHTS) for dx, w in enumerate(row, -4 if up else -8))
        return sum(w for dx, dy, w in cells if self.here(dx, dy) != self.here(dx - offset, dy))

    def try_offsets(self, x, found):
        for offset in self.offsets[x], self.offsets[x + 1], self.frame, *found[: self.entry["searches"]]:
            if 0 < offset <= self.position - 6 * self.stride and self.misfit(offset) < self.misfit(self.offset):
                self.offset, self.streak = offset, 0

    def expected(self, most):
        """The run's type and colours."""
        if self.streak >= self.entry["trust"] and self.offset >= 64:
            return 2, [self.here(i - self.offset) for i in range(most)]
        w, n = self.here(-1), self.here(0, -1)
        if {self.here(-2), self.here(-3)} != {w} or {self.here(dx, -1) for dx in range(-2, 2)} != {n}:
            return 0, []
        matched = self.streak >= 2 and self.offset >= 64 and self.here(-1 - self.offset) == w
        span = takewhile(
            lambda i: self.here(2 + i, -1) == n and (not matched or self.here(i - self.offset) == w), range(most)
        )
        return int(matched), [w for _ in span]

    def decode_row(self, y):
        self.position = start = self.frame + (y + 8) * self.stride + 8
        self.canvas |= dict.fromkeys(range(start - 8, start), self.here(0, -1))
        self.runs.start_row()
        while self.position - start < self.width:
            x = self.position - start
            kind, colours = self.expected(min(64, self.width - x))
            if colours:
                kind += 4 * flags(self.here(-1) == self.here(0, -1), self.streak >= 16, len(colours) == 64)
                for _ in range(self.runs.length(kind, x, len(colours))):
                    self.canvas[self.position], self.outcomes[x] = colours.pop(0), 0
                    self.position, x = self.position + 1, x + 1
                if not colours:
                    continue
                self.streak = 0
            self.canvas[self.position] = (
                self.quick.single(x, colours[:1]) if self.quick else self.single(x, y, colours[:1])
            )
            self.position += 1
        self.canvas |= dict.fromkeys(range(self.position, self.position + 8), self.here(-1))
        return [self.canvas[start + x] for x in range(self.width)]

    def describe(self, colour, source, excluded):
        f, channel = self.f, self.escape.channel
        f |= {"RANK": min(len(excluded), 6), "COLOUR": colour, "SOURCE": source, "MATCHED": int(colour == f["MATCH"])}
        f["AGREES"] = flags(*(colour == f[name] for name in NAMES[:4]), self.frame and colour == f["BEFORE"])
        errors = (
            channel(f["W"], c) + channel(f["N"], c) - channel(f["NW"], c) - channel(colour, c)
            for c in range(len(self.escape.maxima))
        )
        f["DISTANCE"] = bits(sum(map(abs, errors))) * (self.entry["spelling"] == "predicted")
        for order, bucket in enumerate(self.buckets):
            votes = sum(count for each, count in bucket.slots if each == colour)
            self.others[order] -= votes
            latest = votes > 0 and bucket.slots[bucket.latest][0] == colour
            f[f"VOTE{order}"] = 32 * bits(votes) + 2 * bits(self.others[order]) + latest

    def single(self, x, y, excluded):
        self.find()
        f, self.others = self.f, [sum(count for _, count in bucket.slots) for bucket in self.buckets]
        found = [self.position - bucket.position for bucket in self.buckets[::-1] if bucket.position]
        self.try_offsets(x, found)
        f |= {"MATCH": self.here(-self.offset), "FIT": bits(self.misfit(self.offset)), "COLUMN": x, "ROW": y}
        f |= {"STREAK": bits(min(self.streak, 255) ** 2) // 3, "BEFORE": self.here(-self.frame) if self.frame else 0}
        pairs = ("W", "N"), ("W", "NW"), ("N", "NW"), ("N", "NE"), ("W", "WW"), ("N", "NN")
        f["PATTERN"] = flags(*(f[one] == f[other] for one, other in pairs))
        f["OUTCOMES"] = self.outcomes[x - 1] + 4 * self.outcomes[x] + 16 * self.outcomes[x + 1]
        colour, self.outcomes[x] = self.rank(excluded)
        self.add(colour)
        self.streak, self.offsets[x] = (self.streak + 1) * (colour == f["MATCH"]), self.offset
        return colour

    def rank(self, excluded):
        f, broken = self.f, bool(excluded)
        self.escape.start_pixel(f)
        if broken:
            self.describe(excluded[0], 0, [])
        candidates = [(f["MATCH"], 8)]
        for order, bucket in reversed(list(enumerate(self.buckets))):
            candidates += [(colour, order) for colour, _ in takewhile(lambda slot: slot[1], bucket.slots)]
        for colour, source in [*candidates, (f["W"], 9), (f["N"], 9)]:
            if colour in excluded or len(excluded) >= self.entry["ranks"]:
                continue
            self.describe(colour, source, excluded)
            key = which_set = 3 if broken else min(len(excluded), 2)
            for i in sorted(numbers(self.entry["gate"])):
                key = key * 0x2545F491 + f[NAMES[i]] & WORD
            hashes, clues = hash_contexts(self.entry["rank"], 2, f), partial(rank_clues, self.escape, f, which_set)
            if self.trees.decode(self.decoder, key * 0x9E3779B1, hashes, which_set, 0.5, clues):
                if excluded:
                    self.escape.learn_later_candidate(colour)
                return colour, 2 if excluded else 1
            excluded.append(colour)
        return self.escape.colour(f, excluded), 3


def decode(block, height, width, maxima, before):
    (number, uses), b = divmod(block.number(), 2), block.number()
    model = Model(preset("pcontext", number), b, Decoder(block.rest), width, maxima)
    if uses:
        model.study(sum(plane << shift for plane, shift in zip(before, model.escape.shifts, strict=False)))
    colours = np.array([model.decode_row(y) for y in range(height)], object)
    return [model.escape.channel(colours, c) for c in range(len(maxima))]
