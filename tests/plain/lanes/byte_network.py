"""Byte networks."""

import numpy as np

from ..basics import F, R, as_float, clamp, most, word
from .network import Network


class ByteNetwork(Network):
    """A hidden layer that never changes, before a narrow network that has only its last layer."""

    def __init__(self, design, name, inputs, outputs):
        super().__init__(design, name, inputs, outputs)
        w, self.moments = self.weights.pop(0), self.moments[1:]
        largest, size = most(abs(w[1:]).max(0), F(2**-10)), [F(0), F(0)]
        for i in range(1, inputs):
            size[i // 2 % 2] += abs(w[i])
        self.step = as_float((word(most(largest / 63, most(*size) / 238)) | 0x1FFFF) + 1)
        self.bias, self.q = w[0], (w[1:] / self.step + R - R).astype(int)

    def predict(self, inputs):
        b = clamp(np.array(inputs[1:], F) * 32 + F(128.5), 0, 255).astype(int)
        total = (self.q.T @ (b - 128)).astype(F)
        units = most(total * (self.step / 32)[:, None] + self.bias[:, None], 0)
        units[-1] = 1
        return super().predict(units)
