"""Recognises a colour sensor's mosaic, and chooses the order of the channels of its cells."""

import numpy as np

from .._methods.layer import band_rows

_LEAST_SIDE, _SURVEYED_ROWS, _BAND = 64, 64, 4
_AS_ALIKE = 1.05  # in pure noise, neighbours are as alike as any other two
_DIAGONALS = ((0, 3, 1, 2), (1, 2, 0, 3))


def cell_order(planes: np.ndarray) -> tuple[int, ...]:
    """The two greens first. Empty if it is no mosaic: there, samples are more like their second neighbours."""
    channels, height, width = planes.shape
    if channels != 1 or planes.itemsize > 2 or min(height, width) < _LEAST_SIDE:
        return ()
    tops = band_rows(height, _SURVEYED_ROWS, _BAND)[:, :1] // 2 * 2
    bands = planes[0][tops + np.arange(_BAND)][..., : width // 2 * 2].astype(np.int32)
    near, far = (np.abs(bands[..., step:] - bands[..., :-step]).mean() for step in (1, 2))
    if far >= _AS_ALIKE * near:
        return ()
    cells = [bands[:, down::2, across::2] for down in range(2) for across in range(2)]
    return min(_DIAGONALS, key=lambda order: np.abs(cells[order[0]] - cells[order[1]]).mean())
