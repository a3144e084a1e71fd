"""Chooses a tile's kind: a repeat of the frame before, a difference from it, regions, raw bytes and so on."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.image.box import Box
from ..._base.native import Incompressible, Run, default_rounding
from ..._base.versions import VERSION_1, VERSION_2, VERSION_3
from ..._tiles.enlargement import Enlargement
from ..._tiles.former_jpeg import Placement
from ..methods.layer import sample_rows
from ..wire.tiles import (
    difference,
    to_cells,
    write_cells,
    write_difference,
    write_enlarged,
    write_raw,
    write_regions,
    write_same,
    write_steps,
)
from .detectors.content import difference_helps
from .detectors.insets import paint_over
from .detectors.lattice import has_coarse_steps
from .detectors.mosaic import cell_order
from .detectors.repeats import enlarged_box, find_enlargement, without_repeats
from .former_jpeg.coding import encode_as_jpeg
from .layers import encode_planned
from .main_method import Approach, approaches
from .request import Request

_CLEAR_WIN = 0.55
_TRIAL_SHARE, _LEAST_TRIAL_ROWS = 16, 64


class Tile(NamedTuple):
    data: bytes
    follows: bool
    regions: list[tuple[Box, tuple[str, ...]]]
    """Each with the methods that coded it."""
    cost: np.ndarray | None
    version: int = VERSION_1
    """The oldest format version that has all that it uses."""


@default_rounding()
def encode_tile(planes: np.ndarray, before: np.ndarray | None, request: Request, run: Run) -> Tile:
    unchanged, changed_share = None, 1.0
    if before is not None:
        unchanged = (planes == before).all(0)
        changed_share = 1 - int(np.count_nonzero(unchanged)) / unchanged.size
    if changed_share == 0:
        return Tile(write_same(), True, [(_whole(planes), ())], run.cost)
    with suppress(Incompressible):
        best = _encode_changed(planes, before, unchanged, changed_share, request, run)
        if len(best.data) <= planes.nbytes:
            return best
    cost = None if run.cost is None else np.full_like(run.cost, 8 * planes.itemsize * len(planes))
    return Tile(write_raw(planes), False, [(_whole(planes), ("stored",))], cost)


def _whole(planes: np.ndarray) -> Box:
    return Box(0, 0, planes.shape[2], planes.shape[1])


def _smallest(tiles: Iterable[Tile]) -> Tile:
    return min(tiles, key=lambda tile: len(tile.data))


def _encode_changed(
    planes: np.ndarray,
    before: np.ndarray | None,
    unchanged: np.ndarray | None,
    changed_share: float,
    request: Request,
    run: Run,
) -> Tile:
    runs_detectors = request.method == "auto" and changed_share > 0.5
    if runs_detectors:
        tile = _encode_detected(planes, before, request, run)
        if tile:
            return tile
    best = _encode_best(planes, before, approaches(planes, unchanged, changed_share < 0.5, request), request, run)
    if runs_detectors and not request.floats and has_coarse_steps(planes) and _steps_win_trial(planes, request, run):
        return _smallest([best, _encode_steps(planes, request, run)])
    return best


def _encode_detected(planes: np.ndarray, before: np.ndarray | None, request: Request, run: Run) -> Tile | None:
    """None unless the tile is an enlargement, a former JPEG or a mosaic."""
    scale = find_enlargement(planes)
    if scale:
        return _encode_reduced(planes, scale, request, run)
    if request.jpeg:
        return _encode_former_jpeg(planes, before, request.jpeg, request, run)
    if request.mosaics and not request.slice_height and not request.categorical:
        cells = request._replace(order=cell_order(planes))
        if cells.order and _cells_win_trial(planes, cells, run):
            return _encode_cells(planes, cells, run)
    return None


def _encode_former_jpeg(
    planes: np.ndarray, before: np.ndarray | None, place: Placement, request: Request, run: Run
) -> Tile:
    """Or as pixels, if that is smaller. A trial at effort fast settles most cases."""
    cost = None if run.cost is None else np.zeros_like(run.cost)
    options = []
    coded = encode_as_jpeg(planes, place, request, replace(run, cost=cost))
    if coded:
        options.append(Tile(coded.data, False, [(_whole(planes), coded.methods)], cost, coded.version))
        quick = request._replace(effort="fast")
        trial = _encode_best(planes, before, approaches(planes, None, False, quick), quick, Run(run.control))
        if len(coded.data) < _CLEAR_WIN * len(trial.data):
            return options[0]
    options.append(_encode_best(planes, before, approaches(planes, None, False, request), request, run))
    return _smallest(options)


def _cells_win_trial(planes: np.ndarray, request: Request, run: Run) -> bool:
    """On a band from the middle. Ordered dither looks like a mosaic too, but its repeats are better ranked."""
    height = planes.shape[1]
    rows = min(max(height // _TRIAL_SHARE, _LEAST_TRIAL_ROWS), height) // 2 * 2
    top = (height - rows) // 4 * 2
    crop = planes[:, top : top + rows]
    run = Run(run.control)
    whole = request._replace(order=())
    plain = _encode_best(crop, None, approaches(crop, None, False, whole), whole, run)
    return len(_encode_cells(crop, request, run).data) < len(plain.data)


def _encode_cells(planes: np.ndarray, request: Request, run: Run) -> Tile:
    """Only originals have mosaics, and nobody asks where their bits went."""
    coded = encode_planned(to_cells(planes[0]), None, request.predictive, request, Run(run.control))
    return Tile(write_cells(coded.data), False, [(_whole(planes), coded.methods)], None, max(VERSION_3, coded.version))


def _steps_win_trial(planes: np.ndarray, request: Request, run: Run) -> bool:
    """On some of the rows. Smooth scans look coarse too, and would be coded twice in vain."""
    crop = sample_rows(planes, max(planes[0].size // 32, 1 << 14), band=16).reshape(len(planes), -1, planes.shape[2])
    request = request._replace(slice_height=0)
    run = Run(run.control)
    plain = encode_planned(crop, None, request.predictive, request, run)
    return len(_encode_steps(crop, request, run).data) < len(plain.data)


def _encode_steps(planes: np.ndarray, request: Request, run: Run) -> Tile:
    steps = difference(planes[..., 1:], planes[..., :-1])
    plain = request._replace(categorical=False)
    cost = None if run.cost is None else np.zeros(steps.shape[1:], np.float32)
    first = encode_planned(planes[..., :1], None, "bitplane", plain, Run(run.control))
    rest = encode_planned(steps, None, request.predictive, plain, replace(run, cost=cost))
    if cost is not None:
        cost = np.pad(cost, ((0, 0), (1, 0)))
    regions = [(_whole(planes), (*first.methods, *rest.methods))]
    return Tile(write_steps(first.data, rest.data), False, regions, cost, max(VERSION_2, first.version, rest.version))


def _encode_reduced(planes: np.ndarray, scale: Enlargement, request: Request, run: Run) -> Tile:
    cost = None if run.cost is None else without_repeats(run.cost, scale)
    reduced = without_repeats(planes, scale)
    request = request._replace(slice_height=0)
    tile = _encode_best(reduced, None, approaches(reduced, None, False, request), request, replace(run, cost=cost))
    if tile.cost is not None:
        cost = scale.enlarge(tile.cost) * np.outer(*scale)
    regions = [(enlarged_box(box, scale), methods) for box, methods in tile.regions]
    return Tile(write_enlarged(scale, tile.data), False, regions, cost, tile.version)


def _encode_best(
    planes: np.ndarray, before: np.ndarray | None, ways: Iterable[Approach], request: Request, run: Run
) -> Tile:
    return _smallest(_encode(planes, before, way, request, run) for way in ways)


def _encode(planes: np.ndarray, before: np.ndarray | None, way: Approach, request: Request, run: Run) -> Tile:
    subtracted = False
    cost = None if run.cost is None else np.zeros_like(run.cost)
    if before is not None and way.method != "pcontext":
        if difference_helps(planes, before):
            subtracted = True
            planes = difference(planes, before)
            request = request._replace(floats=False)
        before = None
    request = request._replace(categorical=request.categorical and way.method != "ctw" and not subtracted)
    base = encode_planned(_background(planes, before, way), before, way.method, request, replace(run, cost=cost))
    insets = []
    regions = [(_whole(planes), base.methods)]
    version = base.version
    for box in way.insets:
        part = None if cost is None else np.zeros(box.shape, np.float32)
        samples = np.ascontiguousarray(planes[:, *box.slices])
        inset = encode_planned(
            samples, None, request.predictive, request._replace(slice_height=0, is_inset=True), replace(run, cost=part)
        )
        insets.append((box, inset.data))
        regions.append((box, inset.methods))
        version = max(version, inset.version)
        if cost is not None:
            cost[box.slices] += part
    data = write_difference(base.data) if subtracted else write_regions(base.data, insets)
    return Tile(data, subtracted or before is not None, regions, cost, version)


def _background(planes: np.ndarray, before: np.ndarray | None, way: Approach) -> np.ndarray:
    if way.canvas is None:
        return paint_over(planes.copy(), before, way.insets) if way.insets else planes
    return way.canvas if before is None else paint_over(way.canvas, before, way.insets)
