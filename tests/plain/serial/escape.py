"""pcontext's escapes."""

from collections import defaultdict
from itertools import accumulate

import numpy as np

from ..basics import F, Leaf, bits, clamp, exp2, hashed, log2, residual, word
from ..trees import GatedTrees
from .clues import escape_clues
from .features import NAMES, hash_contexts
from .forecast import forecasts_of
from .judge import judge_of

HALF, ONE = F(0.5), F(1)


class Predictor:
    def __init__(self):
        self.w, self.sums, self.u = np.zeros(12, F), np.zeros((13, 12), F), np.zeros(6, F)
        self.recent, self.errors = F(0), defaultdict(F)

    def predict(self, channel, c, f, surprise, maximum):
        own, last = ([channel(f[name], each) for name in NAMES[:12]] for each in (c, c - 1))
        f["LAST"] = channel(f["KNOWN"], c - 1)
        self.base, x = F(own[0] - last[0] + f["LAST"]), [each - own[0] for each in own]
        for i in range(6 * (c > 0)):
            x[i], x[6 + i] = x[i] - (last[i] - last[0]), f["LAST"] - last[i]
        for i in range(3 * (c > 1)):
            x[9 + i] = channel(f["KNOWN"], c - 2) - channel(f[NAMES[i]], c - 2)
        self.x, self.activity = np.array(x, F), F(abs(x[1]) + abs(x[2]) + abs(x[3] - x[1]) + abs(x[4]))
        self.mean = clamp(sum(self.x * self.w, self.base), 0, maximum)
        error, column = self.errors, f["COLUMN"]
        sizes = np.array(
            [error[column - 1], error[column] + error[column + 1], self.activity, surprise, self.recent], F
        )
        self.clue = np.array([1, *log2(sizes + HALF) * F(0.25)], F)
        spread = clamp(sum(self.clue[1:] * (self.u[1:] + F(0.625)), self.u[0]), -3, 14)
        self.sharp = exp2(ONE - spread)
        d = {name: channel(f[name], c) - channel(f[name], c - 1) for name in ("W", "N", "NW", "NN", "MATCH")}
        steps = d["W"], d["N"], d["W"] + d["N"] - d["NW"], d["MATCH"], 2 * d["N"] - d["NN"]
        f |= {f"GUESS{i}": f["LAST"] + step for i, step in enumerate(steps, 1)}
        f |= {"GUESS0": int(self.mean + HALF), "SURPRISE": bits(2 * surprise), "SPREAD": int(spread + F(3))}

    def below(self, cut):
        z = (F(cut) - HALF - self.mean) * self.sharp
        z = z * (abs(z) * F(0.25) + F(0.75))
        return HALF + HALF * z / (F(2) + abs(z))

    def learn(self, value, column):
        e = abs(F(value) - self.mean)
        z = self.activity * F(0.125) + e + ONE
        weighted = np.append(self.x, F(value) - self.base) * (ONE / (z * z))
        self.sums = sums = self.sums * F(1 - 1 / 256) + weighted[:, None] * self.x + F(1e-9)
        r = sums[12]
        for i in range(12):
            r = r - sums[i] * self.w[i]
        for i in range(12):
            s = (r[i] - self.w[i]) * (ONE / (sums[i, i] + ONE))
            self.w[i], r = clamp(self.w[i] + s, -8, 8), r - sums[i] * s
        self.u = clamp(self.u + (min((e + F(0.125)) * self.sharp, F(8)) - F(2)) * F(1 / 128) * self.clue, -8, 8)
        self.recent, self.errors[column] = self.recent + (e + F(0.001) - self.recent) * F(0.125), e
        return e


