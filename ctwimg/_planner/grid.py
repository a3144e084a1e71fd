"""Chooses the size of a frame's tiles."""

import math

import numpy as np

from .._base.planes import to_planes
from .._methods.layer import band_rows
from .._tiles.tile import MAX_TILE_BYTES
from .content import survey

# A photograph's model settles within a tile of this size. Graphics and scans gain from everything seen before.
_PHOTO_PIXELS, _GRAPHIC_PIXELS, _BILEVEL_PIXELS = 1 << 21, 6 << 20, 1 << 24
_MOST_SAMPLES_A_PIXEL = 4
_LONGEST_SIDE = 4096  # the lane kernels keep a row of statistics


def choose_tile_shape(pixels: np.ndarray) -> tuple[int, int]:
    """Equal tiles, as near square as the image allows."""
    if not pixels.size:
        return 1, 1
    height, width = pixels.shape[:2]
    channels = math.prod(pixels.shape[2:])
    area = _PHOTO_PIXELS
    if pixels.dtype == bool:
        area = _BILEVEL_PIXELS
    elif height * width > area and pixels.itemsize == 1 and height > 64:
        rows = band_rows(height, 32, 2, to_edges=True).ravel()
        area = _GRAPHIC_PIXELS if survey(to_planes(np.atleast_3d(pixels)[rows, :, :4])).flat > 0.75 else area
    area = max(min(area * _MOST_SAMPLES_A_PIXEL // channels, area, MAX_TILE_BYTES // (channels * pixels.itemsize)), 1)
    down, across = -(-height // _LONGEST_SIDE), -(-width // _LONGEST_SIDE)
    while -(-height // down) * -(-width // across) > area:
        down, across = (down + 1, across) if height / down > width / across else (down, across + 1)
    return -(-height // down), -(-width // across)
