"""The learned matcher of docs/format/deflate.md."""

from collections import namedtuple
from functools import partial

import numpy as np

from ..basics import WORD, F, bits, hashed, log2
from ..trees import GatedTrees
from .deflate_chains import Chains, Matcher
from .deflate_codes import SIZES, distance_symbol, length_symbol, size_of, symbols

Offer = namedtuple("Offer", "length distance steps")
EMPTY = Offer(2, 0, 0)
CONTEXTS = ["", "+", "", "+", "", "+", "", ""]
TREE = {"k": 0.4, "count_limit": 255, "beta_limit": 16, "share_rate": 0.02, "mix_rate": 0.006, "certain": 0.002}


def stir(h, v):
    return hashed(h, v) * 0x85EBCA6B & WORD


def pack(a, b=0, c=0, d=0):
    return (a | b << 8 | c << 16 | d << 24) & WORD


def coarse(v):
    e = bits(v | 4) - 3
    return 4 * e + (v >> e)


def within(v, m):
    return min(max(v, -m), m) + m


def over(a, b):
    return int(a / b)


def top_of(offers):
    return offers[-1] if offers else EMPTY


class Learned(Matcher):
    def __init__(self, coder, settings):
        super().__init__(coder, settings)
        if self.kind == 5:
            self.keys = [3, 4, 6, 8]
        else:
            self.keys = [3, 4] if self.shortest == 3 else [4]
        self.tables = [Chains(65536, partial(self.hash_at, key)) for key in self.keys]
        self.main, self.main_key = self.tables[-1], self.keys[-1]
        self.trees = GatedTrees(CONTEXTS, TREE, {}, min(max(bits(len(self.plain)), 12), 18))
        self.counts, self.marks = [np.zeros(size, int) for size in SIZES[:2]], [0] * 65536
        self.timer = self.history = self.previous = 0

    def hash_at(self, key, i):
        w = int.from_bytes(self.plain[i : min(i + key, self.end)], "little")
        if key == 3:
            return ((w << 8) * 0x9E3779B1 & WORD) >> 17
        if key == 4:
            return (w * 0x9E3779B1 & WORD) >> 16
        return (w << 64 - 8 * key) * 0x9E3779B97F4A7C15 % 2**64 >> 49

    def near(self, i, d):
        return 0 < d <= min(i - self.start, 32768)

    def short_offers(self, i):
        for table, key, next_key in zip(self.tables, self.keys, self.keys[1:], strict=False):
            d, best = 0, key - 1
            for _ in range(16):
                if d >= 32768 or best >= next_key - 1:
                    break
                d = table.back(i, d)
                if not self.near(i, d):
                    break
                length = self.match_length(i, d)
                if length >= next_key:
                    break
                if length > best:
                    best = length
                    yield Offer(best, d, 0)

    def deeper(self, i, top):
        n, distance, _ = top
        o = n + 1 - self.main_key
        d = self.main.to_head(i + o, i + o + 32769)
        for j in range(0, min(o, distance + 1), 1 + n // 32):
            e = self.main.back(i + j, distance) or 65536
            if e > d:
                d, o = e, j
        while self.near(i, d) and self.budget > 0:
            self.budget -= 1
            length = self.match_length(i, d)
            if length > n:
                return Offer(length, d, 32768)
            d = self.main.back(i + o, d) if d < 32768 else 0
        return None

    def offers(self, i):
        most = self.most(i)
        if most < 3:
            return []
        self.insert_to(i)
        offers, best, d = list(self.short_offers(i)), self.main_key - 1, 0
        for steps in range(self.chain):
            if best >= min(self.nice, most) or d >= 32768:
                break
            d = self.main.back(i, d)
            if not self.near(i, d):
                return offers[-8:]
            length = self.match_length(i, d)
            if length > best:
                best = length
                offers.append(Offer(best, d, steps))
        self.budget = self.deep
        while True:
            top = top_of(offers)
            may_go_deeper = self.main_key <= top.length < most and top.distance < 32768
            found = self.deeper(i, top) if may_go_deeper else None
            if not found:
                break
            offers.append(found)
        return offers[-8:]

    def update_prices(self):
        if self.timer:
            self.timer -= 1
            return
        self.timer, self.prices = min(int(self.counts[0].sum()) // 2 + 32, 2048), []
        for counts in self.counts:
            ratios = F(2 * counts.sum() + len(counts)) / (2 * counts + 1).astype(F)
            self.prices.append((F(4) * log2(ratios) + F(0.5)).astype(int).tolist())
            if counts.sum() > 8192:
                counts -= counts // 4

    def cost(self, offer):
        return sum(
            self.prices[alphabet][symbol] + 4 * extra for alphabet, (symbol, extra, _) in enumerate(symbols(offer))
        )

    def saving(self, i, offer):
        if offer == EMPTY:
            return 0
        return sum(self.prices[0][byte] for byte in self.plain[i : i + min(offer.length, 16)]) - self.cost(offer)

    def ask(self, q, gate, *words):
        key, hashes = stir(q << 28, gate), []
        for d, value in enumerate(words):
            hashes.append(stir(hashes[-1] if CONTEXTS[d] else (8 * q + d + 1) * 0x2545F491, value))
        counter = self.trees.gates[key >> 32 - min(self.trees.b + 2, 16)]
        if not self.coder.has_trees:
            return counter.decode(self.coder.decoder)
        return self.trees.decode(self.coder.decoder, key, hashes, q, counter.probability / 2**31)

    def mark(self, i, d):
        return self.marks[(i - d) % 65536]

    def remember(self, value):
        self.history = (self.history << 3 | value) & WORD

    def is_match(self, i, a, b):
        size, last, far, s = coarse(a.length), self.history & 7, bits(a.distance), self.saving(i, a)
        ahead, gain = 0 if b == EMPTY else 1 + within(b.length - a.length, 6), self.saving(i + 1, b) - s
        return self.ask(
            0,
            pack(min(size, 9), ahead, last == 1, far // 4),
            pack(min(size, 12), ahead),
            pack(far, bits(b.distance)),
            pack(within(over(s, 4), 12), ahead > 6),
            pack(within(over(gain, 4), 12), last),
            pack(ahead, last),
            pack(bits(a.steps), bits(b.steps), size > 8),
            pack(min(size, 8), *self.plain[i : i + 3]),
            pack(size, ahead, self.history & 63, self.mark(i, a.distance)),
        )

    def length_between(self, low, high):
        node, top = 1, high
        while low < high:
            middle = high if top - high < 2 and high == top + 1 - bits(node) else (low + high + 1) // 2
            dearer = self.prices[0][length_symbol(middle)[0]] - self.prices[0][length_symbol(middle - 1)[0]]
            z = node & 255
            answer = self.ask(
                4,
                pack(z, bits(top)),
                z,
                top,
                pack(middle & 255, high - low),
                self.history & 63,
                pack(top - middle, top - high),
                coarse(top),
                pack(z, top & 255) ^ self.previous << 16,
                pack(within(over(dearer, 2), 8), coarse(high - low)),
            )
            low, high = (middle, high) if answer else (low, middle - 1)
            node = 2 * node + answer
        return low

    def length(self, i, offers, b):
        """The length, and what the history takes."""
        ahead = within(b.length - top_of(offers).length, 6)
        for place, (o, u) in enumerate(zip(offers[::-1], [*offers[-2::-1], EMPTY], strict=False)):
            rank, size, gap = min(place, 2), coarse(o.length), coarse(o.length - u.length)
            far, m = bits(o.distance), self.mark(i, o.distance)
            dearer = 99 if u == EMPTY else self.cost(o) - self.cost(u)
            words = (
                pack(rank + 4 * (u == EMPTY), bits(o.steps), bits(o.length), m),
                pack(rank, coarse(o.steps)),
                pack(coarse(u.length), self.history & 7),
                pack(rank, min(gap, 8), within(over(dearer, 4), 12)),
                pack(size, ahead),
                pack(rank, m),
                pack(size, self.history & 63),
                pack(rank, far, bits(u.distance), gap),
                pack(rank, o.length & 255, far, o.distance == self.previous),
            )
            if self.ask(1, *words):
                return o.length, 3 if rank else 2
            if o.length - u.length > 1 and self.ask(2, *words):
                return self.length_between(u.length + 1, o.length - 1), 4
        return 3 + self.coder.symbol("lengths", 8), 4

    def is_distance(self, i, length, d, rank, before):
        place, m, far, again = min(rank, 2), self.mark(i, d), distance_symbol(d)[0], d == self.previous
        exact = 2 if length == self.most(i) else self.match_length(i, d) == length
        last, gap = self.history & 7, d - before & WORD
        return self.ask(
            3,
            pack(place + 4 * again, m, exact, last),
            pack(place, m, exact),
            pack(coarse(length), last),
            pack(place, again, exact, gap <= 8),
            pack(far, last),
            pack(coarse(rank), exact),
            pack(bits(gap), self.history >> 3 & 7),
            d << 2 | place,
            pack(place, self.prices[1][far] // 2, exact, length == 3),
        )

    def distance(self, i, offers, length):
        fitting = [table for table, key in zip(self.tables, self.keys, strict=True) if key <= length]
        table = fitting[-1] if fitting else self.main
        d = next((offer.distance for offer in offers if offer.length >= length), table.back(i, 0))
        rank = before = 0
        for _ in range(self.chain + 256):
            if rank >= 256 or not self.near(i, d):
                break
            if self.match_length(i, d) >= length:
                if self.is_distance(i, length, d, rank, before):
                    return d
                rank, before = rank + 1, d
            d = table.back(i, d) if d < 32768 else 0
        return self.coder.number("distance")

    def token(self, i):
        offers = self.kept[i] if i in self.kept else self.offers(i)
        a = top_of(offers)
        self.kept = {i + 1: self.offers(i + 1)} if offers and a.length < self.lazy else {}
        b = top_of(self.kept.get(i + 1))
        if not (self.is_match(i, a, b) if offers else self.coder.flag("unoffered")):
            self.marks[i % 65536] = 0
            self.remember(1 if offers else 0)
            return self.plain[i], 0
        length, how = self.length(i, offers, b)
        self.remember(how)
        self.previous = self.distance(i, offers, length)
        for j in range(length):
            if j == 0:
                part = 0
            elif j == length - 1:
                part = 1
            else:
                part = 2 if j < 4 or j >= length - 4 else 3
            self.marks[(i + j) % 65536] = 4 * bits(512 if length == 258 else length) + part
        if length > self.insert:
            self.inserted = i + length - (self.lazy > 0)
        return length, self.previous

    def batch(self, i, count):
        tokens = []
        while len(tokens) < count and i < self.end:
            self.update_prices()
            tokens.append(self.token(i))
            for alphabet, (symbol, _, _) in enumerate(symbols(tokens[-1])):
                self.counts[alphabet][symbol] += 1
            i += size_of(tokens[-1])
        return tokens

    def pass_stored(self, i, end):
        pass
