"""Chooses how a JPEG's blocks are cut into bands, and whether a band needs context trees."""

import numpy as np

from .._base.image.grid import Grid
from .._tiles.band import MOST_BLOCKS

_LANES = 16
_SPLIT_FROM = 12_000  # blocks; below this a second core saves less than a new model costs
_POSITIONS = slice(1, 15)
_COMB_BITS = 0.02  # a coefficient


def choose_band(blocks: int, grid: Grid) -> int:
    """The blocks of a band: an even number of nearly equal bands, each of which fills the lanes if it can."""
    rows, most = blocks // grid.row_blocks, MOST_BLOCKS // grid.row_blocks
    if blocks < _SPLIT_FROM:
        return blocks
    unit = next(
        unit for unit in (_LANES, _LANES // 2, 1) if unit <= most and (unit == 1 or 6 * unit <= rows or unit < _LANES)
    )
    count = 2 * -(-rows // (2 * (most // unit * unit)))
    return min(-(-rows // (count * unit)) * unit, rows) * grid.row_blocks


def choose_trees(blocks: np.ndarray, grid: Grid, effort: str) -> str | None:
    if effort == "max":
        return "max"
    return "gaps" if _comb_bits(blocks, grid) > _COMB_BITS * (3 if effort == "fast" else 1) else None


def _comb_bits(blocks: np.ndarray, grid: Grid) -> float:
    """What a smooth distribution wastes on a coefficient. Quantising twice leaves gaps and peaks in its histogram."""
    across, down = grid.sampling[0]
    some_luma = slice(0, grid.columns * across * down, 1 + len(blocks) // 8192)
    first = blocks.reshape(-1, grid.row_blocks, 64)[:, some_luma, _POSITIONS]
    sizes = np.abs(first.view(np.int16).reshape(-1, first.shape[2]).astype(np.intp)).clip(max=33)
    bins = (sizes + 34 * np.arange(sizes.shape[1])).ravel()
    counts = np.bincount(bins, minlength=34 * sizes.shape[1]).reshape(-1, 34)[:, :33] + 1.0
    counts[:, 1:] /= 2
    # A smooth histogram only falls. This is the lowest that does so and covers the peaks that are not just noise.
    falling = np.maximum(np.maximum.accumulate((counts - 2 * np.sqrt(counts))[:, ::-1], 1)[:, ::-1], counts)
    others = counts[:, 1:].sum(1)
    return float((2 * others * np.log2(falling[:, 1:].sum(1) / others)).sum() / sizes.size)
