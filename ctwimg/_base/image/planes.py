"""Every sample type as unsigned integers in the same order, and back, bit for bit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import ffi, lib
from ..fields import checksum


def row_bands(shape: tuple[int, ...]) -> Iterator[slice]:
    """Rows that fit in the cache together: on flat images, passes over memory would otherwise outlast the coder."""
    step = max((1 << 16) // shape[-1], 1)
    return (slice(top, top + step) for top in range(0, shape[-2], step))


def unsigned_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"u{dtype.itemsize}")


def bit_patterns(pixels: np.ndarray) -> np.ndarray:
    """A view, so that no NaN passes through the floating-point unit."""
    return pixels.view(unsigned_type(pixels.dtype).newbyteorder(pixels.dtype.byteorder))


def _is_interleaved(pixels: np.ndarray) -> bool:
    """Rows of RGB or RGBA bytes, for which the core has quicker loops."""
    return pixels.dtype == np.uint8 and pixels.shape[2:] in ((3,), (4,)) and pixels.strides[1:] == (pixels.shape[2], 1)


def _address(array: np.ndarray) -> Any:
    return ffi.cast("uint8_t *", array.__array_interface__["data"][0])


def to_planes(pixels: np.ndarray) -> np.ndarray:
    """A new (channels, height, width) array of native unsigned integers."""
    unsigned = unsigned_type(pixels.dtype)
    source = np.atleast_3d(bit_patterns(pixels)).transpose(2, 0, 1)
    planes = np.empty(source.shape, unsigned)
    if _is_interleaved(pixels):
        lib.ctwi_to_planes(_address(pixels), pixels.strides[0], _address(planes), *pixels.shape)
        return planes
    for rows in row_bands(planes.shape):
        planes[:, rows] = source[:, rows]
    if pixels.dtype.kind == "b":
        return (planes != 0).view(np.uint8)  # Pillow's true is 255
    if pixels.dtype.kind in "if":
        planes ^= _flips(planes, pixels.dtype.kind == "f")
    return planes


def store_planes(planes: np.ndarray, pixels: np.ndarray) -> None:
    """The inverse of to_planes, written into `pixels`."""
    if _is_interleaved(pixels) and planes.flags.c_contiguous and planes.shape == (pixels.shape[2], *pixels.shape[:2]):
        lib.ctwi_from_planes(_address(planes), _address(pixels), pixels.strides[0], *pixels.shape)
        return
    if pixels.dtype.kind == "b":
        planes = planes & 1
    elif pixels.dtype.kind in "if":
        planes = planes ^ _flips(~planes, pixels.dtype.kind == "f")
    target = np.atleast_3d(bit_patterns(pixels))
    if len(planes) > 8:
        target[...] = np.moveaxis(planes, 0, 2)
    else:  # several times faster than NumPy's inner loop over a few channels
        for channel, plane in enumerate(planes):
            target[..., channel] = plane


def _flips(patterns: np.ndarray, floating: bool) -> np.ndarray:
    """The sign bit; for a negative float all bits, as its magnitude runs the other way."""
    word = patterns.dtype.type
    top = 8 * patterns.itemsize - 1
    sign = np.array(1 << top, word)
    return (patterns >> word(top)) * word((1 << top) - 1) | sign if floating else sign


def little_endian(planes: np.ndarray) -> memoryview:
    return np.ascontiguousarray(planes, planes.dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data


def planes_checksum(planes: np.ndarray) -> bytes:
    return checksum(little_endian(planes))
