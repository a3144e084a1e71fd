"""The networks of dct's byte presets, and the distributions that they give."""

import numpy as np

from ..basics import F, as_float, clamp, least, most, pick
from ..lanes.byte_network import ByteNetwork
from ..lanes.network import load
from .basics import tame


def pow2(v):
    return as_float((v * F(2**23)).astype(int) + 0x3F800000)


class ByteForecast:
    def __init__(self, design, name, inputs):
        self.network, self.biases = ByteNetwork(design, name, inputs, 8), load(design, name + " biases").reshape(64, -1)

    def predict(self, k, inputs, terms):
        self.network.bias, self.terms = self.biases[k], np.array(terms[:5], F)
        o = self.network.predict(inputs)
        self.mean = clamp(sum(o[3:] * self.terms) * F(0.25), -8192, 8192)
        self.ends = 1 / (1 + pow2(clamp(-2 * o[0], -16, 16)))
        self.sharp, self.bend = pow2(clamp(-1 - 2 * o[1], -11, 5)), pow2(clamp(2 * o[2] - 2, -10, 2))

    def root(self, z):
        return (self.bend * z + 1) * z + 1

    def tail(self, z):
        s = self.root(z) * self.root(z)
        return 1 / (s * s + 1)

    def slopes(self, value, live, of_ends):
        error, h = value - self.mean, self.sharp * F(0.5)
        middle = least(abs(error) * self.sharp, h + 32)
        e = np.array([middle - h, middle + h])
        z = abs(e)
        t = self.tail(z)
        by_root, bent, beyond = 4 * t * (1 - t) / self.root(z), self.bend * z, pick(e < 0, 1 - t, t)
        density, by_bend = by_root * (2 * bent + 1), by_root * bent * e
        v, closer = live / (beyond[0] - beyond[1] + F(1e-20)), (density[0] - density[1]) * self.sharp
        widen, curve = (density[1] * e[1] - density[0] * e[0]) * v * 2, (by_bend[0] - by_bend[1]) * v * 2
        slopes = np.zeros((8, 16), F)
        slopes[0] = of_ends
        slopes[1] = pick(self.sharp < 32, widen, least(widen, 0))
        slopes[2] = pick(self.bend < 4, curve, most(curve, 0))
        slopes[3:] = pick(error < 0, closer, -closer) * v * F(0.25) * self.terms
        return tame(slopes)

    def learn(self, value, live, of_ends):
        self.network.learn(self.slopes(value, live.astype(F), of_ends))
