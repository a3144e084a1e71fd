"""Context trees, counters, gates and runs."""

from collections import defaultdict

import numpy as np

from .basics import WORD, F, as_float, bits, clamp, least, log2, most, pick, scaled, squash, total8, word

L = F(2**-20)


class Trees:
    def __init__(self, contexts, settings, nodes):
        self.child = [context.startswith("+") for context in contexts]
        self.settings, self.nodes = {name: F(value) for name, value in settings.items()}, nodes
        self.classes = defaultdict(lambda: (1, 0, F(1) / F(self.child.count(False)), 0))


class Prediction:
    """One bit. Every array has an item for each context."""

    def __init__(self, trees, which_set, prior, places):
        self.trees, self.places, k = trees, places, trees.settings["k"]
        self.p = clamp(prior, L, 1 - L)
        odds = self.p / (1 - self.p)
        self.s = log2(odds)
        found = [trees.nodes.get(node, (0, 0, 0, 0)) for node, _ in places]
        found = [each if each[3] & 0xFFF == check else (0,) * 4 for each, (_, check) in zip(found, places, strict=True)]
        self.n0, self.n1, self.e1 = np.array([each[:3] for each in found], F).T
        n = self.n0 + self.n1
        self.beta = pick(n > 0, as_float([each[3] & ~0xFFF for each in found]), 1)
        numbers = 4 * ((word(least(n + 1, 128)) >> 23) - 127) + (self.n0 > 0) + 2 * (self.n1 > 0)
        self.keys = [(which_set, d, number) for d, number in enumerate(numbers.tolist())]
        self.shared = b, u, v, a = np.array([trees.classes[key] for key in self.keys], F).T
        f = ((self.n1 + k) * (most(n - self.e1, 0) + k)) / ((self.n0 + k) * (self.e1 + k))
        q = clamp(odds * f, L, 1 / L)
        estimate, self.own = q / (q + 1), log2(f)
        self.parent, self.subtree = pick(trees.child, estimate[np.arange(len(places)) - 1], self.p), estimate.copy()
        g, weighted = self.beta * b, estimate.copy()
        for d in reversed(range(len(places))):
            weighted[d] = (g[d] * self.parent[d] + self.subtree[d]) * (F(1) / (g[d] + F(1)))
            if trees.child[d]:
                self.subtree[d - 1] = weighted[d]
        self.tree = pick(trees.child, 0, log2(weighted / (1 - weighted)) - self.s)
        self.evidence = self.own * u + a + self.tree * v

    def learn(self, bit, mixed):
        settings, x = self.trees.settings, F(bit)
        step = (x - mixed) * settings["mix_rate"]
        a, c = abs(F(1) - x - self.parent), abs(F(1) - x - self.subtree)
        keep = pick(self.n0 + self.n1 < settings["count_limit"], 1, 0.75)
        beta = clamp(self.beta * a / c, F(1) / settings["beta_limit"], settings["beta_limit"])
        counts = self.n0 * keep + (F(65) - x) - 64, self.n1 * keep + (x + F(64)) - 64, self.e1 * keep + self.p
        self.new_nodes = list(zip(*counts, (word(beta) + 0x7FF & ~0xFFF).tolist(), strict=True))
        b, u, v, bias = self.shared
        b = clamp(b * ((a - c) / (a + c) * settings["share_rate"] + 1), 1 / 256, 256)
        self.new_classes = list(zip(b, u + step * self.own, v + step * self.tree, bias + step, strict=True))

    def write(self, d):
        node, check = self.places[d]
        self.trees.nodes[node] = (*self.new_nodes[d][:3], self.new_nodes[d][3] | check)
        self.trees.classes[self.keys[d]] = self.new_classes[d]


class Counter:
    one, seen = 2**23, 0

    @property
    def probability(self):
        return 128 * self.one + 127

    def learn(self, x):
        s = bits(self.seen + 1)
        self.one += (x * (2**24 - 1) >> s) - (self.one >> s)
        self.seen = min(self.seen + 1, 255)
        return x

    def decode(self, decoder):
        return self.learn(decoder.bit(self.probability))


class GatedTrees(Trees):
    def __init__(self, contexts, settings, nodes, b, judge=None):
        super().__init__(contexts, settings, nodes)
        self.b, self.gates, self.certain = b, defaultdict(Counter), scaled(settings["certain"])
        self.judge = judge

    def decode(self, decoder, key, hashes, which_set, prior, clues=None):
        """`clues` is called only if the judge is asked, because making a forecast changes the model."""
        gate = self.gates[(key & WORD) >> 32 - min(self.b + 2, 16)]
        if min(gate.probability, 2**31 - gate.probability) <= self.certain:
            return gate.decode(decoder)
        prediction = Prediction(self, which_set, F(prior), [(h >> 32 - self.b, h & 0xFFF) for h in hashes])
        c = [F(0)] * 8
        for d, evidence in enumerate(prediction.evidence):
            c[d % 8] += evidence
        total = total8(c) + prediction.s
        if self.judge:
            total += self.judge.correction(clues(), total, gate, prediction)
        mixed = squash(total)
        bit = decoder.bit(scaled(mixed))
        if self.judge:
            self.judge.learn(bit, mixed)
        prediction.learn(bit, mixed)
        for d in range(len(prediction.places)):
            prediction.write(d)
        self.nodes.pop(0, None)
        return gate.learn(bit)


class Runs:
    def __init__(self, decoder):
        self.decoder, self.breaks, self.places = decoder, defaultdict(Counter), defaultdict(Counter)

    def start_row(self):
        self.broke_at = -512

    def length(self, kind, x, span):
        n, since = bits(span - 1), x - self.broke_at
        if not self.breaks[n, kind, (since >= 16) + (since >= 64) + (since >= 512)].decode(self.decoder):
            return span
        length = 0
        for half in (2**i for i in reversed(range(n))):
            if length + half < span:
                length += half * self.places[n, length + half].decode(self.decoder)
        self.broke_at = x + length
        return length
