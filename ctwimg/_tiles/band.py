"""A tile of a frame of mode DCT: a band of whole rows of MCUs, with its grid."""

from contextlib import suppress

import numpy as np

from .._base.errors import damaged
from .._base.fields import Buffer, Cursor, varints
from .._base.image.grid import Grid
from .._base.image.planes import little_endian
from .._base.native import Incompressible, Run, default_rounding
from .._methods import dct

MOST_BLOCKS = 1 << 16
_RAW, _CODED = range(2)


@default_rounding()
def encode_band(blocks: np.ndarray, grid: Grid, effort: str, trees: str | None, run: Run) -> bytes:
    head = varints(grid.columns, len(grid.sampling))
    for index, (across, down) in enumerate(grid.sampling):
        repeats = index > 0 and grid.steps[index] == grid.steps[index - 1]
        head += varints(across - 1 + 4 * (down - 1) + 16 * repeats, *(() if repeats else grid.steps[index]))
    with suppress(Incompressible):
        return head + varints(_CODED) + dct.encode(blocks, grid, effort, trees, run)
    return head + varints(_RAW) + little_endian(blocks)


def read_grid(cursor: Cursor) -> Grid:
    columns, sampling, steps = cursor.varint(1, 8192), [], list[tuple[int, ...]]()
    for index in range(cursor.varint(1, 4)):
        code = cursor.varint(most=31 if index else 15)
        sampling.append((code % 4 + 1, code // 4 % 4 + 1))
        steps.append(steps[-1] if code >= 16 else tuple(cursor.varint(most=0xFFFF) for _ in range(64)))
    return Grid(columns, tuple(sampling), tuple(steps))


@default_rounding()
def decode_band(data: Buffer, shape: tuple[int, ...], run: Run, *, means_only: bool = False) -> np.ndarray:
    """`shape` ends in (blocks, 64). With `means_only`, all but the DC coefficients may be left 0."""
    cursor, blocks = Cursor(data, "a band"), np.zeros(shape, np.uint16)
    grid = read_grid(cursor)
    if shape[-1] != 64 or shape[-2] % grid.row_blocks:
        raise damaged("a band does not hold whole rows of blocks")
    if cursor.varint(most=_CODED) == _CODED:
        dct.decode(cursor, grid, blocks.reshape(-1, 64), run, means_only=means_only)
    else:
        blocks[...] = np.frombuffer(cursor.take(blocks.nbytes), "<u2").reshape(shape)
    cursor.finish()
    return blocks
