"""Images that were scaled up by repeating pixels are coded at their original size."""

from typing import NamedTuple

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import damaged
from .._base.fields import Cursor, inflate


class Enlargement(NamedTuple):
    """Whether each row, and each column, differs from the one before. The first always does."""

    rows: np.ndarray
    columns: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.rows.sum()), int(self.columns.sum())

    def enlarge(self, planes: np.ndarray) -> np.ndarray:
        return planes.take(self.columns.cumsum() - 1, -1).take(self.rows.cumsum() - 1, -2)


def read_enlargement(cursor: Cursor, height: int, width: int) -> Enlargement:
    packed = np.frombuffer(inflate(cursor.sized(), ceil_div(height + width, 8)), np.uint8)
    new = np.unpackbits(packed, count=height + width, bitorder="little").astype(bool)
    if not (new[0] and new[height]):
        raise damaged("the first row or column repeats nothing")
    return Enlargement(new[:height], new[height:])
