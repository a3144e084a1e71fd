"""Cheap statistics that tell photographs from graphics."""

from typing import NamedTuple

import numpy as np

from ...methods.ctw import colour_density
from ...methods.layer import colour_hashes, sample_rows

_SAMPLE = 1 << 15
_LEAST_SAMPLE = 1 << 13
_SMALL_STEP, _SMALL_STEPS_SHARE = 16, 0.35

# Shares in a survey. Each of the first three shows graphics alone, and the others only together.
NEARLY_ALL_FLAT, _MANY_REPEATS, _MANY_ECHOES = 0.92, 0.25, 0.6
MOSTLY_FLAT, SOME_REPEATS, _SPARSE_COLOURS = 0.75, 0.04, 0.3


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
    here = colours[:, 1, 1:]
    west = colours[:, 1, :-1]
    north = colours[:, 0, 1:]
    corner = colours[:, 0, :-1]
    flat = (here == west) | (here == north)
    solid = (here == west) & (here == north) & (here == corner)
    level = bands[min(len(bands) - 1, 1)].astype(np.float32)
    sharp = ~flat & (np.abs(2 * level[:, 1, 1:] - level[:, 1, :-1] - level[:, 0, 1:]) > np.ptp(level) / 8)
    squares = colour_hashes(np.stack([here, west, north, corner]))
    quantised = len(bands) > 2 and 1.1 * _distinct(level[:, 1, 1:]) < _distinct(here) <= min(256, here.size // 4)
    patches = colour_hashes(np.stack([squares[:, :-2], squares[:, 2:]]))[~flat[:, 2:]]
    return Survey(float(flat.mean()), float(solid.mean()), _repeated(squares[sharp]), _repeated(patches), quantised)


def _repeated(values: np.ndarray) -> float:
    return (len(values) - _distinct(values)) / (len(values) + 32)


def _distinct(values: np.ndarray) -> int:
    if not values.size:
        return 0
    return 1 + int(np.count_nonzero(np.diff(np.sort(values, None))))


def is_graphic(planes: np.ndarray, seen: Survey, flat: float) -> bool:
    """`flat` is the survey's, less whatever was painted over."""
    if flat > NEARLY_ALL_FLAT or seen.repeats > _MANY_REPEATS or seen.echoes > _MANY_ECHOES or seen.quantised:
        return True
    return flat > MOSTLY_FLAT and (seen.repeats > SOME_REPEATS or colour_density(planes) < _SPARSE_COLOURS)


def is_continuous_tone(planes: np.ndarray) -> bool:
    """At a glance, for bytes: one channel often differs a little from its neighbour. In graphics it stays or leaps."""
    plane = planes[min(len(planes) - 1, 1)].ravel()
    steps = np.bincount(plane[1:] - plane[:-1], minlength=256).tolist()
    small = sum(steps[1 : _SMALL_STEP + 1]) + sum(steps[-_SMALL_STEP:])
    is_posterised = steps[1] + steps[-1] == 0
    return not is_posterised and small > _SMALL_STEPS_SHARE * plane.size


def difference_helps(planes: np.ndarray, before: np.ndarray) -> bool:
    here, earlier = (sample_rows(each, 1 << 14, band=2) for each in (planes, before))
    return _roughness(here - earlier) < 0.95 * _roughness(here)


def _roughness(bands: np.ndarray) -> float:
    """About the bits that a simple predictor would spend on a sample."""
    residuals = np.diff(bands[:, :, -1] - bands[:, :, 0])
    return float(np.log2(1 + np.minimum(residuals, -residuals).astype(float)).sum() / max(residuals.size, 1))
