"""The notation for the inputs of the lane kernels.

A tap is ``CELL-CELL*gain``; the second cell and the gain may be left out. A cell is a plane's letter, then which
channel (0 the one being coded, 1 the one coded before it, and so on round the channels), then ``@dx,dy`` unless it
is at the pixel itself: ``D0@-1,0-G0*0.5``.
"""

import re
from typing import Any

from .._core import ffi, lib

_KINDS = {"V": lib.CTWI_VALUE, "D": lib.CTWI_DELTA, "M": lib.CTWI_MID, "E": lib.CTWI_MEAN, "B": lib.CTWI_BEFORE} | {
    letter: lib.CTWI_GUESS + index for index, letter in enumerate("GHI")
}
_SHARED = {"Z": lib.CTWI_ZERO, "P": lib.CTWI_PARITY}
_CELL = r"([A-Z])(\d*)(?:@(-?\d),(-?\d))?"
_TAP = re.compile(rf"{_CELL}(?:-{_CELL})?(?:\*([\d.]+))?")

Cell = tuple[str, int, int, int]
_bound: dict[tuple[str, int, int], Any] = {}


def parse(tap: str) -> tuple[Cell, Cell, float]:
    """Each cell is (letter, channels back, dx, dy)."""
    match = _TAP.fullmatch(tap)
    if not match:
        raise ValueError(f"not a tap: {tap!r}")

    def cell(letter: str | None, back: str | None, dx: str | None, dy: str | None) -> Cell:
        return letter or "Z", int(back or 0), int(dx or 0), int(dy or 0)

    return cell(*match.groups()[:4]), cell(*match.groups()[4:8]), float(match[9] or 1)


def _array(taps: str, channel: int, channels: int) -> Any:
    def place(letter: str, back: int, dx: int, dy: int) -> tuple[int, int, int, int]:
        if letter in _SHARED:
            return -1, _SHARED[letter], dx, dy
        return (channel - back) % channels, _KINDS[letter], dx, dy

    return ffi.new("ctwi_tap[]", [(place(*a), place(*b), gain) for a, b, gain in map(parse, taps.split())])


def bind(taps: str, channel: int, channels: int) -> tuple[int, Any]:
    """A ctwi_taps for a space-separated list. Its array lives for good, even if two threads race to make it."""
    key = taps, channel, channels
    array = _bound[key] if key in _bound else _bound.setdefault(key, _array(*key))
    return len(array), array


def role(channel: int, channels: int) -> str:
    """Which set of taps a channel uses, by what is known when it is coded."""
    return "alone" if channels == 1 else ("first", "second", "later")[min(channel, 2)]
