"""Codes a tile as a JPEG's coefficients and what is left."""

from dataclasses import replace

import numpy as np

from ...._base.native import Run
from ...._tiles.former_jpeg import Placement, jpeg_planes
from ...methods.dct import encode_band
from ...wire.regions import CodedRegion
from ...wire.tiles import difference, write_former_jpeg
from ..bands import choose_trees
from ..layers import encode_planned
from ..request import Request
from .detection import LEAST_SIDE
from .recovery import recover_blocks
from .sampling import find_grid
from .transforms import is_clipped, to_ycc


def encode_as_jpeg(planes: np.ndarray, place: Placement, request: Request, run: Run) -> CodedRegion | None:
    """None if no quantisers show."""
    if min(planes.shape[1:]) < LEAST_SIDE:
        return None
    if len(planes) < 3:
        colours = planes[:1]
    elif place.is_bgr:
        colours = planes[2::-1]
    else:
        colours = planes[:3]
    ycc = np.rint(to_ycc(colours)) if len(colours) > 1 else colours.astype(np.float32)
    found = find_grid(ycc, np.asarray(is_clipped(colours).any(0)), place)
    if not found:
        return None
    grid, place = found
    blocks = recover_blocks(colours, grid, place, run)
    quiet = replace(run, cost=None)
    band = encode_band(blocks, grid, request.effort, choose_trees(blocks, grid, request.effort), quiet)
    rest = difference(planes, jpeg_planes(blocks, grid, place, planes.shape))
    wrong = np.count_nonzero((rest[: len(colours)] != 128).any(0)) / planes[0].size
    region = encode_planned(rest, None, "pcontext" if wrong < 0.4 else "ctw", request, run)
    if run.cost is not None:
        run.cost[...] += 8 * len(band.data) / run.cost.size
    data = write_former_jpeg(place, band.data, region.data)
    return CodedRegion(data, ("dct", *region.methods), max(band.version, region.version))
