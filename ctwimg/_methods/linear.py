"""Fits the ctm method's linear predictors to a sample of the image."""

from typing import NamedTuple

import numpy as np

from .._core import lib
from .taps import Cell, parse

WEIGHT_UNIT = 256
_REACH = 4
_BLAS_BLOCK = 384  # small enough that BLAS starts no threads of its own
_SAMPLES = 24_000
_SAMPLES_FOR_CLASSES = 12_000  # fewer pixels than this do not repay eight sets of weights


class Fit(NamedTuple):
    weights: np.ndarray
    """Integers, (classes, inputs), for one class or for all."""
    busy: int
    """The gradient from which a pixel counts as busy; 0 with one class."""
    typical_error: float


class Sample:
    """Scattered pixels away from the edges, at which taps can be read as the C core reads them."""

    def __init__(self, planes: np.ndarray) -> None:
        height, width = planes.shape[1:]
        rows, columns = max(height - _REACH, 0), max(width - 2 * _REACH, 0)
        inner = np.arange(0, rows * columns, max(rows * columns // _SAMPLES, min(rows * columns // 4096, 6), 1) | 1)
        y, x = np.divmod(inner, max(columns, 1))
        self._planes, self._width = planes.reshape(len(planes), -1), width
        self._at = (y + _REACH) * width + x + _REACH
        self._cells: dict[Cell, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self._at)

    def cell(self, letter: str, channel: int, dx: int = 0, dy: int = 0) -> np.ndarray:
        key = letter, channel % len(self._planes), dx, dy
        if key not in self._cells:
            self._cells[key] = self._read(*key)
        return self._cells[key]

    def _read(self, letter: str, channel: int, dx: int, dy: int) -> np.ndarray:
        if letter == "M":
            return (self.cell("D", channel, dx - 1, dy) + self.cell("D", channel, dx, dy - 1)) / 2
        if letter == "D" and channel:
            return self.cell("V", channel, dx, dy) - self.cell("V", channel - 1, dx, dy)
        return self._planes[channel].take(self._at + (dy * self._width + dx)).astype(np.float32)

    def taps(self, taps: str, channel: int) -> np.ndarray:
        """(taps, pixels)"""

        def read(letter: str, back: int, dx: int, dy: int) -> np.ndarray:
            return self.cell(letter, channel - back, dx, dy)

        return np.stack([(read(*a) - read(*b)) * gain for a, b, gain in map(parse, taps.split())])


def fit(sample: Sample, channel: int, inputs: str, across_taps: str, down_taps: str) -> Fit:
    x = sample.taps(f"{inputs} D0-M0", channel)  # the last row is the target
    across, down = (1 + np.abs(sample.taps(taps, channel)).sum(0) for taps in (across_taps, down_taps))
    # Errors are nearer Laplacian than Gaussian, so a second pass weighs each pixel down by its own.
    spread, few = 2 + (across + down) / 8, slice(None, None, 1 + len(sample) // 4096)
    overall = _solve(x[:, few] / spread[few], np.zeros(len(x) - 1))
    errors = np.abs(np.einsum("i,ij->j", np.append(overall, -1).astype(np.float32), x))
    x /= np.sqrt(spread * (0.5 + errors))
    if len(sample) < _SAMPLES_FOR_CLASSES:
        return Fit(_quantised(_solve(x, overall)[None]), 0, _middle(errors[few]))
    busy = min(int(_middle((across + down)[few])) + 1, 1 << 24)
    direction = (across * 1.75 >= down).astype(np.uint8) + (across >= down) + (across >= down * 1.75)
    classes = direction + np.uint8(4) * (across + down >= busy)
    members = (np.flatnonzero(classes == index) for index in range(lib.CTWI_CLASSES))
    weights = np.stack([_solve(x.take(each, 1), overall, 32) for each in members])
    return Fit(_quantised(weights), busy, _middle(errors[few]))


def _middle(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0


def _solve(x: np.ndarray, prior: np.ndarray, pull: float = 1) -> np.ndarray:
    """Least squares for the last row from the others, pulled towards `prior`."""
    sums = np.zeros((len(x), len(x)))
    for start in range(0, x.shape[1], _BLAS_BLOCK):
        block = x[:, start : start + _BLAS_BLOCK]
        sums += block @ block.copy().T
    gram = sums[:-1, :-1]
    return np.linalg.solve(gram + np.diag(pull + 1e-5 * gram.diagonal()), sums[-1, :-1] + pull * prior)


def _quantised(weights: np.ndarray) -> np.ndarray:
    return np.round(np.clip(weights, -16, 16) * WEIGHT_UNIT).astype(int)
