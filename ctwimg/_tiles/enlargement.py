"""Images that were scaled up by repeating pixels are coded at their original size."""

from typing import NamedTuple

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import damaged
from .._base.fields import Cursor, deflate, inflate, sized
from .._base.image.box import Box


class Enlargement(NamedTuple):
    """Whether each row, and each column, differs from the one before. The first always does."""

    rows: np.ndarray
    columns: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.rows.sum()), int(self.columns.sum())

    def reduce(self, planes: np.ndarray) -> np.ndarray:
        return planes.compress(self.rows, -2).compress(self.columns, -1)

    def enlarge(self, planes: np.ndarray) -> np.ndarray:
        return planes.take(self.columns.cumsum() - 1, -1).take(self.rows.cumsum() - 1, -2)

    def place(self, box: Box) -> Box:
        """Where a box of the reduced image lies in the enlarged one."""
        ys, xs = (np.flatnonzero(np.append(new, True)).tolist() for new in self)
        return Box(xs[box.left], ys[box.top], xs[box.right], ys[box.bottom])

    def write(self) -> bytes:
        return sized(deflate(np.packbits(np.concatenate(self), bitorder="little").tobytes()))


def read_enlargement(cursor: Cursor, height: int, width: int) -> Enlargement:
    packed = np.frombuffer(inflate(cursor.sized(), ceil_div(height + width, 8)), np.uint8)
    new = np.unpackbits(packed, count=height + width, bitorder="little").astype(bool)
    if not (new[0] and new[height]):
        raise damaged("the first row or column repeats nothing")
    return Enlargement(new[:height], new[height:])
