import numpy as np

from ..basics import (
    WORD,
    Decoder,
    F,
    R,
    bits,
    clamp,
    exp2,
    fma,
    hashed,
    least,
    log2,
    most,
    pick,
    preset,
    scaled,
    squash,
    word,
)
from ..trees import Prediction, Trees
from .byte_network import ByteNetwork
from .coders import LaneCoders
from .digits import decode_digits
from .network import Network, trim
from .window import Lanes


class Fit:
    def __init__(self, taps, settings):
        self.taps, self.settings, self.n = taps, settings, len(taps.split())
        self.sums, self.w, self.lowest = np.zeros((self.n + 1, self.n, 16), F), np.zeros((self.n, 16), F), {}

    def solve(self):
        # Each entry still takes its terms in the order of k.
        u, r = self.sums.copy(), np.zeros((self.n, 16), F)
        for k in range(self.n):
            r[k] = 1 / (most(u[k, k], 0) + fma(self.sums[k, k], 2**-15, self.settings["ridge"]))
            u[k + 1 :, k + 1 :] = fma(u[k + 1 :, k, None], -(u[k + 1 : self.n, k] * r[k]), u[k + 1 :, k + 1 :])
        v = u[self.n]
        for j in reversed(range(self.n)):
            self.w[j] = clamp(v[j] * r[j], -16, 16)
            v[:j] = fma(-u[j, :j], self.w[j], v[:j])

    def predict(self, lanes, maximum):
        if lanes.t % self.settings["period"] == 0:
            self.solve()
        self.x, total = [difference for difference, _ in lanes.taps(self.taps)], F(0)
        for x, w in zip(self.x, self.w, strict=True):
            total = fma(x, w, total)
        return clamp(lanes.mid + total + lanes.reference, 0, maximum)

    def learn(self, lanes, target, importance):
        x = np.array([*self.x, target])
        t = fma(x[:-1] * importance, x[:, None], self.sums)
        self.lowest[lanes.t] = t[..., 15:]
        above = np.concatenate([self.lowest.get(lanes.t - lanes.delay, np.zeros_like(t[..., 15:])), t[..., :15]], 2)
        self.sums = fma(above, self.settings["north"], fma(t, self.settings["west"], 1e-9))


class SharedCoder:
    def __init__(self, stream):
        self.decoder = Decoder(stream)

    def bit(self, lane, p):
        return self.decoder.bit(scaled(p))

    def refill(self):
        pass


class Mixture:
    def __init__(self, o, count, centre, scale, maximum):
        self.centre, self.scale, self.maximum = centre, scale, maximum
        m = [np.ones(16, F)] + [exp2(clamp(o[3 * k - 1], -16, 16), True) for k in range(1, count)]
        self.parts = [
            (
                m[k] * (1 / sum(m)),
                clamp(o[3 * k], -64, 64) * scale,
                least(exp2(clamp(2 - k - o[3 * k + 1], -8, 8), True) * (1 / scale), 40),
            )
            for k in range(count)
        ]

    def mean(self):
        v = self.centre
        for weight, mean, _ in self.parts:
            v = fma(weight, mean, v)
        return clamp(v, 0, self.maximum)

    def below(self, cut):
        edge, a, u = cut - F(0.5) - self.centre, F(0), F(1)
        for weight, mean, sharp in self.parts:
            z = 1 + exp2((mean - edge) * sharp, True)
            a, u = fma(a, z, weight * u), u * z
        return a / u

    def rising(self, cut):
        edge = cut.astype(F) - F(0.5) - self.centre
        return sum(weight / (1 + exp2((mean - edge) * sharp, True)) for weight, mean, sharp in self.parts)

    def slopes(self, sample, live):
        total, terms, slopes = F(1e-20), [], np.zeros((8, 16), F)
        for weight, mean, sharp in self.parts:
            h = sharp * F(0.5)
            z = most(least((sample - self.centre - mean) * sharp, h + 12), -h - 12)
            upper, lower = pick(sample < self.maximum, z + h, 40), pick(sample > 0, z - h, -40)
            side = pick(upper + lower > 0, -1, 1)
            a, b = squash(upper * side, True), squash(lower * side, True)
            da, db, mass = a * (1 - a), b * (1 - b), abs(a - b) * weight
            total, widen = total + mass, da * upper - db * lower
            terms.append((weight, mass, (da - db) * sharp * self.scale, pick(sharp < 40, widen, least(widen, 0))))
        v = live / total
        for k, (weight, mass, move, widen) in enumerate(terms):
            slopes[3 * k] = clamp(v * weight * move, -8, 8) + 1 - 1
            slopes[3 * k + 1] = clamp(v * weight * widen * F(0.75), -8, 8) + 1 - 1
            if k:
                slopes[3 * k - 1] = weight * live - mass * v + 1 - 1
        return slopes


