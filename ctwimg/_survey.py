"""Cheap statistics that tell photographs from graphics, and find the photographs inside graphics."""

from typing import NamedTuple

import numpy as np

from ._container import Box
from ._methods.ctw import colour_density
from ._methods.layer import colour_hashes, sample_rows

_SAMPLE = 1 << 15
_LEAST_SAMPLE = 1 << 13
_BLOCK = 32
_LEAST_INSET_BLOCKS = 12
MOST_INSETS = 16


class Survey(NamedTuple):
    flat: float
    """The share of pixels that equal the one to their left or the one above."""
    solid: float
    """The share that equal both, and the one between those."""
    repeats: float
    """The share of sharp 2x2 squares that occur more than once."""
    echoes: float
    """The same for all 4x2 patches that are not flat: high for dither patterns and tiled textures."""
    quantised: bool
    """Whether the colours would fit a palette, and are more than a function of one channel."""


def survey(planes: np.ndarray) -> Survey:
    bands = sample_rows(planes[:4], min(max(planes[0].size // 16, _LEAST_SAMPLE), _SAMPLE), band=2)
    if min(bands.shape[2:]) < 2:
        return Survey(0, 0, 0, 0, False)
    colours = colour_hashes(bands)
    here, west, north, corner = colours[:, 1, 1:], colours[:, 1, :-1], colours[:, 0, 1:], colours[:, 0, :-1]
    flat, solid = (here == west) | (here == north), (here == west) & (here == north) & (here == corner)
    level = bands[min(len(bands) - 1, 1)].astype(np.float32)
    sharp = ~flat & (np.abs(2 * level[:, 1, 1:] - level[:, 1, :-1] - level[:, 0, 1:]) > np.ptp(level) / 8)
    squares = colour_hashes(np.stack([here, west, north, corner]))
    quantised = len(bands) > 2 and 1.1 * _distinct(level[:, 1, 1:]) < _distinct(here) <= min(256, here.size // 4)
    patches = colour_hashes(np.stack([squares[:, :-2], squares[:, 2:]]))[~flat[:, 2:]]
    return Survey(float(flat.mean()), float(solid.mean()), _repeated(squares[sharp]), _repeated(patches), quantised)


def _repeated(values: np.ndarray) -> float:
    return (len(values) - _distinct(values)) / (len(values) + 32)


def _distinct(values: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(values, None)))) + bool(values.size)


def is_graphic(planes: np.ndarray, seen: Survey, flat: float) -> bool:
    """`flat` is the survey's, less whatever was painted over."""
    if flat > 0.92 or seen.repeats > 0.25 or seen.echoes > 0.6 or seen.quantised:
        return True
    return flat > 0.75 and (seen.repeats > 0.04 or colour_density(planes) < 0.3)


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
        if seen.echoes < 0.2 and not seen.quantised:
            insets.append(inset)
    return insets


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
