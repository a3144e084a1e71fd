"""A frame's pixels from a file's rows."""

from dataclasses import replace

import numpy as np

from ..._base.fields import Buffer
from ..._recipe.samples import BITS_AT_ONCE, Samples, mask_field


def unpack(samples: Samples, data: Buffer, part: np.ndarray) -> None:
    window = samples.visited(part)
    height, width = window.shape[:2]
    depth = 8 * window.itemsize
    count = 1 if samples.masks else len(samples.channels) or window.shape[2]
    packed = np.frombuffer(data, np.uint8, samples.size).reshape(samples.rows, samples.stride)
    packed = (packed[::-1] if samples.bottom_up else packed)[:height]
    if samples.masks or samples.bits == depth:
        values = packed[:, : width * count * samples.bits // 8].view(samples.word_type(samples.bits))
    else:
        values = _unpack_bits(packed, samples.bits, width * count, window.dtype)
    values = values.reshape(height, width, count)
    if samples.flips:
        values = values ^ values.dtype.type(samples.flips)
    if samples.masks:
        fields = map(mask_field, samples.masks)
        values = np.dstack([_stretched(values >> shift & (1 << bits) - 1, bits, depth) for shift, bits in fields])
    elif samples.scaled:
        values = _stretched(values, samples.bits, depth)
    window[..., samples.channels or slice(None)] = values & 1 if part.dtype == bool else values


def view_of(samples: Samples, data: Buffer, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray | None:
    """The frame without a copy, if these bytes are just that."""
    plain = Samples(columns=shape[1], rows=shape[0], bits=8 * dtype.itemsize, stride=samples.stride)
    in_order = dtype.itemsize == 1 or samples.big_endian == (dtype.str[0] == ">")
    if replace(samples, frame=0, big_endian=False) != plain or not in_order or dtype.kind == "b":
        return None
    values = np.frombuffer(data, np.uint8, samples.size)
    return values.view(dtype).reshape(shape) if samples.size == np.prod(shape) * dtype.itemsize else None


def _stretched(values: np.ndarray, bits: int, depth: int) -> np.ndarray:
    """Rounded down, so that the top bits are still the value."""
    return values if bits == depth else values.astype(np.uint32) * ((1 << depth) - 1) // ((1 << bits) - 1)


def _unpack_bits(packed: np.ndarray, bits: int, count: int, dtype: np.dtype) -> np.ndarray:
    if bits == 1:
        return np.unpackbits(packed, 1, count)
    values = np.empty((len(packed), count), dtype)
    depth = 8 * dtype.itemsize
    step = max(BITS_AT_ONCE // (count * depth), 1)
    for top in range(0, len(packed), step):
        part = values[top : top + step]
        spread = np.zeros((*part.shape, depth), np.uint8)
        spread[..., -bits:] = np.unpackbits(packed[top : top + step], 1, count * bits).reshape(*part.shape, bits)
        part[...] = np.packbits(spread).view(f">u{dtype.itemsize}").reshape(part.shape)
    return values
