"""Chooses a tile's kind: a repeat of the frame before, a difference from it, regions, raw bytes and so on."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.image.box import Box
from .._base.native import Incompressible, Run, default_rounding
from .._methods.layer import sample_rows
from .._tiles.enlargement import Enlargement
from .._tiles.former_jpeg import Placement
from .._tiles.tile import (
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
from .detectors.repeats import find_enlargement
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
    cost: np.ndarray | None


@default_rounding()
def encode_tile(planes: np.ndarray, before: np.ndarray | None, request: Request, run: Run) -> Tile:
    whole = Box(0, 0, planes.shape[2], planes.shape[1])
    unchanged = None if before is None else (planes == before).all(0)
    pixels = planes[0].size
    majority = -pixels if unchanged is None else 2 * int(np.count_nonzero(unchanged)) - pixels  # unchanged less changed
    if majority == pixels:
        return Tile(write_same(), True, [(whole, ())], run.cost)
    with suppress(Incompressible):
        best = _encode_changed(planes, before, unchanged, majority, request, run)
        if len(best.data) <= planes.nbytes:
            return best
    cost = None if run.cost is None else np.full_like(run.cost, 8 * planes.itemsize * len(planes))
    return Tile(write_raw(planes), False, [(whole, ("stored",))], cost)


def _encode_changed(
    planes: np.ndarray,
    before: np.ndarray | None,
    unchanged: np.ndarray | None,
    majority: int,
    request: Request,
    run: Run,
) -> Tile:
    fresh = request.method == "auto" and majority < 0
    if fresh and (scale := find_enlargement(planes)):
        return _encode_reduced(planes, scale, request, run)
    if fresh and request.jpeg:
        return _encode_former_jpeg(planes, before, request.jpeg, request, run)
    if fresh and request.mosaics and not request.slice_height and (order := cell_order(planes)):
        cells = request._replace(order=order)
        if _cells_win_trial(planes, cells, run):
            return _encode_cells(planes, cells, run)
    best = _encode_best(planes, before, approaches(planes, unchanged, majority > 0, request), request, run)
    if fresh and not request.floats and has_coarse_steps(planes) and _steps_win_trial(planes, request, run):
        return min(best, _encode_steps(planes, request, run), key=lambda tile: len(tile.data))
    return best


def _encode_former_jpeg(
    planes: np.ndarray, before: np.ndarray | None, place: Placement, request: Request, run: Run
) -> Tile:
    """Or as pixels, if that is smaller. A trial at effort fast settles most cases."""
    cost = None if run.cost is None else np.zeros_like(run.cost)
    options = []
    if coded := encode_as_jpeg(planes, place, request, replace(run, cost=cost)):
        options.append(Tile(coded.data, False, [(Box(0, 0, planes.shape[2], planes.shape[1]), coded.methods)], cost))
        quick = request._replace(effort="fast")
        trial = _encode_best(planes, before, approaches(planes, None, False, quick), quick, Run(run.control))
        if len(coded.data) < _CLEAR_WIN * len(trial.data):
            return options[0]
    options.append(_encode_best(planes, before, approaches(planes, None, False, request), request, run))
    return min(options, key=lambda tile: len(tile.data))


def _cells_win_trial(planes: np.ndarray, request: Request, run: Run) -> bool:
    """On a band from the middle."""
    height = planes.shape[1]
    rows = min(max(height // _TRIAL_SHARE, _LEAST_TRIAL_ROWS), height) // 2 * 2
    top = (height - rows) // 4 * 2
    crop, run = planes[:, top : top + rows], Run(run.control)
    plain = encode_planned(crop, None, request.predictive, request._replace(order=()), run)
    return len(_encode_cells(crop, request, run).data) < len(plain.data)


def _encode_cells(planes: np.ndarray, request: Request, run: Run) -> Tile:
    """Only originals have mosaics, and nobody asks where their bits went."""
    coded = encode_planned(to_cells(planes[0]), None, request.predictive, request, Run(run.control))
    return Tile(write_cells(coded.data), False, [(Box(0, 0, planes.shape[2], planes.shape[1]), coded.methods)], None)


def _steps_win_trial(planes: np.ndarray, request: Request, run: Run) -> bool:
    """On some of the rows. Smooth scans look coarse too, and would be coded twice in vain."""
    crop = sample_rows(planes, max(planes[0].size // 32, 1 << 14), band=16).reshape(len(planes), -1, planes.shape[2])
    request, run = request._replace(slice_height=0), Run(run.control)
    plain = encode_planned(crop, None, request.predictive, request, run)
    return len(_encode_steps(crop, request, run).data) < len(plain.data)


def _encode_steps(planes: np.ndarray, request: Request, run: Run) -> Tile:
    steps, plain = difference(planes[..., 1:], planes[..., :-1]), request._replace(categorical=False)
    cost = None if run.cost is None else np.zeros(steps.shape[1:], np.float32)
    first = encode_planned(planes[..., :1], None, "bitplane", plain, Run(run.control))
    rest = encode_planned(steps, None, request.predictive, plain, replace(run, cost=cost))
    regions = [(Box(0, 0, planes.shape[2], planes.shape[1]), ("steps", *first.methods, *rest.methods))]
    return Tile(
        write_steps(first.data, rest.data), False, regions, None if cost is None else np.pad(cost, ((0, 0), (1, 0)))
    )


def _encode_reduced(planes: np.ndarray, scale: Enlargement, request: Request, run: Run) -> Tile:
    cost = None if run.cost is None else scale.reduce(run.cost)
    reduced, request = scale.reduce(planes), request._replace(slice_height=0)
    tile = _encode_best(reduced, None, approaches(reduced, None, False, request), request, replace(run, cost=cost))
    if tile.cost is not None:
        cost = scale.enlarge(tile.cost) * np.outer(*scale)
    regions = [(scale.place(box), methods) for box, methods in tile.regions]
    return Tile(write_enlarged(scale, tile.data), False, regions, cost)


def _encode_best(
    planes: np.ndarray, before: np.ndarray | None, ways: Iterable[Approach], request: Request, run: Run
) -> Tile:
    return min((_encode(planes, before, way, request, run) for way in ways), key=lambda tile: len(tile.data))


def _encode(planes: np.ndarray, before: np.ndarray | None, way: Approach, request: Request, run: Run) -> Tile:
    subtracted, cost = False, None if run.cost is None else np.zeros_like(run.cost)
    if before is not None and way.method != "pcontext":
        if difference_helps(planes, before):
            subtracted, planes, request = True, difference(planes, before), request._replace(floats=False)
        before = None
    request = request._replace(categorical=request.categorical and way.method in ("pcontext", "bitplane"))
    base = encode_planned(_background(planes, before, way), before, way.method, request, replace(run, cost=cost))
    insets, regions = [], [(Box(0, 0, planes.shape[2], planes.shape[1]), base.methods)]
    for box in way.insets:
        part = None if cost is None else np.zeros(box.shape, np.float32)
        samples = np.ascontiguousarray(planes[:, *box.slices])
        inset = encode_planned(
            samples, None, request.predictive, request._replace(slice_height=0, is_inset=True), replace(run, cost=part)
        )
        insets.append((box, inset.data))
        regions.append((box, inset.methods))
        if cost is not None:
            cost[box.slices] += part
    data = write_difference(base.data) if subtracted else write_regions(base.data, insets)
    return Tile(data, subtracted or before is not None, regions, cost)


def _background(planes: np.ndarray, before: np.ndarray | None, way: Approach) -> np.ndarray:
    if way.canvas is None:
        return paint_over(planes.copy(), before, way.insets) if way.insets else planes
    return way.canvas if before is None else paint_over(way.canvas, before, way.insets)
