"""FITS headers, and the units that they divide a file into."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._base.errors import Malformed
from ..._base.fields import FileData
from ..._base.image.frame import DISPLAY_NOTE, Notes

_BLOCK, _CARD, _MOST_AXES = 2880, 80, 999
TYPES = {8: "u1", 16: "<i2", 32: "<i4", 64: "<i8", -32: "<f4", -64: "<f8"}


class Meaning(NamedTuple):
    dtype: np.dtype
    flips: int
    """The bits that the file has inverted."""
    notes: Notes


class Unit(NamedTuple):
    cards: dict[str, str]
    start: int
    """Of its data."""

    def number(self, name: str, default: float) -> float:
        with suppress(KeyError, ValueError):
            return float(self.cards[name].upper().replace("D", "E"))
        return default

    def whole(self, name: str, default: int) -> int:
        return int(self.cards.get(name, default))

    def axes(self, prefix: str = "") -> list[int]:
        """The one that varies fastest comes first."""
        count = min(int(self.cards[f"{prefix}NAXIS"]), _MOST_AXES)
        return [abs(int(self.cards[f"{prefix}NAXIS{axis + 1}"])) for axis in range(count)]

    @property
    def size(self) -> int:
        axes = self.axes()
        counted = axes[1:] if self.cards.get("GROUPS") == "T" else axes
        values = math.prod(counted) if axes else 0
        word = np.dtype(TYPES[int(self.cards["BITPIX"])]).itemsize
        return word * abs(self.whole("GCOUNT", 1)) * (abs(self.whole("PCOUNT", 0)) + values)

    def meaning(self, prefix: str = "") -> Meaning:
        dtype = np.dtype(TYPES[int(self.cards[f"{prefix}BITPIX"])])
        scale = self.number("BSCALE", 1)
        zero = self.number("BZERO", 0)
        top = 1 << 8 * dtype.itemsize - 1
        notes = Notes()
        if scale == 1 and zero == {"i": top, "u": -top}.get(dtype.kind):  # how FITS stores the other kind of integer
            notes.origin[DISPLAY_NOTE] = self._advice(dtype, zero)
            return Meaning(np.dtype(f"<{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}"), top, notes)
        notes.info = {"slope": scale, "intercept": zero} if (scale, zero) != (1, 0) else {}
        notes.origin[DISPLAY_NOTE] = self._advice(dtype, 0)
        return Meaning(dtype, 0, notes)

    def _advice(self, dtype: np.dtype, offset: float) -> dict[str, object]:
        """`offset` is what the frame's values have over the file's."""
        advice: dict[str, object] = {"top_down": True} if self.cards.get("ROWORDER", "").upper() == "TOP-DOWN" else {}
        blank = self.number("BLANK", self.number("ZBLANK", math.nan))
        return advice | ({"padding": (blank + offset,) * 2} if dtype.kind != "f" and math.isfinite(blank) else {})


def units(data: FileData) -> Iterator[Unit]:
    at = 0
    while at == 0 or data[at : at + 9] == b"XTENSION=":
        unit = _read_header(data, at)
        yield unit
        at = unit.start + unit.size + -unit.size % _BLOCK


def _read_header(data: FileData, start: int) -> Unit:
    cards: dict[str, str] = {}
    for at in range(start, len(data), _CARD):
        card = data[at : at + _CARD].decode("latin-1").replace("\0", " ")  # some writers pad with zeros
        if card[:8] == "END     " or card.rstrip() == "END":
            return Unit(cards, at + _BLOCK - at % _BLOCK)
        if card[8:9] == "=":
            cards.setdefault(card[:8].strip(), card[9:].partition("/")[0].strip(" '"))
    raise Malformed("it is truncated")
