"""Chooses the size of a frame's tiles."""

import math

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.image.planes import bit_patterns, to_planes
from ..._tiles.tile import MAX_TILE_BYTES
from ..methods.ctw import is_sparse
from ..methods.layer import band_rows
from .detectors.content import MOSTLY_FLAT, is_graphic, survey
from .request import Request

# A photograph's model settles soon, so that these tiles cost it about 0.3%. Effort fast is so quick that
# the Python around smaller tiles would keep the other threads waiting.
_PHOTO_PIXELS = {"fast": 1 << 21, "default": 1 << 18, "max": 1 << 19}
_DEEP_PIXELS = 1 << 20  # the networks know less about deep samples to begin with
_JPEG_PIXELS, _MCU = 1 << 20, 16  # blocks that an edge cuts are hard to recover
# Trees that memorise colours, graphics and scans gain from everything seen before.
_MEMORISED_PIXELS, _GRAPHIC_PIXELS, _BILEVEL_PIXELS = 1 << 21, 6 << 20, 1 << 24
_MEMORISED_DENSITY = 0.35  # denser colours gain about 0.5% from a large tile, and would lose the other cores
_MOST_SAMPLES_A_PIXEL = 4
_LONGEST_SIDE = 4096  # the lane kernels keep a row of statistics


def _tile_pixels(pixels: np.ndarray, request: Request) -> int:
    if pixels.dtype == bool:
        return _BILEVEL_PIXELS
    if request.jpeg:
        return _JPEG_PIXELS
    small = _PHOTO_PIXELS[request.effort]
    if pixels.itemsize > 1 and not request.stacked:
        small = max(small, _DEEP_PIXELS)
    if math.prod(pixels.shape[:2]) <= small or len(pixels) <= 64:
        return _MEMORISED_PIXELS
    rows = band_rows(len(pixels), 32, 2, to_edges=True).ravel()
    planes = to_planes(np.atleast_3d(pixels)[rows, :, :4])
    seen = survey(planes)
    if seen.flat > MOSTLY_FLAT and pixels.itemsize == 1:
        return _GRAPHIC_PIXELS
    memorised = request.categorical or request.method in ("pcontext", "bitplane") or is_graphic(planes, seen, seen.flat)
    if memorised or (request.effort != "fast" and is_sparse(planes, _MEMORISED_DENSITY)):
        return _MEMORISED_PIXELS
    # A smooth picture takes few bytes, so starting anew costs it more.
    is_smooth = seen.flat > 0.25 and request.effort != "fast"
    return 2 * small if is_smooth and math.prod(pixels.shape[:2]) > 2 * small else small


def slowness(pixels: np.ndarray) -> int:
    """A guess at a tile's time, in samples. Flat stretches go by in runs."""
    rows = bit_patterns(pixels[:: len(pixels) // 4 + 1])
    return pixels.size * (int(np.count_nonzero(rows[:, 1:] != rows[:, :-1])) + rows.size // 16) // max(rows.size, 1)


def choose_tile_shape(pixels: np.ndarray, request: Request) -> tuple[int, int]:
    """Equal tiles, as near square as the image allows."""
    if not pixels.size:
        return 1, 1
    height, width = pixels.shape[:2]
    channels = math.prod(pixels.shape[2:])
    area = _tile_pixels(pixels, request)
    area = max(min(area * _MOST_SAMPLES_A_PIXEL // channels, area, MAX_TILE_BYTES // (channels * pixels.itemsize)), 1)
    down = ceil_div(height, _LONGEST_SIDE)
    across = ceil_div(width, _LONGEST_SIDE)
    while ceil_div(height, down) * ceil_div(width, across) > area:
        if height / down > width / across:
            down += 1
        else:
            across += 1
    unit = _MCU if request.jpeg else 1
    return min(ceil_div(height, down * unit) * unit, height), min(ceil_div(width, across * unit) * unit, width)