def network_inputs(lanes, taps, centre, scale, maximum, in_bytes):
    five = [np.ones(16), least(log2(scale), 6) * F(0.5) - F(0.5), centre * (F(4) / F(maximum)) - 2]
    five += [lanes.x % 2 - 0.5, lanes.y % 2 - 0.5]
    if in_bytes:
        return [*trim(five), *(tap * ((1 / scale) * gain) for tap, gain in lanes.taps(taps))]
    return five + [clamp(fma(tap, (1 / scale) * gain, 6), 0, 12) - 6 for tap, gain in lanes.taps(taps)]


def context_hashes(lanes, contexts):
    hashes, h = [], None
    for d, context in enumerate(contexts):
        h = [hashed(h[lane] if context.startswith("+") else 0, 64 * lanes.c + d + 1) for lane in range(16)]
        for difference, gain in lanes.taps(context.lstrip("+")):
            h = list(map(hashed, h, word(difference * gain + R)))
        hashes.append(h)
    return hashes


def find_node(h, low, plane, b):
    q = low >> (plane | 1)
    z = hashed(h, (q | 1) << (plane | 1)) * 0x85EBCA6B & WORD
    return 4 * (z >> 34 - b) + (1 if plane % 2 else 2 + q % 2), z & 0xFFF


def decode_samples(decoder, lanes, mixture, trees, hashes, b):
    low, f0, f1, end = np.zeros(16, F), np.zeros(16, F), np.ones(16, F), F(mixture.maximum + 1)
    floor = F(2**-13) / end
    for plane in reversed(range(bits(mixture.maximum))):
        half = F(2**plane)
        cut = low + half
        above = clamp(end - cut, 0, half)
        f = pick(above > 0, mixture.below(cut), f1)
        yes, no = fma(above, floor, most(f1 - f, 0)), most(f - f0, 0) + half * floor
        p, ones, predictions = yes / (yes + no), np.zeros(16, bool), []
        for lane in np.flatnonzero(lanes.live & (above > 0)):
            one, prediction = p[lane], None
            if trees and trees.settings["certain"] < min(one, F(1) - one):
                prediction = Prediction(
                    trees, plane, one, [find_node(h[lane], int(low[lane]), plane, b) for h in hashes]
                )
                one = squash(sum(prediction.evidence[::-1], prediction.s), True)
            ones[lane] = decoder.bit(lane, one)
            if prediction:
                prediction.learn(ones[lane], one)
                predictions.append(prediction)
        for d in range(len(hashes)):
            for prediction in predictions:
                prediction.write(d)
        decoder.refill()
        low, f0, f1 = pick(ones, cut, low), pick(ones, f, f0), pick(ones, f1, f)
    return low


def decode(block, height, width, maxima):
    design, number, b = preset("predictors", block.number()), block.number(), block.number()
    number, in_lanes = divmod(number, 2) if design.get("narrow") else (number, 0)
    in_bytes = design.get("bytes")
    slice_height = block.number() if "before" in design else 0
    entry, decoder, nodes, channels = (
        preset("ctw", number),
        (LaneCoders if in_lanes else SharedCoder)(block.rest),
        {},
        [],
    )
    lanes = Lanes(height, width, len(maxima), "VDME" + "GHI"[: len(design["fits"])], slice_height)
    for role in map(lanes.role, range(len(maxima))):
        taps, contexts = design["roles"][role], entry["contexts"].get(role, [])
        more = design.get("before", [""] * len(design["fits"]))
        own = design.get("role fits", {}).get(role, taps["fits"])
        fits = list(map(Fit, map(" ".join, zip(own, more, strict=True)), design["fits"]))
        network = (ByteNetwork if in_bytes else Network)(design, role, 5 + len(taps["inputs"].split()), 8)
        channels.append((taps, fits, network, contexts, contexts and Trees(contexts, entry["tree"], nodes)))

    for c in lanes.steps():
        taps, fits, network, contexts, trees = channels[c]
        guesses = [fit.predict(lanes, maxima[c]) for fit in fits]
        for letter, guess in zip("GHI", guesses, strict=False):
            lanes.set(letter, c, guess - lanes.reference)
        centre, live = guesses[0], lanes.live.astype(F)
        scale = lanes.size(taps["scale"], 0.25)
        inputs = network_inputs(lanes, taps["inputs"], centre, scale, maxima[c], in_bytes)
        mixture = Mixture(network.predict(inputs), 3, centre, scale, maxima[c])
        lanes.set("E", c, mixture.mean() - lanes.reference)

        if in_bytes and not contexts:
            sample = decode_digits(decoder, lanes.live, mixture)
        else:
            sample = decode_samples(decoder, lanes, mixture, trees, context_hashes(lanes, contexts), b)
        network.learn(mixture.slopes(sample, live))
        z = abs(sample - centre) * F(0.25) + scale
        for fit in fits:
            fit.learn(lanes, sample - lanes.reference - lanes.mid, live / (z * z))
        lanes.end_channel(sample)
    return lanes.samples
