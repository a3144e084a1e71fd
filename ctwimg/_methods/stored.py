"""No model: each bit-plane as it is. For noise."""

from collections.abc import Iterable

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.fields import Cursor
from .._base.native import Run, Shape
from .._base.versions import Payload
from .layer import Capacity, Layer, narrowest

CAPACITY = Capacity(channels=1 << 26, sample_bits=64, pixel_bits=1 << 32)


def split_planes(values: np.ndarray, planes: Iterable[int], axis: int | None) -> list[np.ndarray]:
    """The given bit-planes, packed low bit first along an axis or, for None, over the whole array."""
    word = values.dtype.type
    return [np.packbits(values & word(1 << plane) != 0, axis, "little") for plane in planes]


def write_planes(values: np.ndarray, bits: int) -> bytes:
    return b"".join(plane.tobytes() for plane in split_planes(values, reversed(range(bits)), None))


def append_planes(cursor: Cursor, values: np.ndarray, bits: int) -> None:
    """Shift what write_planes wrote into `values` from below."""
    for _ in range(bits):
        packed = np.frombuffer(cursor.take(ceil_div(values.size, 8)), np.uint8)
        values += values
        values |= np.unpackbits(packed, count=values.size, bitorder="little").reshape(values.shape)


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    if run.cost is not None:
        run.cost[...] += sum(most.bit_length() for most in layer.maxima)
    channels = zip(layer.planes, layer.maxima, strict=True)
    return Payload(b"".join(write_planes(plane, most.bit_length()) for plane, most in channels))


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    planes = np.zeros(shape.dimensions, narrowest(max(shape.maxima)))
    for plane, most in zip(planes, shape.maxima, strict=True):
        append_planes(cursor, plane, most.bit_length())
    cursor.finish()
    return planes
