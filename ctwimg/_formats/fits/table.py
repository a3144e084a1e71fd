"""A binary table with a row for each tile, and the heap that its arrays lie in (FITS Standard 4.0, section 7.3)."""

import re
from typing import Any

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.errors import Malformed
from ..._base.fields import FileData
from .header import Unit

_FORM = re.compile(r"(\d*)([LXBIJKAEDCMPQ])([LXBIJKAEDCM]?)")
_NUMBERS = {"B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_DESCRIPTORS = {"P": ">u4", "Q": ">u8"}  # a count and an offset
_BITS = dict(zip("LXBIJKAEDCMPQ", (8, 1, 8, 16, 32, 64, 8, 32, 64, 64, 128, 64, 128), strict=True))


class Table:
    def __init__(self, data: FileData, unit: Unit) -> None:
        self._data = data
        self._start = unit.start
        self._width, self.rows = unit.axes()
        self._heap = unit.start + unit.whole("THEAP", self._width * self.rows)
        if unit.start + unit.size > len(data):
            raise Malformed("it is truncated")
        self._columns: dict[str, tuple[int, str, str]] = {}
        offset = 0
        for number in range(1, unit.whole("TFIELDS", 0) + 1):
            match = _FORM.match(unit.cards[f"TFORM{number}"])
            if not match:
                raise Malformed("one of its columns has an unknown type")
            self._columns[unit.cards.get(f"TTYPE{number}", "").upper()] = offset, match[2], match[3]
            offset += ceil_div(int(match[1] or 1) * _BITS[match[2]], 8)
        if offset != self._width:
            raise Malformed("its columns do not fill their rows")

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def _cell(self, name: str, row: int, dtype: str, count: int) -> list[Any]:
        start = self._start + row * self._width + self._columns[name][0]
        return list(np.frombuffer(self._data[start : start + count * np.dtype(dtype).itemsize], dtype).tolist())

    def number(self, name: str, row: int) -> float:
        return float(self._cell(name, row, _NUMBERS[self._columns[name][1]], 1)[0])

    def item_type(self, name: str) -> np.dtype:
        return np.dtype(_NUMBERS[self._columns[name][2]])

    def place(self, name: str, row: int) -> range:
        """Of an array's bytes in the file."""
        count, offset = self._cell(name, row, _DESCRIPTORS[self._columns[name][1]], 2)
        place = range(self._heap + offset, self._heap + offset + count * self.item_type(name).itemsize)
        if count and not 0 <= place.start < place.stop <= len(self._data):
            raise Malformed("one of its tiles lies outside it")
        return place
