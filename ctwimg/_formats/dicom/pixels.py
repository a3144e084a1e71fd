"""What a data set's samples are, and how they are shown."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.budget import Budget
from ..._base.errors import Unsupported
from ..._base.image.frame import DISPLAY_NOTE, Notes
from ..arrays import frame_layout
from ..pages import ConvertedPage, MaskedPage, SamplePage
from ..pieces.layout import Piece
from .elements import DataSet, Element, Tag
from .palette import Palette, read_palette

_WINDOW_TAGS = (Tag.WINDOW_CENTER, Tag.WINDOW_WIDTH)
_DEPTHS = (1, 8, 16, 32, 64)
# ITU-R BT.601, from the differences of blue and of red.
_RED_GAIN, _BLUE_GAIN = 1.402, 1.772
_HALF = 0.5 + 1e-9  # so that a tie goes up, whatever the rounding before
_GREEN_GAINS = (-0.114 * _BLUE_GAIN / 0.587, -0.299 * _RED_GAIN / 0.587)


class Pixels:
    def __init__(self, data_set: DataSet, element: Element, budget: Budget) -> None:
        self._data_set, self._budget, short = data_set, budget, data_set.short
        self.bits, self.channels = short(Tag.BITS_ALLOCATED), short(Tag.SAMPLES_PER_PIXEL, 1)
        if self.bits not in _DEPTHS:
            raise Unsupported(f"samples of {self.bits} bits are not supported")
        self.count = int(data_set.text(Tag.NUMBER_OF_FRAMES) or 0) or 1
        self.photometric = data_set.text(Tag.PHOTOMETRIC).decode("latin-1")
        self.is_signed = short(Tag.PIXEL_REPRESENTATION) > 0
        self.is_planar = self.channels > 1 and short(Tag.PLANAR_CONFIGURATION) > 0
        kind = "i" if self.is_signed else "u"
        if element.tag != Tag.PIXEL_DATA:
            kind = "f"
        shape: tuple[int, ...] = short(Tag.ROWS), short(Tag.COLUMNS)
        if self.channels != 1:
            shape += (self.channels,)
        self.layout = frame_layout(shape, np.dtype(f"<{kind}{ceil_div(self.bits, 8)}"))
        self.stored_bits = min(short(Tag.BITS_STORED) or self.bits, self.bits) if kind != "f" else self.bits
        self._is_indexed = self.photometric == "PALETTE COLOR" and self.channels == 1 and kind != "f"
        self.is_ybr = self.photometric.startswith("YBR_FULL") and self.layout.mode == "RGB"

    @cached_property
    def _palette(self) -> Palette | None:
        return read_palette(self._data_set, self.is_signed, self._budget) if self._is_indexed else None

    @property
    def lacks_palette(self) -> bool:
        return self._is_indexed and self._palette is None

    @cached_property
    def _palette_bytes(self) -> bytes | None:
        """Only 8-bit indices can stay indices."""
        return self._palette.look_up(np.arange(256)).tobytes() if self._palette and self.layout.mode == "L" else None

    def page(self, index: int, pieces: Callable[[], Iterable[Piece]], *, to_rgb: bool = False) -> SamplePage:
        """With `to_rgb`, luma and chroma are converted, as pydicom does."""
        layout, notes = self.layout, self._notes(index)
        if self._palette and self._palette_bytes:
            layout = replace(layout, mode="P")
            notes.palette = self._palette_bytes
            notes.palette_mode = "RGBA" if self._palette.colours.shape[1] == 4 else "RGB"
        elif self._palette:
            colours = frame_layout((*layout.shape, self._palette.colours.shape[1]), np.dtype(np.uint8))
            return ConvertedPage(colours, notes, pieces, layout, partial(self._converted, self._palette.look_up))
        elif self.is_ybr and to_rgb:
            return ConvertedPage(layout, notes, pieces, layout, partial(self._converted, ybr_to_rgb))
        elif self.is_ybr:
            layout = replace(layout, mode="YCbCr")
        if self.stored_bits < self.bits:
            return MaskedPage(layout, notes, pieces, self.masked)
        return SamplePage(layout, notes, pieces)

    def _converted(self, convert: Callable[[np.ndarray], np.ndarray], stored: np.ndarray) -> np.ndarray:
        return convert(self.masked(stored))

    def masked(self, stored: np.ndarray) -> np.ndarray:
        """The bits above those of a sample may hold an overlay, or lack the sign."""
        spare = self.bits - self.stored_bits
        return stored << spare >> spare if spare else stored

    def _notes(self, index: int) -> Notes:
        data_set = self._data_set
        notes = Notes(info={"photometric": self.photometric} if self.photometric == "MONOCHROME1" else {})
        places = (Tag.PER_FRAME_GROUPS, index), (Tag.SHARED_GROUPS, 0)
        own = next((data_set.rescalings[place] for place in places if place in data_set.rescalings), data_set.elements)
        with suppress(ValueError):
            slope = float(data_set.text_of(own.get(Tag.RESCALE_SLOPE)) or 1)
            intercept = float(data_set.text_of(own.get(Tag.RESCALE_INTERCEPT)) or 0)
            if (slope, intercept) != (1, 0):
                notes.info |= {"slope": slope, "intercept": intercept}
        notes.origin[DISPLAY_NOTE] = self._padding() | self._window(notes.info) if self.layout.channels == 1 else {}
        return notes

    def _padding(self) -> dict[str, tuple[float, ...]]:
        data_set = self._data_set
        if len(data_set.raw(Tag.PADDING_VALUE)) != 2:
            return {}
        value = data_set.short(Tag.PADDING_VALUE)
        ends = np.array([value, data_set.short(Tag.PADDING_LIMIT, value)], np.uint16)
        return {"padding": tuple(sorted(ends.view(np.int16 if self.is_signed else np.uint16).tolist()))}

    def _window(self, info: dict[str, Any]) -> dict[str, tuple[float, ...]]:
        """The first that it lists, as stored values (PS3.3, C.11.2.1.2)."""
        with suppress(ValueError, ZeroDivisionError):
            centre, width = (float(self._data_set.text(tag).split(b"\\")[0]) for tag in _WINDOW_TAGS)
            ends = centre - 0.5 - (width - 1) / 2, centre - 0.5 + (width - 1) / 2
            stored = sorted((end - info.get("intercept", 0)) / info.get("slope", 1) for end in ends)
            return {"window": tuple(stored)} if width > 1 else {}
        return {}


def ybr_to_rgb(ybr: np.ndarray) -> np.ndarray:
    luma = ybr[..., 0].astype(np.float64)
    blue = ybr[..., 1] - 128.0
    red = ybr[..., 2] - 128.0
    exact = luma + _RED_GAIN * red, luma + _GREEN_GAINS[0] * blue + _GREEN_GAINS[1] * red, luma + _BLUE_GAIN * blue
    return np.dstack([np.floor(each + _HALF).clip(0, 255).astype(np.uint8) for each in exact])


def with_full_chroma(pairs: np.ndarray) -> np.ndarray:
    """Of 4:2:2, whose pairs of pixels are two lumas and their chroma."""
    height, width = pairs.shape[:2]
    return pairs[..., [0, 2, 3, 1, 2, 3]].reshape(height, 2 * width, 3)
