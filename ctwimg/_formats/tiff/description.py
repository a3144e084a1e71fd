"""What the samples of a TIFF directory stand for: their mode, palette, no-data value and metadata."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.image.frame import Notes, fits_mode
from ..._file.container import Layout
from ..pages import Page
from .names import (
    BLOCK_TAGS,
    JPEG_COMPRESSIONS,
    LAYOUT_TAGS,
    MODES,
    SAMPLE_TAGS,
    STALE_TAGS,
    ExtraSample,
    Photometric,
    Tag,
)
from .segments import Geometry
from .tags import Directory, as_exif

_NOT_DESCRIPTIVE = LAYOUT_TAGS | SAMPLE_TAGS | STALE_TAGS
_PLAIN_CHANNELS: dict[int, tuple[int, ...]] = {Photometric.BLACK_IS_ZERO: (1, 2), Photometric.RGB: (3, 4)}
_MOST_METADATA = 1 << 24  # a long stack may describe every page at length


class Describer:
    """Pages that say the same share their objects."""

    def __init__(self, extras: list[str]) -> None:
        self._extras, self._room = extras, _MOST_METADATA
        self._last: Page | None = None

    def page(self, directory: Directory, geometry: Geometry) -> Page:
        extra = directory.numbers(Tag.EXTRA_SAMPLES)
        photometric = geometry.photometric
        if geometry.inverted:
            photometric = Photometric.BLACK_IS_ZERO
        elif photometric == Photometric.YCBCR and (geometry.compression in JPEG_COMPRESSIONS or geometry.is_subsampled):
            # The decoder converts it.
            photometric = Photometric.RGB
        layout = replace(geometry.layout, mode=_mode(geometry, photometric, extra))
        notes = Notes(info=describe(directory))
        if layout.mode in ("P", "PA"):
            notes.palette = self._palette(directory)
        elif extra not in ((), (ExtraSample.ALPHA,)) or layout.channels not in _PLAIN_CHANNELS.get(photometric, ()):
            notes.origin["colours"] = (layout.mode or "this TIFF's", int(photometric), extra)
        if geometry.bits not in (1, 8 * layout.dtype.itemsize):
            self._extras.append(f"the depth of {geometry.bits} bits")
        if (
            Tag.X_RESOLUTION in directory.tags
            and "dpi" not in notes.info
            and directory.resolution() not in (None, (1, 1))
        ):
            self._extras.append("the resolution, which has no unit")
        page = Page(layout, notes)
        if self._last and (self._last.layout, self._last.notes) == (layout, notes):
            return self._last
        self._room -= sum(len(value) for value in notes.info.values())
        if self._last and self._room < 0:
            notes.info = {
                key: value
                for key, value in notes.info.items()
                if key == "dpi" or value == self._last.notes.info.get(key)
            }
            self._extras.append("the tags of the later pages")
        self._last = page
        return page

    def _palette(self, directory: Directory) -> bytes:
        values = directory.numbers(Tag.COLOUR_MAP, 0, 0, 0)
        table = np.array(values[: len(values) // 3 * 3]).reshape(3, -1)[:, :256]
        if table.max() > 255 and ((table % 257 > 0) & (table % 256 > 0)).any():
            self._extras.append("the low bytes of the colour map")
        return (table.T >> (8 if table.max() > 255 else 0)).astype(np.uint8).tobytes()


def _mode(geometry: Geometry, photometric: int, extra: tuple[int, ...]) -> str | None:
    layout = geometry.layout
    modes = (
        mode for mode, kind in MODES.items() if kind == (photometric, extra) and (geometry.indexed or mode[0] != "P")
    )
    return next((mode for mode in modes if fits_mode(mode, layout.dtype, layout.shape)), None)


def fill_value(directory: Directory, layout: Layout, inverted: bool) -> Any:
    """What a sparse file's missing tiles hold."""
    with suppress(ValueError, OverflowError), np.errstate(all="ignore"):
        text = directory.raw(Tag.GDAL_NO_DATA).strip(b"\0 ").replace(b",", b".") or b"0"
        number = float(text) if layout.dtype.kind == "f" or not text.lstrip(b"-").isdigit() else int(text)
        value = np.array(number if layout.dtype.kind == "f" else int(number), layout.dtype)[()]
        return ~value if inverted else value
    return 0


def describe(directory: Directory) -> dict[str, Any]:
    info: dict[str, Any] = {key: directory.raw(code) for key, code in BLOCK_TAGS.items() if code in directory.tags}
    dpi = directory.dpi()
    if dpi:
        info["dpi"] = dpi
    described = [entry for entry in directory.entries if entry.code not in _NOT_DESCRIPTIVE]
    if described:
        info["exif"] = as_exif(directory.variant.order, described)
        directory.file.budget.charge_bytes(len(info["exif"]))
    return info
