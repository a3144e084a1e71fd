"""dct's networks, and the distributions that they give."""

import numpy as np

from ..basics import F, clamp, exp2, fma, least, pick, squash
from ..lanes.network import Network, load, moved
from .basics import tame

WIDTHS, WEIGHTS = [1, 2, 14], [3, 15]


class Forecast:
    def __init__(self, design, name, inputs):
        self.network, self.outputs = Network(design, name, inputs, design["outputs"]), design["outputs"]
        self.biases, self.moments = load(design, name + " biases").reshape(64, -1), [(F(0), F(0))] * 64
        self.logistics, self.term_count = (2, 4) if self.outputs == 8 else (3, 10)

    def predict(self, k, inputs, terms):
        self.k, self.terms, count = k, np.array(terms[: self.term_count], F), self.logistics
        self.network.weights[0][0] = self.biases[k]
        o, v = self.network.predict(np.array(inputs, F) + 1 - 1), F(0)
        for output, term in zip(o[4:], self.terms, strict=False):
            v = fma(output, term, v)
        self.mean, self.ends = clamp(v * F(0.25), -8192, 8192), squash(clamp(2 * o[0], -16, 16), True)
        m = [np.ones(16, F), *exp2(clamp(o[WEIGHTS[: count - 1]], -12, 12), True)]
        self.weight = np.array(m) * (1 / sum(m))
        self.sharp = exp2(clamp(np.array([[2], [1], [0]], F)[:count] - 2 * o[WIDTHS[:count]], -10, 5), True)

    def tail(self, d):
        z = 1 + exp2(d * self.sharp, True)
        a, u = self.weight[0], z[0]
        for i in range(1, self.logistics):
            a, u = fma(a, z[i], self.weight[i] * u), u * z[i]
        return a / u

    def slopes(self, value, live, of_ends):
        error, weight, sharp, h = value - self.mean, self.weight, self.sharp, self.sharp * F(0.5)
        z = least(abs(error) * sharp, h + 12)
        a, b = squash(np.array([h - z, -h - z]), True)
        da, db, mass = a * (1 - a), b * (1 - b), (a - b) * weight
        closer, widen = sum((da - db) * sharp * weight), (da * (h - z) + db * (h + z)) * weight
        v, slopes = live / sum(mass, F(1e-20)), np.zeros((self.outputs, 16), F)
        slopes[0] = of_ends
        slopes[4 : 4 + self.term_count] = pick(error < 0, closer, -closer) * v * F(0.25) * self.terms
        slopes[WIDTHS[: self.logistics]] = pick(sharp < 32, widen, least(widen, 0)) * v * F(1.5)
        slopes[WEIGHTS[: self.logistics - 1]] = (weight * live - mass * v)[1:]
        return tame(slopes)

    def learn(self, value, live, of_ends):
        k, rate = self.k, self.network.next_rate()
        slopes = self.network.learn(None if self.network.resting else self.slopes(value, live.astype(F), of_ends))
        if slopes is not None:
            g = sum(slopes.T, F(1e-12))
            self.biases[k], self.moments[k] = moved(self.biases[k], self.moments[k], g, 1 / 16, rate)
