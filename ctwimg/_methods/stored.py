"""No model: each bit-plane as it is. For noise."""

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.fields import Cursor
from .._base.native import Run, Shape
from .capacity import Capacity, narrowest

CAPACITY = Capacity(channels=1 << 26, sample_bits=64, pixel_bits=1 << 32)


def append_planes(cursor: Cursor, values: np.ndarray, bits: int) -> None:
    """Shift that many packed planes into `values` from below."""
    for _ in range(bits):
        packed = np.frombuffer(cursor.take(ceil_div(values.size, 8)), np.uint8)
        values += values
        values |= np.unpackbits(packed, count=values.size, bitorder="little").reshape(values.shape)


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    planes = np.zeros(shape.dimensions, narrowest(max(shape.maxima)))
    for plane, most in zip(planes, shape.maxima, strict=True):
        append_planes(cursor, plane, most.bit_length())
    cursor.finish()
    return planes