class Escape:
    def __init__(self, model, maxima, nodes, b):
        entry = model.entry
        self.entry, self.maxima, self.decoder = entry, maxima, model.decoder
        self.shifts = list(accumulate(map(bits, maxima), initial=0))
        judge = judge_of(entry, "escape", entry["escape"])
        self.trees, self.leaves = GatedTrees(entry["escape"], entry["tree"], nodes, b, judge), {}
        self.predictors = [Predictor() for _ in maxima]
        self.forecasts = forecasts_of(model, b, maxima, self.channel)

    def channel(self, colour, c):
        return colour % 2 ** self.shifts[c + 1] >> self.shifts[c] if c >= 0 else 0

    def start_pixel(self, f):
        f["KNOWN"], self.has_forecast = 0, False

    def predict(self, f, c, surprise):
        """Returns what gives `below`."""
        self.predictors[c].predict(self.channel, c, f, surprise, self.maxima[c])
        if not self.forecasts:
            return self.predictors[c]
        self.forecasts[c].make(f, self.predictors[c])
        return self.forecasts[c]

    def first_forecast(self, f):
        if not self.has_forecast:
            self.predict(f, 0, F(0))
            self.has_forecast = True
        return self.forecasts[0]

    def learn_later_candidate(self, colour):
        if self.has_forecast:
            self.forecasts[0].learn(self.channel(colour, 0))

    def colour(self, f, excluded):
        if self.entry["spelling"] == "residuals":
            return list(self.residuals(f))[-1][0]
        surprise = F(0)
        for c in range(len(self.maxima)):
            alike = [each for each in excluded if each % 2 ** self.shifts[c] == f["KNOWN"]]
            self.suspects = [self.channel(each, c) for each in alike]
            barred = self.suspects if c == len(self.maxima) - 1 else []
            if self.entry["spelling"] == "labels":
                value = self.from_planes(f, c, barred, None)
            else:
                curve = self.forecasts[0] if c == 0 and self.has_forecast else self.predict(f, c, surprise)
                value = self.from_planes(f, c, barred, curve)
                surprise = self.predictors[c].learn(value, f["COLUMN"])
                if self.forecasts:
                    self.forecasts[c].learn(value)
            f["KNOWN"] |= value << self.shifts[c]
        return f["KNOWN"]

    def median(self, f, c):
        w, n, nw = (self.channel(f[name], c) for name in NAMES[:3])
        return sorted([w, n, w + n - nw])[1]

    def residuals(self, f):
        """Yields the colour so far and `carried` after each channel."""
        colour = carried = surprise = 0
        for c, maximum in enumerate(self.maxima):
            w, n, nw, ne = (self.channel(f[name], c) for name in NAMES[:4])
            median = self.median(f, c)
            guess = min(max(median + carried * (c < 3), 0), maximum)
            key = c, min(bits(abs(w - nw) + abs(n - nw) + abs(n - ne)), 7), min(surprise, 7)
            number = self.leaves.setdefault(key, Leaf(maximum)).number(self.decoder)
            value = min(max(guess + residual(number), 0), maximum)
            colour, carried, surprise = colour | value << self.shifts[c], value - median, bits(number)
            yield colour, carried

    def decide(self, f, c, plane, cut, p):
        kind, hashes = 4 * plane + c, hash_contexts(self.entry["escape"], 3, f)
        for d, context in enumerate(self.entry["escape"]):
            guess = context.partition("~")[2][:1]
            place = int(word(f["GUESS" + guess] - cut + 0.5)) >> 22 if guess else cut
            hashes[d] = hashed(hashes[d], 128 * place + kind)
        key = (128 * (2 * (int(word(min(p, ONE - p))) >> 22) + bool(p > 0.5)) + kind) * 0x9E3779B1

        def clues():
            return escape_clues(f, c, plane, cut, p, self.forecasts[c].anchors, self.suspects)

        return self.trees.decode(self.decoder, key, hashes, 9 * c + (8 if plane == 16 else min(plane, 7)), p, clues)

    def from_planes(self, f, c, barred, curve):
        below, end = curve.below if curve else lambda cut: F(0), self.maxima[c] + 1

        def mass(v):
            return below(v + 1) - below(v)

        if curve and mass(f["GUESS0"]) >= F(self.entry["sure"]) and f["GUESS0"] not in barred:
            if self.decide(f, c, 16, f["GUESS0"], mass(f["GUESS0"])):
                return f["GUESS0"]
            barred = [*barred, f["GUESS0"]]
        low, f0, f1 = 0, F(0), F(bool(curve))
        for plane in reversed(range(bits(end - 1))):
            half, cut = 2**plane, low + 2**plane
            if cut >= end:
                continue
            count, m = [half, min(end - cut, half)], [below(cut) - f0, f1 - below(cut)]
            for v in (v for v in barred if low <= v < cut + half):
                count[v >= cut] -= 1
                m[v >= cut] -= mass(v)
            no, yes = (max(m[side], F(0)) + F(count[side]) * (F(2**-6) / F(end)) for side in (0, 1))
            if not count[0] or (count[1] and self.decide(f, c, plane, cut, yes / (no + yes))):
                low, f0 = cut, below(cut)
            else:
                f1 = below(cut)
        return low
