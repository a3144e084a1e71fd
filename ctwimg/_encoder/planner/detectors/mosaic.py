"""Chooses the order of the channels of the cells of a colour sensor's mosaic."""

import numpy as np

from ...methods.layer import band_rows, is_mosaic

_SURVEYED_ROWS, _BAND = 64, 4
_DIAGONALS = ((0, 3, 1, 2), (1, 2, 0, 3))


def cell_order(planes: np.ndarray) -> tuple[int, ...]:
    """The two greens first. Empty if it is no mosaic."""
    if not is_mosaic(planes):
        return ()
    height, width = planes.shape[1:]
    tops = band_rows(height, _SURVEYED_ROWS, _BAND)[:, :1] // 2 * 2
    bands = planes[0][tops + np.arange(_BAND)][..., : width // 2 * 2].astype(np.int32)
    cells = [bands[:, down::2, across::2] for down in range(2) for across in range(2)]
    return min(_DIAGONALS, key=lambda order: np.abs(cells[order[0]] - cells[order[1]]).mean())
