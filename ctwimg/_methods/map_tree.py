"""Context-tree maximizing over counted tokens, and the natural code that sends the tree."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from .._base.errors import damaged
from .._base.fields import Cursor, sized

PRIOR_COUNT = 1 / 8  # csrc/coding/leaf.h's
_EXACT_COUNTS = 256


@cache
def _log_rising(start: float) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.log2(start + np.arange(_EXACT_COUNTS)))])


def _log_gamma_ratio(start: float, counts: np.ndarray) -> np.ndarray:
    """log2 of start * (start + 1) * ... with `counts` factors. Stirling's series takes over from the table."""
    table = _log_rising(start)
    out = table[np.minimum(counts, _EXACT_COUNTS)]
    large = counts > _EXACT_COUNTS
    x = np.append(counts[large], _EXACT_COUNTS) + start
    stirling = (x - 0.5) * np.log2(x) - x * np.log2(np.e)
    out[large] += stirling[:-1] - stirling[-1]
    return out


def estimated_bits(counts: np.ndarray) -> np.ndarray:
    """The code length that a leaf's estimator gives each row of counts."""
    cells = np.flatnonzero(counts.ravel() != 0)
    rows, seen = cells // counts.shape[1], counts.ravel()[cells]
    totals = np.bincount(rows, seen, len(counts)).astype(int)
    by_token = np.bincount(rows, _log_gamma_ratio(PRIOR_COUNT, seen), len(counts))
    return _log_gamma_ratio(PRIOR_COUNT * counts.shape[1], totals) - by_token


def maximize(counts: np.ndarray, most_leaves: int) -> list[bool]:
    """The MAP tree for counts[context, token], as whether each node above full depth splits, depth first.

    The root splits on the context's top bit. Where the tree would be too large, splits are made dearer.
    """
    levels = [counts]
    while len(levels[-1]) > 1:
        levels.append(levels[-1][::2] + levels[-1][1::2])
    estimates = [estimated_bits(level) for level in levels]
    penalty = 16.0  # a leaf's table lags behind its counts, which costs more than the estimator says
    while True:
        best, splits = estimates[0], []
        for estimate in estimates[1:]:
            children = best[::2] + best[1::2] + penalty
            splits.append(children < estimate)
            best = 1 + np.minimum(children, estimate)
        tree = list(_walk(splits[::-1], 0, 0))
        if sum(tree) < most_leaves:
            return tree
        penalty *= 2


def _walk(splits: Sequence[np.ndarray], depth: int, node: int) -> Iterator[bool]:
    if depth < len(splits):
        yield bool(splits[depth][node])
        for child in range(2 * splits[depth][node]):
            yield from _walk(splits, depth + 1, 2 * node + child)


def write_tree(tree: Sequence[bool]) -> bytes:
    return sized(np.packbits(tree, bitorder="little").tobytes())


def read_leaves(cursor: Cursor, depth: int, most_leaves: int) -> np.ndarray:
    """The leaf of every context, numbered depth first."""
    splits = iter(np.unpackbits(np.frombuffer(cursor.sized()[:most_leaves], np.uint8), bitorder="little").tolist())
    sizes, pending = [], [1 << depth]
    while pending:
        size = pending.pop()
        if size > 1 and next(splits, 0):
            pending += [size // 2] * 2
        else:
            sizes.append(size)
    if len(sizes) > most_leaves:
        raise damaged("a context tree has too many leaves")
    return np.repeat(np.arange(len(sizes), dtype=np.uint8), sizes)
