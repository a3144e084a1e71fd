"""Chooses a tile's kind: a repeat of the frame before, a difference from it, an enlargement, regions or raw bytes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.box import Box
from .._base.native import Run, default_rounding
from .._methods.layer import sample_rows
from .._tiles.enlargement import Enlargement
from .._tiles.former_jpeg import Placement
from .._tiles.tile import difference, write_difference, write_enlarged, write_raw, write_regions, write_same
from .former_jpeg.coding import encode_as_jpeg
from .insets import paint_over
from .layers import encode_planned
from .main_method import Approach, approaches
from .repeats import find_enlargement
from .request import Request

_CLEAR_WIN = 0.55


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
    if request.method == "auto" and majority < 0 and (scale := find_enlargement(planes)):
        best = _encode_reduced(planes, scale, request, run)
    elif request.jpeg and majority < 0:
        best = _encode_former_jpeg(planes, before, request.jpeg, request, run)
    else:
        best = _encode_best(planes, before, approaches(planes, unchanged, majority > 0, request), request, run)
    if len(best.data) <= planes.nbytes:
        return best
    cost = None if run.cost is None else np.full_like(run.cost, 8 * planes.itemsize * len(planes))
    return Tile(write_raw(planes), False, [(whole, ("stored",))], cost)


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


def _encode_reduced(planes: np.ndarray, scale: Enlargement, request: Request, run: Run) -> Tile:
    cost = None if run.cost is None else scale.reduce(run.cost)
    reduced = scale.reduce(planes)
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
        if _roughness(change := difference(planes, before)) < 0.95 * _roughness(planes):
            subtracted, planes = True, change
        before = None
    request = request._replace(categorical=request.categorical and way.method in ("pcontext", "bitplane"))
    base = encode_planned(_background(planes, before, way), before, way.method, request, replace(run, cost=cost))
    insets, regions = [], [(Box(0, 0, planes.shape[2], planes.shape[1]), base.methods)]
    for box in way.insets:
        part = None if cost is None else np.zeros(box.shape, np.float32)
        samples = np.ascontiguousarray(planes[:, *box.slices])
        inset = encode_planned(samples, None, request.predictive, request, replace(run, cost=part))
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


def _roughness(planes: np.ndarray) -> float:
    """About the bits that a simple predictor would spend on a sample."""
    bands = sample_rows(planes, 1 << 14, band=2)
    residuals = np.diff(bands[:, :, -1] - bands[:, :, 0], prepend=planes.dtype.type(0))
    return float(np.log2(1 + np.minimum(residuals, -residuals).astype(float)).mean())
