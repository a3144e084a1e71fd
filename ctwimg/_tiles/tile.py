"""One tile to bytes and back: what it takes from the frame before, its main region, and the insets on top."""

from collections.abc import Sequence

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import damaged, too_new
from .._base.fields import Buffer, Cursor, varints
from .._base.image.box import Box
from .._base.image.planes import little_endian
from .._base.native import Run, default_rounding
from .enlargement import Enlargement, read_enlargement
from .former_jpeg import read_jpeg
from .region import decode_region

MAX_TILE_BYTES = 1 << 26
MOST_INSETS = 16
_RAW, _SAME, _DIFFERENCE, _ENLARGED, _REGIONS = range(5)
_JPEG, _STEPS, _CELLS = (_REGIONS + MOST_INSETS + number for number in (1, 2, 3))


def write_raw(planes: np.ndarray) -> bytes:
    return varints(_RAW) + little_endian(planes)


def write_same() -> bytes:
    return varints(_SAME)


def write_difference(region: bytes) -> bytes:
    """`region` holds what `difference` returns."""
    return varints(_DIFFERENCE) + region


def write_former_jpeg(jpeg: bytes, region: bytes) -> bytes:
    """`region` holds the `difference` from the JPEG's pixels."""
    return varints(_JPEG) + jpeg + region


def write_steps(first_column: bytes, steps: bytes) -> bytes:
    """Two regions. The second holds each other sample's `difference` from the one to its left."""
    return varints(_STEPS) + first_column + steps


def write_cells(region: bytes) -> bytes:
    """`region` holds what `to_cells` returns."""
    return varints(_CELLS) + region


def to_cells(plane: np.ndarray) -> np.ndarray:
    """A channel for each place in a mosaic's 2 x 2 cells. An odd side first repeats its last line but one."""
    even = np.pad(plane, [(0, side % 2) for side in plane.shape], "reflect")
    return np.stack([even[down::2, across::2] for down in range(2) for across in range(2)])


def _decode_cells(cursor: Cursor, planes: np.ndarray, run: Run) -> None:
    channels, height, width = planes.shape
    if channels != 1:
        raise damaged("a mosaic has more than one channel")
    cells = np.empty((4, ceil_div(height, 2), ceil_div(width, 2)), planes.dtype)
    decode_region(cursor, cells, None, run)
    for index, cell in enumerate(cells):
        place = planes[0, index // 2 :: 2, index % 2 :: 2]
        place[...] = cell[: place.shape[0], : place.shape[1]]


def write_enlarged(scale: Enlargement, reduced_tile: bytes) -> bytes:
    return varints(_ENLARGED) + scale.write() + reduced_tile


def write_regions(main: bytes, insets: Sequence[tuple[Box, bytes]]) -> bytes:
    return b"".join([varints(_REGIONS + len(insets)), main, *(varints(*box) + region for box, region in insets)])


def difference(planes: np.ndarray, before: np.ndarray) -> np.ndarray:
    return planes - before + _half(planes.dtype)


def _half(dtype: np.dtype) -> np.unsignedinteger:
    return dtype.type(1 << 8 * dtype.itemsize - 1)


@default_rounding()
def decode_tile(
    data: Buffer, shape: tuple[int, int, int], dtype: np.dtype, before: np.ndarray | None, run: Run
) -> np.ndarray:
    cursor = Cursor(data, "a tile")
    kind = cursor.varint()
    if kind > _CELLS:
        raise too_new(f"a tile of kind {kind}")
    planes = np.empty(shape, dtype)
    if kind == _RAW:
        planes[...] = np.frombuffer(cursor.take(planes.nbytes), dtype.newbyteorder("<")).reshape(shape)
    elif kind == _ENLARGED:
        scale = read_enlargement(cursor, *shape[1:])
        reduced = np.empty((shape[0], *scale.shape), dtype)
        _decode_regions(cursor, cursor.varint(_REGIONS, _REGIONS + MOST_INSETS) - _REGIONS, reduced, None, run)
        planes = scale.enlarge(reduced)
    elif kind == _JPEG:
        shown = read_jpeg(cursor, shape, dtype, run)
        decode_region(cursor, planes, None, run)
        planes += shown - _half(dtype)
    elif kind == _STEPS:
        if shape[2] < 2:
            raise damaged("a row of one pixel has no steps")
        decode_region(cursor, planes[..., :1], None, run)
        decode_region(cursor, planes[..., 1:], None, run)
        planes[..., 1:] -= _half(dtype)
        np.cumsum(planes, 2, dtype, planes)
    elif kind == _CELLS:
        _decode_cells(cursor, planes, run)
    elif kind >= _REGIONS:
        _decode_regions(cursor, kind - _REGIONS, planes, before, run)
    elif before is None:
        raise damaged("a tile is predicted from a frame that is not there")
    elif kind == _SAME:
        planes = before
    else:
        decode_region(cursor, planes, None, run)
        planes += before - _half(dtype)
    cursor.finish()
    return planes


def _decode_regions(cursor: Cursor, insets: int, planes: np.ndarray, before: np.ndarray | None, run: Run) -> None:
    height, width = planes.shape[1:]
    decode_region(cursor, planes, before, run)
    for _ in range(insets):
        left, top = cursor.varint(most=width), cursor.varint(most=height)
        box = Box(left, top, cursor.varint(left + 1, width), cursor.varint(top + 1, height))
        decode_region(cursor, planes[:, *box.slices], None, run)
