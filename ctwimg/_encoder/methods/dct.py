"""Chooses the presets of `dct`, and writes a band."""

import numpy as np

from ..._base.fields import varints
from ..._base.image.grid import Grid
from ..._base.image.planes import little_endian
from ..._base.native import Incompressible, Run, default_rounding, encode_samples
from ..._methods.dct import NO_TREES, UNUSED_SHAPE, preset_plan
from ..._tiles.band import CODED_BAND, RAW_BAND, SAME_STEPS
from .layer import Payload
from .presets import preset_number, preset_version

_COEFFICIENTS_FOR_BYTES = 1 << 17  # byte networks are quicker, but their coders end about 50 bytes longer


def encode(blocks: np.ndarray, grid: Grid, effort: str, trees: str | None, run: Run) -> Payload:
    is_quick = not trees and blocks.size >= _COEFFICIENTS_FOR_BYTES
    number = preset_number("dct", f"{effort}-bytes" if is_quick else effort)
    version = preset_version("dct", number)
    trees_field = NO_TREES
    if trees:
        trees_number = preset_number("dct_trees", trees)
        version = max(version, preset_version("dct_trees", trees_number))
        trees_field = 1 + trees_number
    plan = preset_plan(number, trees_field, grid, len(blocks))
    return Payload(varints(number, trees_field) + encode_samples(plan, blocks, UNUSED_SHAPE, run), version)


@default_rounding()
def encode_band(blocks: np.ndarray, grid: Grid, effort: str, trees: str | None, run: Run) -> Payload:
    try:
        coded = encode(blocks, grid, effort, trees, run)
    except Incompressible:
        return Payload(_write_grid(grid) + varints(RAW_BAND) + little_endian(blocks))
    return Payload(_write_grid(grid) + varints(CODED_BAND) + coded.data, coded.version)


def _write_grid(grid: Grid) -> bytes:
    fields = [grid.columns, len(grid.sampling)]
    for index, (across, down) in enumerate(grid.sampling):
        code = across - 1 + 4 * (down - 1)
        if index > 0 and grid.steps[index] == grid.steps[index - 1]:
            fields.append(code + SAME_STEPS)
        else:
            fields += [code, *grid.steps[index]]
    return varints(*fields)
