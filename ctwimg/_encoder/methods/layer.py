"""What the methods are given, and how they sample it."""

from typing import NamedTuple

import numpy as np

from ..._base.native import Shape
from ..._base.versions import VERSION_1

SMALL_PIXELS = 64 * 64
"""Up to here, the fixed costs of coding outweigh those of the pixels."""

_LEAST_MOSAIC_SIDE = 64
_AS_ALIKE = 1.05  # in pure noise, neighbours are as alike as any other two


class Traits(NamedTuple):
    """What is known of the planes beyond their values."""

    categorical: bool = False
    """Whether the values are labels, such as palette indices."""
    slice_height: int = 0
    """If the planes are slices, one below the other."""
    is_cells: bool = False
    """Whether the channels are the places in a mosaic's cells."""
    is_inset: bool = False
    """Whether it is a picture inside graphics, and so has most likely been scaled or blurred."""
    needs_trees: bool = False
    """Whether context trees were asked for, however little they would gain."""


class Layer(NamedTuple):
    planes: np.ndarray
    """(channels, height, width), unsigned."""
    maxima: tuple[int, ...]
    before: np.ndarray | None = None
    """The same planes of the frame before, for a method that can use them."""
    traits: Traits = Traits()

    @property
    def shape(self) -> Shape:
        return Shape(self.planes.shape[1], self.planes.shape[2], self.maxima)


def colour_hashes(planes: np.ndarray) -> np.ndarray:
    """One uint32 for each pixel, which goes up by 1 with the last channel."""
    hashes = np.zeros(planes.shape[1:], np.uint32)
    for plane in planes:
        hashes *= np.uint32(0x2545F491)
        hashes += (plane ^ plane >> np.uint64(32) if plane.itemsize > 4 else plane).astype(np.uint32, copy=False)
    return hashes


def sample_rows(planes: np.ndarray, samples: int, band: int = 1) -> np.ndarray:
    """Evenly spread bands of rows, about `samples` in each plane, as (channels, bands, band, width)."""
    height, width = planes.shape[1:]
    band = min(band, height)
    count = min(max(samples // (band * width), 1), height // band)
    if count * band == height:
        return planes.reshape(len(planes), count, band, width)
    return planes[:, band_rows(height, count, band)]


def band_rows(height: int, count: int, band: int, *, to_edges: bool = False) -> np.ndarray:
    """The rows of evenly spread bands, as (count, band). With `to_edges`, the outer two touch the top and bottom."""
    last = height - band
    tops = np.linspace(0, last, count) if to_edges else (2 * np.arange(count) + 1) * (last + 1) // (2 * count)
    return tops.astype(int)[:, None] + np.arange(band)


def is_mosaic(planes: np.ndarray) -> bool:
    """Whether samples are as like their second neighbours as their first, as on a colour sensor."""
    if len(planes) != 1 or planes.itemsize > 2 or min(planes.shape[1:]) < _LEAST_MOSAIC_SIDE:
        return False
    rows = sample_rows(planes, _LEAST_MOSAIC_SIDE * planes.shape[2]).astype(np.int32)
    near, far = (np.abs(rows[..., step:] - rows[..., :-step]).mean() for step in (1, 2))
    return bool(far < _AS_ALIKE * near)


class Payload(NamedTuple):
    data: bytes
    version: int = VERSION_1
    """The oldest that has all that the bytes use."""
