"""Finds the photographs inside graphics."""

import numpy as np

from ...._base.arithmetic import ceil_div
from ...._base.image.box import Box
from ...._tiles.tile import MOST_INSETS
from ...methods.layer import colour_hashes
from .content import survey

_BLOCK = 32
_LEAST_INSET_BLOCKS = 12
_OVERHANG = _BLOCK // 4  # a block that reaches further past a picture is too flat to count as part of it
# A picture has ended where these shares of a row's pixels repeat along it, or both ways.
_RULED, _SOLID = 0.95, 0.6


def find_insets(planes: np.ndarray, unchanged: np.ndarray | None) -> list[Box]:
    """Rectangles of continuous tone. Pixels that are `unchanged` since the frame before count as flat."""
    rows, columns = (side // _BLOCK for side in planes.shape[1:])
    if rows * columns < _LEAST_INSET_BLOCKS:
        return []
    above, here = (colour_hashes(planes[:4, y : rows * _BLOCK : 8, : columns * _BLOCK]) for y in (3, 4))
    same_above, same_left = here == above, here == np.roll(here, 1, 1)
    if unchanged is not None:
        still = unchanged[4 : rows * _BLOCK : 8, : columns * _BLOCK]
        same_above, same_left = same_above | still, same_left | still

    def share(pixels: np.ndarray) -> np.ndarray:
        return pixels.reshape(rows, -1, columns, _BLOCK).sum(1, np.uint8).sum(2) / (_BLOCK * _BLOCK // 8)

    flat, solid = share(same_above | same_left), share(same_above & same_left)
    # Blank blocks cost a predictor only time, but text costs it many bytes.
    scores = np.where((solid < 0.2) & (flat < 0.6), 1.0, np.where(flat > 0.98, -0.5, -1.0))
    insets: list[Box] = []
    for _ in range(MOST_INSETS):
        total, box = _best_rectangle(scores)
        if total < _LEAST_INSET_BLOCKS:
            break
        scores[box.slices] = -scores.size
        inset = Box(*(edge * _BLOCK for edge in box))
        seen = survey(planes[:, *inset.slices])
        if seen.echoes >= 0.2 or seen.quantised:
            continue
        if unchanged is None:  # otherwise the edges are those of what has moved
            inset = _grown(planes[:4], inset, insets)
        touched = Box(
            inset.left // _BLOCK, inset.top // _BLOCK, ceil_div(inset.right, _BLOCK), ceil_div(inset.bottom, _BLOCK)
        )
        scores[touched.slices] = -scores.size
        insets.append(inset)
    return insets


def _grown(planes: np.ndarray, box: Box, others: list[Box]) -> Box:
    """Out to the picture's own edges, which seldom lie between blocks."""
    inside = Box(box.left + _OVERHANG, box.top + _OVERHANG, box.right - _OVERHANG, box.bottom - _OVERHANG)
    wider = _taller(planes.swapaxes(1, 2), _transposed(inside), [_transposed(other) for other in others])
    return _taller(planes, _transposed(wider), others)


def _transposed(box: Box) -> Box:
    return Box(box.top, box.left, box.bottom, box.right)


def _taller(planes: np.ndarray, box: Box, others: list[Box]) -> Box:
    in_line = [other for other in others if other.left < box.right and box.left < other.right]
    ceiling = max((other.bottom for other in in_line if other.bottom <= box.top), default=0)
    floor = min((other.top for other in in_line if other.top >= box.bottom), default=planes.shape[1])
    rows = planes[..., box.left : box.right]
    above, below = rows[:, ceiling : box.top + 1][:, ::-1], rows[:, box.bottom - 1 : floor]
    return box._replace(top=box.top - _rows_of_picture(above), bottom=box.bottom + _rows_of_picture(below))


def _rows_of_picture(rows: np.ndarray) -> int:
    """How many after the first are continuous tone, as it is."""
    for start in range(0, rows.shape[1] - 1, _BLOCK):
        colours = colour_hashes(rows[:, start : start + _BLOCK + 1])
        along, across = colours[1:, 1:] == colours[1:, :-1], colours[1:, 1:] == colours[:-1, 1:]
        is_flat = (along.mean(1) > _RULED) | ((along & across).mean(1) > _SOLID)
        if is_flat.any():
            return start + int(is_flat.argmax())
    return rows.shape[1] - 1


def _best_rectangle(scores: np.ndarray) -> tuple[float, Box]:
    """Kadane's search, for all bottom rows at once."""
    sums = np.pad(scores.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    best = 0.0, Box(0, 0, 0, 0)
    for top in np.flatnonzero((scores > 0).any(1)).tolist():
        strips = sums[top + 1 :] - sums[top]
        gains = strips - np.minimum.accumulate(strips, 1)
        row, right = divmod(int(gains.argmax()), gains.shape[1])
        if gains[row, right] > best[0]:
            best = float(gains[row, right]), Box(int(strips[row, :right].argmin()), top, right, top + row + 1)
    return best


def paint_over(canvas: np.ndarray, before: np.ndarray | None, insets: list[Box]) -> np.ndarray:
    """Make whatever lies under an inset as cheap as possible, in place."""
    for box in insets:
        beside = canvas[:, box.top : box.top + 1, max(box.left - 1, 0)][:, :, None]
        canvas[:, *box.slices] = beside if before is None else before[:, *box.slices]
    return canvas
