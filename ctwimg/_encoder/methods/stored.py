"""Bit-planes as they are."""

from collections.abc import Iterable

import numpy as np

from ..._base.native import Run
from .layer import Layer, Payload


def split_planes(values: np.ndarray, planes: Iterable[int], axis: int | None) -> list[np.ndarray]:
    """The given bit-planes, packed low bit first along an axis or, for None, over the whole array."""
    word = values.dtype.type
    return [np.packbits(values & word(1 << plane) != 0, axis, "little") for plane in planes]


def write_planes(values: np.ndarray, bits: int) -> bytes:
    return b"".join(plane.tobytes() for plane in split_planes(values, reversed(range(bits)), None))


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    if run.cost is not None:
        run.cost[...] += sum(most.bit_length() for most in layer.maxima)
    channels = zip(layer.planes, layer.maxima, strict=True)
    return Payload(b"".join(write_planes(plane, most.bit_length()) for plane, most in channels))
