"""A tile of a frame of mode DCT: a band of whole rows of MCUs, with its grid."""

import numpy as np

from .._base.errors import damaged
from .._base.fields import Buffer, Cursor, varints
from .._base.image.grid import Grid
from .._base.image.planes import little_endian
from .._base.native import Incompressible, Run, default_rounding
from .._base.versions import Payload
from .._methods import dct

MOST_BLOCKS = 1 << 16
_MOST_COLUMNS, _MOST_COMPONENTS = 8192, 4
_RAW, _CODED = range(2)
_SAME_STEPS = 16  # a flag above the sampling: the component has the quantisers of the one before


@default_rounding()
def encode_band(blocks: np.ndarray, grid: Grid, effort: str, trees: str | None, run: Run) -> Payload:
    try:
        coded = dct.encode(blocks, grid, effort, trees, run)
    except Incompressible:
        return Payload(_write_grid(grid) + varints(_RAW) + little_endian(blocks))
    return Payload(_write_grid(grid) + varints(_CODED) + coded.data, coded.version)


def _write_grid(grid: Grid) -> bytes:
    fields = [grid.columns, len(grid.sampling)]
    for index, (across, down) in enumerate(grid.sampling):
        code = across - 1 + 4 * (down - 1)
        if index > 0 and grid.steps[index] == grid.steps[index - 1]:
            fields.append(code + _SAME_STEPS)
        else:
            fields += [code, *grid.steps[index]]
    return varints(*fields)


def read_grid(cursor: Cursor) -> Grid:
    columns = cursor.varint(1, _MOST_COLUMNS)
    sampling: list[tuple[int, int]] = []
    steps: list[tuple[int, ...]] = []
    for index in range(cursor.varint(1, _MOST_COMPONENTS)):
        code = cursor.varint(most=2 * _SAME_STEPS - 1 if index else _SAME_STEPS - 1)
        sampling.append((code % 4 + 1, code // 4 % 4 + 1))
        if code & _SAME_STEPS:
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
    if cursor.varint(most=_CODED) == _CODED:
        dct.decode(cursor, grid, blocks.reshape(-1, 64), run, means_only=means_only)
    else:
        blocks[...] = np.frombuffer(cursor.take(blocks.nbytes), "<u2").reshape(shape)
    cursor.finish()
    return blocks
