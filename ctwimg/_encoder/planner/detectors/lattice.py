"""Notices deep samples whose neighbours differ by multiples of a coarse step, as earlier lossy coding leaves them."""

import numpy as np

from ...methods.layer import sample_rows

_LEAST_PIXELS, _REACH = 1 << 10, 1 << 12


def has_coarse_steps(planes: np.ndarray) -> bool:
    """Unless the values themselves are as coarse, which their packing sees to."""
    if planes.itemsize not in (2, 4) or planes[0].size < _LEAST_PIXELS or planes.shape[2] < 16:
        return False
    rows = sample_rows(planes[:1], 1 << 14)[0, :, 0].astype(np.int64)
    steps = np.diff(rows)
    coarseness = _coarseness(steps[steps != 0])
    return coarseness > 1.5 and coarseness > 1.25 * _coarseness(rows[:, 1:][steps != 0] - int(np.median(rows)))


def _coarseness(values: np.ndarray) -> float:
    """How much likelier two values are to be equal than to be a little apart."""
    counts = np.bincount(values[np.abs(values) < _REACH] + _REACH, minlength=2 * _REACH).astype(float)
    apart = min(float((counts[gap:] * counts[:-gap]).sum()) for gap in (1, 2))
    return (float((counts * (counts - 1)).sum()) + 50) / (apart + 50) if np.count_nonzero(counts) > 4 else 1
