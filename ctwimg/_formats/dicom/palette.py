"""The colour look-up tables of PALETTE COLOR (PS3.3, C.7.6.3.1.5 and C.7.9.2)."""

import struct
from typing import NamedTuple

import numpy as np

from ..._base.budget import Budget
from ..._base.errors import Malformed
from .elements import DataSet, Tag

_DISCRETE, _LINEAR, _INDIRECT = range(3)
_MOST_ENTRIES = 1 << 16


class Palette(NamedTuple):
    first: int
    """The index that the first entry stands for."""
    colours: np.ndarray
    """(entries, 3 or 4), in 8 bits."""

    def look_up(self, indices: np.ndarray) -> np.ndarray:
        """An index beyond either end gets the colour there."""
        return self.colours.take(indices.astype(np.int64) - self.first, 0, mode="clip")


def read_palette(data_set: DataSet, is_signed: bool, budget: Budget) -> Palette | None:
    """None if it is missing or broken."""
    try:
        count, first, bits = struct.unpack(
            data_set.order + ("HhH" if is_signed else "HHH"), data_set.raw(Tag.RED_DESCRIPTOR)
        )
        tables = [_table(data_set, channel, count or _MOST_ENTRIES, bits, budget) for channel in range(4)]
        colours = np.stack(tables if len(tables[3]) else tables[:3], 1)
        is_deep = colours.max() > 255  # 8-bit entries are often written in 16 bits, and sometimes declared so too
    except (struct.error, ValueError, IndexError):
        return None
    return Palette(first, (colours >> 8 if is_deep else colours).astype(np.uint8))


def _table(data_set: DataSet, channel: int, count: int, bits: int, budget: Budget) -> np.ndarray:
    plain = data_set.raw(Tag.RED_DATA + channel)
    if plain:
        is_narrow = len(plain) < 2 * count and (bits == 8 or len(plain) == count)
        return np.frombuffer(plain, "u1" if is_narrow else data_set.order + "u2")[:count].astype(np.int64)
    words = np.frombuffer(data_set.raw(Tag.SEGMENTED_RED_DATA + channel), "u1" if bits == 8 else data_set.order + "u2")
    table: list[int] = []
    _expand(words, 0, None, table, budget)
    return np.array(table[:count], np.int64)


def _expand(words: np.ndarray, at: int, segments: int | None, table: list[int], budget: Budget) -> None:
    """Add so many segments, or all. Those that an indirect one copies are never indirect themselves."""
    while at + 1 < len(words) and segments != 0 and len(table) < _MOST_ENTRIES:
        budget.charge_values(2)
        kind = words[at]
        length = int(words[at + 1])
        at += 2
        if kind == _DISCRETE:
            table += words[at : at + length].tolist()
            at += length
        elif kind == _LINEAR:
            table += np.linspace(table[-1], int(words[at]), length + 1)[1:].round().astype(int).tolist()
            at += 1
        elif kind == _INDIRECT and segments is None:
            size = 4 // words.itemsize
            offset = sum(int(word) << 8 * words.itemsize * index for index, word in enumerate(words[at : at + size]))
            _expand(words, offset // words.itemsize, length, table, budget)
            at += size
        else:
            raise Malformed("an unknown kind of segment")
        segments = None if segments is None else segments - 1
