"""Tables of chains, and zlib's matchers."""

from ..basics import WORD, bits
from .deflate_codes import size_of


class Chains:
    def __init__(self, size, hash_at):
        self.heads, self.links, self.hash_at = {}, [0] * size, hash_at

    def to_head(self, i, otherwise):
        head = self.heads.get(self.hash_at(i))
        return otherwise if head is None else i - head & WORD

    def insert(self, i):
        self.links[i % len(self.links)] = (i - min(self.to_head(i, 32769), 32769)) % 2**16
        self.heads[self.hash_at(i)] = i

    def back(self, i, d):
        return (i - self.links[(i - d) % len(self.links)]) % 2**16


class Matcher:
    def __init__(self, coder, settings):
        self.coder, self.plain = coder, coder.plain
        self.kind, self.chain, self.nice, self.insert, self.lazy, self.shortest = settings[:6]
        self.deep, self.window_bits, self.hash_bits, self.good = settings[6:]

    def start_piece(self):
        self.start, self.end, self.inserted = self.coder.start, self.coder.end, self.coder.start
        self.kept = {}  # what was found one position ahead

    def insert_to(self, i):
        for position in range(self.inserted, i + 1):
            for table in self.tables:
                table.insert(position)
        self.inserted = max(self.inserted, i + 1)

    def most(self, i):
        return min(self.end - i, 258)

    def match_length(self, i, d):
        most = self.most(i)
        here, there = (int.from_bytes(self.plain[at : at + most], "big") for at in (i, i - d))
        return most - (bits(here ^ there) + 7) // 8


class Zlib(Matcher):
    def __init__(self, coder, settings):
        super().__init__(coder, settings)
        self.tables = [Chains(32768, self.hash_at)]

    def hash_at(self, i):
        (a, b, c), s = self.plain[i : i + 3], (self.hash_bits + 2) // 3
        return (((a << s) ^ b) << s ^ c) % 2**self.hash_bits

    def search(self, i, beat, steps):
        most, reach, best = self.most(i), 2**self.window_bits - 262, None
        if most < 3:
            return None
        self.insert_to(i)
        d = self.tables[0].back(i, 0)
        if d > reach or d >= i - self.start or beat >= most:
            return None
        while True:
            length = self.match_length(i, d)
            if length > beat:
                best, beat = (length, d), length
                if beat >= min(self.nice, most):
                    return best
            d, steps = self.tables[0].back(i, d), steps - 1
            if not (steps > 0 and 0 < d < min(reach, i - self.start)):
                return best

    def look(self, i, beat):
        match = self.search(i, beat, self.chain >> 2 if beat >= self.good else self.chain)
        return None if not match or match[0] < self.shortest or (match[0] == 3 and match[1] > 4096) else match

    def predict(self, i):
        match = None
        if self.kind == 1 and i > self.start:
            length = self.match_length(i, 1)
            match = (length, 1) if length >= 3 else None
        elif self.kind == 2:
            match = self.search(i, 2, self.chain)
        elif self.kind == 3:
            match = self.kept.get(i) or self.look(i, 2)
            better = self.look(i + 1, match[0]) if match and match[0] < self.lazy else None
            if better:
                self.kept, match = {i + 1: better}, None
        return match or (self.plain[i], 0)

    def replace(self, i, predicted):
        coder = self.coder
        if not coder.flag("is_match", predicted[1] > 0):
            return self.plain[i], 0
        length = 3 + coder.symbol("lengths", 8)
        return length, predicted[1] if predicted[1] and coder.flag("same_distance") else coder.number("distance")

    def use(self, i, token):
        if self.kind == 2 and size_of(token) > self.insert:
            self.inserted = i + size_of(token)
        return i + size_of(token)

    def batch(self, i, count):
        tokens, hits = [], None
        while len(tokens) < count and i < self.end:
            hits = (self.coder.number("hits") if hits in (None, 0) else hits) - 1
            token = self.predict(i)
            tokens.append(token if hits else self.replace(i, token))
            i = self.use(i, tokens[-1])
        return tokens

    def pass_stored(self, i, end):
        while self.kind == 2 and i < end:
            i = self.use(i, self.predict(i))
        self.inserted = min(self.inserted, end)
