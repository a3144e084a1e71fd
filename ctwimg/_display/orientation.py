"""Which way up a picture is meant to be seen."""

import struct
from contextlib import suppress

import numpy as np

from .._base.errors import OverLimit
from .._base.image.frame import Notes
from .._formats.tiff.names import Tag
from .._formats.tiff.tags import exif_directory

UPRIGHT, BOTTOM_UP = 1, 4
# For each of EXIF's orientations: whether the stored rows are columns, and then the steps down and across.
_TURNS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def exif_orientation(notes: Notes) -> int:
    block = notes.info.get("exif")
    with suppress(ValueError, struct.error, OverLimit):  # EXIF is often broken
        orientation = exif_directory(block).number(Tag.ORIENTATION, UPRIGHT) if isinstance(block, bytes) else UPRIGHT
        return orientation if orientation in _TURNS else UPRIGHT
    return UPRIGHT


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """A view."""
    is_transposed, down, across = _TURNS[orientation]
    return (pixels.swapaxes(0, 1) if is_transposed else pixels)[::down, ::across]
