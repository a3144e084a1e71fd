"""A Zarr chunk, of any rank, as one .ctwi file. Zarr runs chunks in parallel, so each takes one thread."""

import math

import numpy as np

from ._api import decode, encode
from ._base.fields import Buffer


def image_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Planes are stacked into one tall image, so that the model learns once. A short last axis holds channels."""
    sides = [side for side in shape if side != 1] or [1]
    kept = 2 if len(sides) > 2 and sides[-1] <= 4 else 1
    return math.prod(sides[:-kept]), *sides[-kept:]


def encode_chunk(chunk: np.ndarray, effort: str, method: str) -> bytes:
    return encode(chunk.reshape(image_shape(chunk.shape)), effort=effort, method=method, threads=1)


def decode_chunk(data: Buffer) -> np.ndarray:
    """The samples in their order, without their shape."""
    return decode(data, threads=1).reshape(-1)
