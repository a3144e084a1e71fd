"""FITS. Each plane of each image is a frame, with its rows in the file's order."""

import math
from contextlib import suppress

import numpy as np

from .._base.budget import Budget
from .._base.fields import FileData
from .._base.frame import Notes
from .arrays import add_stack, frame_layout, whole_rows
from .source import Source

_BLOCK, _CARD = 2880, 80
_TYPES = {8: "u1", 16: "<i2", 32: "<i4", 64: "<i8", -32: "<f4", -64: "<f8"}


def _header(data: FileData, start: int) -> tuple[dict[str, str], int]:
    """The cards' values, and where the data starts."""
    cards: dict[str, str] = {}
    for at in range(start, len(data), _CARD):
        card = data[at : at + _CARD].decode("latin-1")
        if card.rstrip() == "END":
            return cards, at + _BLOCK - at % _BLOCK
        if card[8:9] == "=":
            cards.setdefault(card[:8].strip(), card[9:].partition("/")[0].strip(" '"))
    raise ValueError("it is truncated")


def _number(cards: dict[str, str], name: str, default: float) -> float:
    with suppress(KeyError, ValueError):
        return float(cards[name].upper().replace("D", "E"))
    return default


def locate(data: FileData, budget: Budget) -> Source:
    source, at = Source(data, budget, extras=["the FITS headers"]), 0
    while at == 0 or data[at : at + 9] == b"XTENSION=":
        cards, start = _header(data, at)
        dtype = np.dtype(_TYPES[int(cards["BITPIX"])])
        axes = [abs(int(cards[f"NAXIS{axis + 1}"])) for axis in range(min(int(cards["NAXIS"]), 999))]
        if len(axes) > 1 and all(axes) and cards.get("XTENSION", "IMAGE") == "IMAGE":
            _add_image(source, cards, start, axes, dtype)
        elif cards.get("ZIMAGE") == "T":
            source.refusal = "its images are tile-compressed"
        values = math.prod(axes[cards.get("GROUPS") == "T" :]) if axes else 0
        size = dtype.itemsize * abs(int(cards.get("GCOUNT", 1))) * (abs(int(cards.get("PCOUNT", 0))) + values)
        at = start + size + -size % _BLOCK
    if source.refusal or not source.pages:
        return Source(
            data,
            budget,
            hidden=[p for p in source.pages if not p.decode] + source.hidden,
            refusal=source.refusal or "it holds no image",
        )
    return source


def _add_image(source: Source, cards: dict[str, str], start: int, axes: list[int], dtype: np.dtype) -> None:
    scale, zero, top = _number(cards, "BSCALE", 1), _number(cards, "BZERO", 0), 1 << 8 * dtype.itemsize - 1
    flips, notes = 0, Notes()
    if scale == 1 and zero == {"i": top, "u": -top}.get(dtype.kind):  # how FITS stores the other kind of integer
        dtype, flips = np.dtype(f"<{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}"), top
    elif (scale, zero) != (1, 0):
        notes.info = {"slope": scale, "intercept": zero}
    layout = frame_layout((axes[1], axes[0]), dtype)
    add_stack(source, start, math.prod(axes[2:]), layout, whole_rows(layout, True, flips), notes)
