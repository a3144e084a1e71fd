"""The inputs of the lane kernels, bound to the channels of one layer."""

from typing import Any

from .._core import ffi, lib
from .notation import Cell, Constant, parse_tap

_SHARED = -1  # what ctwimg.h takes for the channel of a shared plane
_bound: dict[tuple[str, int, int], Any] = {}


def value_of(constant: Constant) -> int:
    return constant.offset + (int(getattr(lib, constant.name)) if constant.name else 0)


def _array(taps: str, channel: int, channels: int) -> Any:
    def place(cell: Cell) -> tuple[int, int, int, int]:
        owner = _SHARED if cell.back is None else (channel - cell.back) % channels
        return owner, value_of(cell.plane), cell.dx, cell.dy

    return ffi.new("ctwi_tap[]", [(place(a), place(b), gain) for a, b, gain in map(parse_tap, taps.split())])


def bind(taps: str, channel: int, channels: int) -> tuple[int, Any]:
    """A ctwi_taps for a space-separated list. Its array lives for good, even if two threads race to make it."""
    key = taps, channel, channels
    array = _bound[key] if key in _bound else _bound.setdefault(key, _array(*key))
    return len(array), array


def role(channel: int, channels: int) -> str:
    """Which set of taps a channel uses, by what is known when it is coded."""
    return "alone" if channels == 1 else ("first", "second", "later")[min(channel, 2)]
