"""A tile that was once a JPEG: its coefficients, and the pixels that they show."""

from typing import NamedTuple

import numpy as np

from .._base.errors import damaged
from .._base.fields import Cursor
from .._base.image.grid import Grid
from .._base.native import Run
from .band import decode_band, read_grid
from .reconstruction import JpegFrame, reconstruct

_MOST_OFFSET = 15


class Placement(NamedTuple):
    """Where the tile lies in the JPEG."""

    left: int
    top: int
    is_bgr: bool

    def jpeg_frame(self, height: int, width: int) -> JpegFrame:
        return JpegFrame(self.top + height, self.left + width, True)


def jpeg_planes(blocks: np.ndarray, grid: Grid, place: Placement, shape: tuple[int, ...]) -> np.ndarray:
    """Planes of this shape. Those that the JPEG lacks, such as alpha, are 0."""
    pixels = np.atleast_3d(reconstruct(blocks, grid, place.jpeg_frame(*shape[1:])))[place.top :, place.left :]
    planes = np.zeros(shape, np.uint8)
    planes[: pixels.shape[2]] = np.moveaxis(pixels, 2, 0)[:: -1 if place.is_bgr else 1]
    return planes


def read_jpeg(cursor: Cursor, shape: tuple[int, int, int], dtype: np.dtype, run: Run) -> np.ndarray:
    place = Placement(cursor.varint(most=_MOST_OFFSET), cursor.varint(most=_MOST_OFFSET), bool(cursor.varint(most=1)))
    band = cursor.sized()
    grid = read_grid(Cursor(band, "a band"))
    rows, columns = place.jpeg_frame(*shape[1:]).mcus(grid)
    usual = grid.sampling[1:] in ((), ((1, 1), (1, 1))) and max(grid.most) <= 2
    if not usual or dtype.itemsize > 1 or len(grid.sampling) > shape[0] or columns != grid.columns:
        raise damaged("a JPEG does not fit its tile")
    return jpeg_planes(decode_band(band, (rows * grid.row_blocks, 64), run), grid, place, shape)
