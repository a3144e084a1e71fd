"""Chooses how a JPEG's blocks are cut into bands, and whether a band needs context trees."""

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.image.grid import Grid
from ..._tiles.band import MOST_BLOCKS

_LANES = 16
_SPLIT_FROM = 12_000  # blocks; below this a second core saves less than a new model costs
_POSITIONS, _SIZES = slice(1, 15), 33  # the coefficients whose histograms are looked at, and how far
_COMB_BITS = 0.02  # the waste for each coefficient from which trees repay their time


def choose_band(blocks: int, grid: Grid) -> int:
    """The blocks of a band: an even number of nearly equal bands, each of which fills the lanes if it can."""
    rows, most = blocks // grid.row_blocks, MOST_BLOCKS // grid.row_blocks
    if blocks < _SPLIT_FROM:
        return blocks
    unit = 1
    if most >= _LANES and rows >= 6 * _LANES:
        unit = _LANES
    elif most >= _LANES // 2:
        unit = _LANES // 2
    count = 2 * ceil_div(rows, 2 * (most // unit * unit))
    return min(ceil_div(rows, count * unit) * unit, rows) * grid.row_blocks


def choose_trees(blocks: np.ndarray, grid: Grid, effort: str) -> str | None:
    if effort == "max":
        return "max"
    least = 3 * _COMB_BITS if effort == "fast" else _COMB_BITS
    return "gaps" if _comb_bits(blocks, grid) > least else None


def _comb_bits(blocks: np.ndarray, grid: Grid) -> float:
    """What a smooth distribution wastes on a coefficient. Quantising twice leaves gaps and peaks in its histogram."""
    across, down = grid.sampling[0]
    some_luma = slice(0, grid.columns * across * down, 1 + len(blocks) // 8192)
    first = blocks.reshape(-1, grid.row_blocks, 64)[:, some_luma, _POSITIONS]
    sizes = np.abs(first.view(np.int16).reshape(-1, first.shape[2]).astype(np.intp)).clip(max=_SIZES)
    width = _SIZES + 1  # the last bin takes all larger sizes, and is dropped
    bins = (sizes + width * np.arange(sizes.shape[1])).ravel()
    counts = np.bincount(bins, minlength=width * sizes.shape[1]).reshape(-1, width)[:, :_SIZES] + 1.0
    counts[:, 1:] /= 2
    # A smooth histogram only falls. This is the lowest that does so and covers the peaks that are not just noise.
    falling = np.maximum(np.maximum.accumulate((counts - 2 * np.sqrt(counts))[:, ::-1], 1)[:, ::-1], counts)
    others = counts[:, 1:].sum(1)
    return float((2 * others * np.log2(falling[:, 1:].sum(1) / others)).sum() / sizes.size)
