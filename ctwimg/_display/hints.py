"""What a file says about how its samples are to be shown."""

import struct
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

from .._base.errors import OverLimit
from .._base.image.frame import DISPLAY_NOTE, Notes
from .._formats.tiff.names import Tag
from .._formats.tiff.tags import exif_directory

_LARGEST = 1e300


class Window(NamedTuple):
    """A range of values, such as those from black to white."""

    low: float
    high: float


class Hints(NamedTuple):
    window: Window | None
    padding: Window | None
    """The values that stand for no data."""
    is_negative: bool
    """Whether greater values are darker."""
    is_top_down: bool
    """Whether its first row is the highest, although its format's usually is not."""


def hints_of(notes: Notes) -> Hints:
    note = notes.origin.get(DISPLAY_NOTE)
    note = note if isinstance(note, dict) else {}
    slope = notes.info.get("slope")
    falls = isinstance(slope, int | float) and slope < 0
    return Hints(
        window=_pair(note.get("window")),
        padding=_pair(note.get("padding")) or _gdal_no_data(notes),
        is_negative=falls != (notes.info.get("photometric") == "MONOCHROME1"),
        is_top_down=note.get("top_down") is True,
    )


def _pair(value: Any) -> Window | None:
    if not (isinstance(value, tuple) and len(value) == 2 and all(isinstance(each, Real) for each in value)):
        return None
    return Window(*map(float, value)) if -_LARGEST < value[0] <= value[1] < _LARGEST else None


def _gdal_no_data(notes: Notes) -> Window | None:
    block = notes.info.get("exif")
    with suppress(ValueError, struct.error, OverLimit):
        text = exif_directory(block).raw(Tag.GDAL_NO_DATA) if isinstance(block, bytes) else b""
        return _pair((float(text.strip(b"\0 ").replace(b",", b".")),) * 2)
    return None
