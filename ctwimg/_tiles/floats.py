"""Floats as codes that a predictor can follow, and tails of noise.

A float's own bits crowd around zero, where noise changes the sign and the exponent at every pixel. So the codes count
in equal steps up to a chosen power of two, and grow like a narrower float's only beyond it.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.fields import Buffer
from .._base.image.planes import store_planes, to_planes
from .._base.native import Run, Shape, decode_samples, encode_samples
from .._core import ffi

FRACTION_BITS = {2: 10, 4: 23, 8: 52}
"""By the bytes of the type."""


class FloatScale(NamedTuple):
    exponent: int
    """As the float stores it. Below this one the steps are equal."""
    precision: int
    """There are 2^precision steps below that exponent, and as many for each from there up."""

    def levels(self, plane: np.ndarray) -> np.ndarray:
        """0 for zero, 1 for less than a step, and so on. A negative number has -1 less its magnitude's level."""
        fraction = FRACTION_BITS[plane.itemsize]
        sizes = magnitudes(plane)
        exponents = sizes >> fraction
        kept = np.clip(exponents, self.exponent - self.precision - 1, self.exponent)
        small = (sizes & (1 << fraction) - 1 | 1 << fraction) >> fraction - self.precision + self.exponent - kept
        levels = small + (np.maximum(exponents - self.exponent, 0) << self.precision) + (sizes > 0)
        return np.where(plane >> plane.dtype.type(8 * plane.itemsize - 1), levels, ~levels)

    def tails(self, plane: np.ndarray) -> bytes:
        return encode_samples("tails", self._plan(plane.itemsize), magnitudes(plane), _shape(plane), Run())

    def restore(self, levels: np.ndarray, tails: Buffer, out: np.ndarray) -> None:
        fraction = FRACTION_BITS[out.itemsize]
        top = out.dtype.type(1 << 8 * out.itemsize - 1)
        steps = np.maximum(levels, ~levels) - 1
        shortfall = np.maximum(self.precision + 1 - np.frexp(steps)[1], 0)
        sizes = (steps << shortfall) + (self.exponent - 1 - shortfall.astype(np.int64) << self.precision)
        sizes = np.where(steps > 0, sizes << fraction - self.precision, steps + 1)
        decode_samples("tails", self._plan(out.itemsize), tails, sizes, _shape(out), Run())
        patterns = sizes.astype(out.dtype) | top
        out[...] = np.where(levels < 0, ~patterns, patterns)

    def _plan(self, itemsize: int) -> Any:
        return ffi.new("ctwi_tails_plan *", (FRACTION_BITS[itemsize], *self))


def _shape(plane: np.ndarray) -> Shape:
    return Shape(plane.shape[0], plane.shape[1], (1,))


def magnitudes(plane: np.ndarray) -> np.ndarray:
    """The floats' bits without their signs, as int64."""
    top = plane.dtype.type(1 << 8 * plane.itemsize - 1)
    return np.ascontiguousarray(np.maximum(plane, ~plane) ^ top, np.int64)


def whole_decimals(plane: np.ndarray, digits: int) -> np.ndarray:
    """The nearest integer to each float times 10^digits, or 0 if that is very large or not a number."""
    floats = np.empty(plane.shape, f"f{plane.itemsize}")
    store_planes(plane.reshape(1, 1, -1), floats.reshape(1, -1))
    with np.errstate(all="ignore"):
        scaled = floats.astype(float) * 10**digits
        return np.rint(np.where(np.abs(scaled) < 1 << 50, scaled, 0)).astype(np.int64)


def from_decimals(whole: np.ndarray, digits: int, itemsize: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        return to_planes((whole.reshape(1, -1) / float(10**digits)).astype(f"f{itemsize}")).reshape(whole.shape)
