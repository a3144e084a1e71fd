"""A tile of a frame of mode DCT: a band of whole rows of MCUs, with its grid."""

import numpy as np

from .._base.errors import damaged
from .._base.fields import Buffer, Cursor
from .._base.image.grid import Grid
from .._base.native import Run, default_rounding
from .._methods import dct

MOST_BLOCKS = 1 << 16
_MOST_COLUMNS, _MOST_COMPONENTS = 8192, 4
RAW_BAND, CODED_BAND = 0, 1
SAME_STEPS = 16  # a flag above the sampling: the component has the quantisers of the one before


def read_grid(cursor: Cursor) -> Grid:
    columns = cursor.varint(1, _MOST_COLUMNS)
    sampling: list[tuple[int, int]] = []
    steps: list[tuple[int, ...]] = []
    for index in range(cursor.varint(1, _MOST_COMPONENTS)):
        code = cursor.varint(most=2 * SAME_STEPS - 1 if index else SAME_STEPS - 1)
        sampling.append((code % 4 + 1, code // 4 % 4 + 1))
        if code & SAME_STEPS:
            steps.append(steps[-1])
        else:
            steps.append(tuple(cursor.varint(most=0xFFFF) for _ in range(64)))
    return Grid(columns, tuple(sampling), tuple(steps))


@default_rounding()
def decode_band(data: Buffer, shape: tuple[int, ...], run: Run, *, means_only: bool = False) -> np.ndarray:
    """`shape` ends in (blocks, 64). With `means_only`, all but the DC coefficients may be left 0."""
    cursor = Cursor(data, "a band")
    blocks = np.zeros(shape, np.uint16)
    grid = read_grid(cursor)
    if shape[-1] != 64 or shape[-2] % grid.row_blocks:
        raise damaged("a band does not hold whole rows of blocks")
    if cursor.varint(most=CODED_BAND) == CODED_BAND:
        dct.decode(cursor, grid, blocks.reshape(-1, 64), run, means_only=means_only)
    else:
        blocks[...] = np.frombuffer(cursor.take(blocks.nbytes), "<u2").reshape(shape)
    cursor.finish()
    return blocks
