"""One tile: what it takes from the frame before, its main region, and the insets on top."""

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import damaged, too_new
from .._base.fields import Buffer, Cursor
from .._base.image.box import Box
from .._base.native import Run, default_rounding
from .enlargement import read_enlargement
from .former_jpeg import read_jpeg
from .region import decode_region

MAX_TILE_BYTES = 1 << 26
MOST_INSETS = 16
# The kinds of tile. That of regions grows by 1 with each inset.
RAW_TILE, SAME_TILE, DIFFERENCE_TILE, ENLARGED_TILE, REGIONS_TILE = 0, 1, 2, 3, 4
JPEG_TILE, STEPS_TILE, CELLS_TILE = 21, 22, 23


def _decode_cells(cursor: Cursor, planes: np.ndarray, run: Run) -> None:
    channels, height, width = planes.shape
    if channels != 1:
        raise damaged("a mosaic has more than one channel")
    cells = np.empty((4, ceil_div(height, 2), ceil_div(width, 2)), planes.dtype)
    decode_region(cursor, cells, None, run)
    for index, cell in enumerate(cells):
        place = planes[0, index // 2 :: 2, index % 2 :: 2]
        place[...] = cell[: place.shape[0], : place.shape[1]]


def half_range(dtype: np.dtype) -> np.unsignedinteger:
    return dtype.type(1 << 8 * dtype.itemsize - 1)


@default_rounding()
def decode_tile(
    data: Buffer, shape: tuple[int, int, int], dtype: np.dtype, before: np.ndarray | None, run: Run
) -> np.ndarray:
    cursor = Cursor(data, "a tile")
    kind = cursor.varint()
    if kind > CELLS_TILE:
        raise too_new(f"a tile of kind {kind}")
    planes = np.empty(shape, dtype)
    if kind == RAW_TILE:
        planes[...] = np.frombuffer(cursor.take(planes.nbytes), dtype.newbyteorder("<")).reshape(shape)
    elif kind == ENLARGED_TILE:
        scale = read_enlargement(cursor, *shape[1:])
        reduced = np.empty((shape[0], *scale.shape), dtype)
        _decode_regions(
            cursor, cursor.varint(REGIONS_TILE, REGIONS_TILE + MOST_INSETS) - REGIONS_TILE, reduced, None, run
        )
        planes = scale.enlarge(reduced)
    elif kind == JPEG_TILE:
        shown = read_jpeg(cursor, shape, dtype, run)
        decode_region(cursor, planes, None, run)
        planes += shown - half_range(dtype)
    elif kind == STEPS_TILE:
        if shape[2] < 2:
            raise damaged("a row of one pixel has no steps")
        decode_region(cursor, planes[..., :1], None, run)
        decode_region(cursor, planes[..., 1:], None, run)
        planes[..., 1:] -= half_range(dtype)
        np.cumsum(planes, 2, dtype, planes)
    elif kind == CELLS_TILE:
        _decode_cells(cursor, planes, run)
    elif kind >= REGIONS_TILE:
        _decode_regions(cursor, kind - REGIONS_TILE, planes, before, run)
    elif before is None:
        raise damaged("a tile is predicted from a frame that is not there")
    elif kind == SAME_TILE:
        planes = before
    else:
        decode_region(cursor, planes, None, run)
        planes += before - half_range(dtype)
    cursor.finish()
    return planes


def _decode_regions(cursor: Cursor, insets: int, planes: np.ndarray, before: np.ndarray | None, run: Run) -> None:
    height, width = planes.shape[1:]
    decode_region(cursor, planes, before, run)
    for _ in range(insets):
        left, top = cursor.varint(most=width), cursor.varint(most=height)
        box = Box(left, top, cursor.varint(left + 1, width), cursor.varint(top + 1, height))
        decode_region(cursor, planes[:, *box.slices], None, run)
