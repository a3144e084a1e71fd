"""Floats as codes that a predictor can follow, and tails of noise.

A float's own bits crowd around zero, where noise changes the sign and the exponent at every pixel. So the codes count
in equal steps up to a chosen power of two, and grow like a narrower float's only beyond it.
"""

from typing import NamedTuple

import numpy as np

from .._base.fields import Buffer
from .._base.image.planes import to_planes
from .._base.native import Plan, Run, Shape, decode_samples

FRACTION_BITS = {2: 10, 4: 23, 8: 52}
"""By the bytes of the type."""


class FloatScale(NamedTuple):
    exponent: int
    """As the float stores it. Below this one the steps are equal."""
    precision: int
    """There are 2^precision steps below that exponent, and as many for each from there up."""

    def restore(self, levels: np.ndarray, tails: Buffer, out: np.ndarray) -> None:
        fraction = FRACTION_BITS[out.itemsize]
        top = out.dtype.type(1 << 8 * out.itemsize - 1)
        steps = np.maximum(levels, ~levels) - 1
        shortfall = np.maximum(self.precision + 1 - np.frexp(steps)[1], 0)
        sizes = (steps << shortfall) + (self.exponent - 1 - shortfall.astype(np.int64) << self.precision)
        sizes = np.where(steps > 0, sizes << fraction - self.precision, steps + 1)
        decode_samples(self.tails_plan(out.itemsize), tails, sizes, Shape(out.shape[0], out.shape[1], (1,)), Run())
        patterns = sizes.astype(out.dtype) | top
        out[...] = np.where(levels < 0, ~patterns, patterns)

    def tails_plan(self, itemsize: int) -> Plan:
        return Plan(
            "tails", {"fraction_bits": FRACTION_BITS[itemsize], "exponent": self.exponent, "precision": self.precision}
        )


def from_decimals(whole: np.ndarray, digits: int, itemsize: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        return to_planes((whole.reshape(1, -1) / float(10**digits)).astype(f"f{itemsize}")).reshape(whole.shape)
