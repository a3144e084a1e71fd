"""The networks of ctw and dct, and how they learn. Every value has an item for each lane."""

from itertools import pairwise

import numpy as np

from ..basics import MODELS, F, as_float, fma, most, pick, word


def load(design, name):
    with np.load(MODELS / design["weights"]) as file:
        return file[name].astype(F)


def trim(v):
    return as_float(word(v) & 0xFFFFF000)


def moved(weights, moments, g, speed, rate):
    m, q = moments
    m, q = fma(g - m, 0.25, m), fma(fma(g, g, F(1e-4) - q), speed, q)
    return fma(m * as_float(0x5F3759DF - (word(q) >> 1)), -rate, weights), (m, q)


class Network:
    def __init__(self, design, name, inputs, outputs):
        self.design, self.weights, flat = design, [], load(design, name)
        for n, m in pairwise([inputs, *design["hidden"], outputs]):
            part, flat = flat[: n * m], flat[n * m :]
            self.weights.append(part.reshape(n, m) if len(flat) else part.reshape(m, n).T)
        self.narrow, self.moments = design.get("narrow"), [(F(0), F(0))] * len(self.weights)
        self.updates, self.resting, self.batch = 0, 0, []

    def trim(self, v):
        return trim(v) if self.narrow else v

    def products(self, left, right, total):
        """Adds left[k][i] * right[k][j] to total[i][j], for each k in order."""
        for a, b in zip(left[:, :, None], right, strict=True):
            # Trimmed factors have 12 bits each, so that their product is exact without the slow fma.
            total = a * b + total if self.narrow else fma(a, b, total)
        return total

    def multiply(self, weights, inputs):
        return self.products(trim(weights + F(12) - F(12)) if self.narrow else weights, inputs, F(0))

    def predict(self, inputs):
        self.units = [self.trim(np.array(inputs, F))]
        for weights in self.weights[:-1]:
            v = self.multiply(weights, self.units[-1])
            self.units.append(self.trim(most(v, v * F(0.0625))))
            self.units[-1][-1] = 1
        return self.multiply(self.weights[-1], self.units[-1])

    def learn(self, output_slopes):
        """Returns the slopes of the first hidden layer, unless the network rests."""
        if self.resting:
            self.resting -= 1
            return None
        slopes = [self.trim(output_slopes)]
        for weights, units in zip(self.weights[:0:-1], self.units[:0:-1], strict=True):
            v = self.multiply(weights.T, slopes[0])
            slopes.insert(0, self.trim(pick(units > 0, v, v * F(0.0625))))
            slopes[0][-1] = 0
        self.batch.append((self.units, slopes))
        if len(self.batch) == self.design["batch"]:
            self.update()
        return slopes[0]

    def next_rate(self):
        (first, last, half), age, one = map(F, self.design["rates"]), F(self.updates + 1), F(1)
        return (last + (first - last) / (one + age / half)) * min(age / F(16), one)

    def update(self):
        rate = self.next_rate()
        self.updates += 1
        speed = max(F(1) / F(self.updates), 1 / 512)
        for i, moments in enumerate(self.moments):
            g = F(1e-12)
            for units, slopes in self.batch:
                g = self.products(units[i].T, slopes[i].T, g)
            self.weights[i], self.moments[i] = moved(self.weights[i], moments, g, speed, rate)
        self.resting, self.batch = min(self.updates // self.design["settling"], self.design["rest"]), []
