"""The kinds of tile."""

from collections.abc import Sequence

import numpy as np

from ..._base.fields import deflate, sized, varints
from ..._base.image.box import Box
from ..._base.image.planes import little_endian
from ..._tiles.enlargement import Enlargement
from ..._tiles.former_jpeg import Placement
from ..._tiles.tile import (
    CELLS_TILE,
    DIFFERENCE_TILE,
    ENLARGED_TILE,
    JPEG_TILE,
    RAW_TILE,
    REGIONS_TILE,
    SAME_TILE,
    STEPS_TILE,
    half_range,
)


def write_raw(planes: np.ndarray) -> bytes:
    return varints(RAW_TILE) + little_endian(planes)


def write_same() -> bytes:
    return varints(SAME_TILE)


def write_difference(region: bytes) -> bytes:
    """`region` holds what `difference` returns."""
    return varints(DIFFERENCE_TILE) + region


def write_former_jpeg(place: Placement, band: bytes, region: bytes) -> bytes:
    """`region` holds the `difference` from the JPEG's pixels."""
    return varints(JPEG_TILE, place.left, place.top, place.is_bgr) + sized(band) + region


def write_steps(first_column: bytes, steps: bytes) -> bytes:
    """Two regions. The second holds each other sample's `difference` from the one to its left."""
    return varints(STEPS_TILE) + first_column + steps


def write_cells(region: bytes) -> bytes:
    """`region` holds what `to_cells` returns."""
    return varints(CELLS_TILE) + region


def to_cells(plane: np.ndarray) -> np.ndarray:
    """A channel for each place in a mosaic's 2 x 2 cells. An odd side first repeats its last line but one."""
    even = np.pad(plane, [(0, side % 2) for side in plane.shape], "reflect")
    return np.stack([even[down::2, across::2] for down in range(2) for across in range(2)])


def write_enlarged(scale: Enlargement, reduced_tile: bytes) -> bytes:
    is_new = np.packbits(np.concatenate([scale.rows, scale.columns]), bitorder="little")
    return varints(ENLARGED_TILE) + sized(deflate(is_new.tobytes())) + reduced_tile


def write_regions(main: bytes, insets: Sequence[tuple[Box, bytes]]) -> bytes:
    placed = (varints(box.left, box.top, box.right, box.bottom) + region for box, region in insets)
    return b"".join([varints(REGIONS_TILE + len(insets)), main, *placed])


def difference(planes: np.ndarray, before: np.ndarray) -> np.ndarray:
    return planes - before + half_range(planes.dtype)
