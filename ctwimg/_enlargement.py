"""Images that were scaled up by repeating pixels are coded at their original size."""

from typing import NamedTuple

import numpy as np

from ._bytes import Cursor, deflate, inflate, sized
from ._container import Box
from ._errors import damaged
from ._methods.layer import sample_rows

_LEAST_SIDE = 32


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
    packed = np.frombuffer(inflate(cursor.sized(), -(-(height + width) // 8)), np.uint8)
    new = np.unpackbits(packed, count=height + width, bitorder="little").astype(bool)
    if not (new[0] and new[height]):
        raise damaged("the first row or column repeats nothing")
    return Enlargement(new[:height], new[height:])


def find_enlargement(planes: np.ndarray) -> Enlargement | None:
    if min(planes.shape[1:]) < _LEAST_SIDE:
        return None
    sample = sample_rows(planes, 32 * planes.shape[2])[:, :, 0]
    if not _mostly_repeated(_new_columns(sample)) or not _mostly_repeated(columns := _new_columns(planes)):
        return None
    rows = _new_columns(planes.swapaxes(1, 2))
    return Enlargement(rows, columns) if _mostly_repeated(rows) else None


def _new_columns(planes: np.ndarray) -> np.ndarray:
    return np.append(True, (planes[..., 1:] != planes[..., :-1]).any((0, 1)))


def _mostly_repeated(new: np.ndarray) -> bool:
    """Repeats all over the image, as opposed to a few blank stretches, which cost nothing anyway."""
    return bool(np.count_nonzero(new[:-1] & ~new[1:]) > 0.4 * np.count_nonzero(new) + 4)
