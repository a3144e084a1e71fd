"""A Zarr chunk, of any rank, as one .ctwi file. Zarr runs chunks in parallel, so each takes one thread."""

import math

import numpy as np

from ._api import decode, encode
from ._base.fields import Buffer

_LEAST_PLANE = 1 << 10  # pixels; each frame takes 10 bytes of the header


def image_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Planes are stacked into one tall image, so that the model learns once. A short last axis holds channels."""
    sides = [side for side in shape if side != 1] or [1]
    kept = 2 if len(sides) > 2 and sides[-1] <= 4 else 1
    return math.prod(sides[:-kept]), *sides[-kept:]


def stack_shape(shape: tuple[int, ...]) -> tuple[int, ...] | None:
    """The chunk as frames, unless its planes are too few or too small for that."""
    sides = [side for side in shape if side != 1]
    rows, *row = image_shape(shape)
    height = sides[-len(row) - 1] if len(sides) > len(row) else 1
    return (rows // height, height, *row) if rows > height >= 8 and height * row[0] >= _LEAST_PLANE else None


def encode_chunk(chunk: np.ndarray, effort: str, method: str) -> bytes:
    stack = None if effort == "fast" else stack_shape(chunk.shape)  # at effort fast, no model looks at the plane before
    pixels = chunk.reshape(stack or image_shape(chunk.shape))
    return encode(pixels, effort=effort, method=method, threads=1, stack=bool(stack))


def decode_chunk(data: Buffer) -> np.ndarray:
    """The samples in their order, without their shape."""
    return decode(data, threads=1).reshape(-1)
