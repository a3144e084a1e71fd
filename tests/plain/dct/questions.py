"""dct's questions, and the values that they spell."""

import numpy as np

from ..basics import WORD, F, as_float, bits, clamp, fma, least, most, pick, scaled, squash, word
from ..trees import Prediction, Trees
from .basics import hash_lanes, rounded

SMALL = F(1e-9)


class Questions:
    """Those of one network. `entry` is the preset of the trees, or None."""

    def __init__(self, decoder, design, entry, nodes, b):
        self.decoder, self.b, self.halvings = decoder, b, (entry or design)["modelled_bits"]
        self.contexts = entry["contexts"] if entry else 0
        if entry:
            self.trees = Trees(["+" * (d == 1) for d in range(self.contexts)], entry["tree"], nodes)

    def set_items(self, first, items):
        self.hashes = np.array([hash_lanes(0x2545F491 * (first + d + 1), items[d]) for d in range(self.contexts)])

    def ask(self, number, is_open, p, topic):
        answers = np.zeros(16, bool)
        if not self.contexts or not is_open.any():
            for lane in np.flatnonzero(is_open):
                answers[lane] = self.decoder.bit(scaled(p[lane]))
            return answers
        z, predictions = hash_lanes(self.hashes, 4 * topic + min(number, 3)) * 0x85EBCA6B & WORD, []
        # All lanes that are not open write node 0, so only the last of them leaves a trace.
        for lane in sorted([*np.flatnonzero(is_open), *np.flatnonzero(~is_open)[-1:]]):
            places = [(each >> 32 - self.b if is_open[lane] else 0, each & 0xFFF) for each in z[:, lane].tolist()]
            prediction = Prediction(self.trees, min(number, 6) if is_open[lane] else None, p[lane], places)
            mixed = F(0)
            if is_open[lane]:
                mixed = squash(sum(prediction.evidence[::-1], prediction.s), True)
                answers[lane] = self.decoder.bit(scaled(mixed))
            prediction.learn(answers[lane], mixed)
            predictions.append(prediction)
        for d in range(self.contexts):
            for prediction in predictions:
                prediction.write(d)
        return answers

    def end_and_value(self, forecast, live, may_end):
        ended = self.ask(0, may_end, forecast.ends, 0)
        return ended, self.value(forecast, live & ~ended)

    def value(self, forecast, live):
        centre = rounded(forecast.mean)
        o = centre - forecast.mean
        above, below = forecast.tail(F(0.5) + o), forecast.tail(F(0.5) - o)
        away = self.ask(1, live, clamp(above + below, 2**-15, 1 - 2**-14), abs(centre).astype(int))
        up = self.ask(2, away, (above + SMALL) / (above + below + F(2e-9)), centre.astype(int))
        side = pick(away, pick(up, 1, -1), 0)
        distance = self.distance(forecast, away, centre, side, pick(up, above, below))
        return pick(live, centre + distance * side, 0)

    def distance(self, forecast, away, centre, side, t0):
        s, t1, low, high = F(0), np.zeros(16, F), np.ones(16, F), np.full(16, 2**19, F)
        for weight, sharp in zip(forecast.weight, forecast.sharp, strict=True):
            s = fma(weight, sharp, s)
        width, halvings = most(as_float(word(3 / s) & 0x7F800000), 1), np.full(16, self.halvings)
        is_open, number = away, 3
        while is_open.any():
            cut = low + width
            t = forecast.tail(fma(centre - forecast.mean, side, cut - F(0.5)))
            yes, no = most(t - t1, 0) + SMALL, most(t0 - t, 0) + SMALL
            topic = fma(centre, side, cut).astype(int) * 4096 + least(high - cut, 63).astype(int) * 64
            ones = self.ask(number, is_open, clamp(yes / (yes + no), 2**-10, 1 - 2**-10), topic + width.astype(int))
            halvings, zeros = halvings - (is_open & (high < 2**19)), is_open & ~ones
            low, t0 = pick(ones, cut, low), pick(ones, t, t0)
            high, t1 = pick(zeros, least(cut, 2**19 - 1), high), pick(zeros, t, t1)
            bounded = high < 2**19
            width = pick(is_open, width * pick(bounded, 0.5, 1 if number == 3 else 2), width)
            is_open, number = is_open & np.where(bounded, (width >= 1) & (halvings > 0), low < 2**18), number + 1
        for lane in np.flatnonzero(away & (width >= 1)):
            low[lane] += self.decoder.raw(bits(width[lane]))
        return low
