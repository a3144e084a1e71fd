"""Notices an image that was scaled up by repeating pixels."""

import numpy as np

from ...._base.image.box import Box
from ...._tiles.enlargement import Enlargement
from ...methods.layer import sample_rows

_LEAST_SIDE = 32
_LEAST_REPEATED = 0.28  # of any row of an image that passes the full test. Photographs fail this sooner


def find_enlargement(planes: np.ndarray) -> Enlargement | None:
    if min(planes.shape[1:]) < _LEAST_SIDE:
        return None
    middle = planes[:, planes.shape[1] // 2]
    if np.count_nonzero(middle[:, 1:] == middle[:, :-1]) < _LEAST_REPEATED * middle.size:
        return None
    sample = sample_rows(planes, 32 * planes.shape[2])[:, :, 0]
    if not _mostly_repeated(_new_columns(sample)):
        return None
    columns = _new_columns(planes)
    if not _mostly_repeated(columns):
        return None
    rows = _new_columns(planes.swapaxes(1, 2))
    return Enlargement(rows, columns) if _mostly_repeated(rows) else None


def _new_columns(planes: np.ndarray) -> np.ndarray:
    return np.append(True, (planes[..., 1:] != planes[..., :-1]).any((0, 1)))


def _mostly_repeated(new: np.ndarray) -> bool:
    """Repeats all over the image, as opposed to a few blank stretches, which cost nothing anyway."""
    return bool(np.count_nonzero(new[:-1] & ~new[1:]) > 0.4 * np.count_nonzero(new) + 4)


def without_repeats(planes: np.ndarray, scale: Enlargement) -> np.ndarray:
    return planes.compress(scale.rows, -2).compress(scale.columns, -1)


def enlarged_box(box: Box, scale: Enlargement) -> Box:
    """Where a box of the reduced image lies in the enlarged one."""
    ys, xs = (np.flatnonzero(np.append(new, True)).tolist() for new in scale)
    return Box(xs[box.left], ys[box.top], xs[box.right], ys[box.bottom])
