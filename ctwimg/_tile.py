"""One tile to bytes and back: what it takes from the frame before, its main region, and the insets on top."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._approach import Approach, approaches, painted_over
from ._bytes import Buffer, Cursor, varints
from ._container import Box
from ._enlargement import Enlargement, find_enlargement, read_enlargement
from ._errors import damaged
from ._methods.layer import sample_rows
from ._native import Run, default_rounding
from ._plan import Request, encode_planned
from ._region import decode_region
from ._samples import little_endian
from ._survey import MOST_INSETS

_RAW, _SAME, _DIFFERENCE, _ENLARGED, _REGIONS = range(5)


class Tile(NamedTuple):
    data: bytes
    follows: bool
    regions: list[tuple[Box, tuple[str, ...]]]
    cost: np.ndarray | None


@default_rounding()
def encode_tile(planes: np.ndarray, before: np.ndarray | None, request: Request, run: Run) -> Tile:
    whole = Box(0, 0, planes.shape[2], planes.shape[1])
    unchanged = None if before is None else (planes == before).all(0)
    if unchanged is not None and unchanged.all():
        return Tile(varints(_SAME), True, [(whole, ())], run.cost)
    if (
        request.method == "auto"
        and (unchanged is None or unchanged.mean() < 0.5)
        and (scale := find_enlargement(planes))
    ):
        best = _encode_reduced(planes, scale, request, run)
    else:
        best = _encode_best(planes, before, unchanged, request, run)
    if len(best.data) <= planes.nbytes:
        return best
    cost = None if run.cost is None else np.full_like(run.cost, 8 * planes.itemsize * len(planes))
    return Tile(varints(_RAW) + little_endian(planes), False, [(whole, ("stored",))], cost)


def _encode_reduced(planes: np.ndarray, scale: Enlargement, request: Request, run: Run) -> Tile:
    cost = None if run.cost is None else scale.reduce(run.cost)
    tile = _encode_best(scale.reduce(planes), None, None, request, replace(run, cost=cost))
    if tile.cost is not None:
        cost = scale.enlarge(tile.cost) * np.outer(*scale)
    regions = [(scale.place(box), methods) for box, methods in tile.regions]
    return Tile(varints(_ENLARGED) + scale.write() + tile.data, False, regions, cost)


def _encode_best(
    planes: np.ndarray, before: np.ndarray | None, unchanged: np.ndarray | None, request: Request, run: Run
) -> Tile:
    tiles = (_encode(planes, before, way, request, run) for way in approaches(planes, unchanged, request))
    return min(tiles, key=lambda tile: len(tile.data))


def _encode(planes: np.ndarray, before: np.ndarray | None, way: Approach, request: Request, run: Run) -> Tile:
    kind, cost = _REGIONS, None if run.cost is None else np.zeros_like(run.cost)
    if before is not None and way.method != "pcontext":
        if _roughness(difference := planes - before + _half(planes.dtype)) < 0.95 * _roughness(planes):
            kind, planes = _DIFFERENCE, difference
        before = None
    request = request._replace(categorical=request.categorical and way.method in ("pcontext", "bitplane"))
    base = encode_planned(
        painted_over(planes, before, way.insets), before, way.method, request, replace(run, cost=cost)
    )
    parts = [varints(kind + len(way.insets)), base.data]
    regions = [(Box(0, 0, planes.shape[2], planes.shape[1]), base.methods)]
    for box in way.insets:
        part = None if cost is None else np.zeros(box.shape, np.float32)
        samples = np.ascontiguousarray(planes[:, *box.slices])
        inset = encode_planned(samples, None, request.predictive, request, replace(run, cost=part))
        parts += [varints(*box), inset.data]
        regions.append((box, inset.methods))
        if cost is not None:
            cost[box.slices] += part
    return Tile(b"".join(parts), kind == _DIFFERENCE or before is not None, regions, cost)


def _half(dtype: np.dtype) -> np.unsignedinteger:
    return dtype.type(1 << 8 * dtype.itemsize - 1)


def _roughness(planes: np.ndarray) -> float:
    """About the bits that a simple predictor would spend on a sample."""
    bands = sample_rows(planes, 1 << 14, band=2)
    residuals = np.diff(bands[:, :, -1] - bands[:, :, 0], prepend=planes.dtype.type(0))
    return float(np.log2(1 + np.minimum(residuals, -residuals).astype(float)).mean())


@default_rounding()
def decode_tile(
    data: Buffer, shape: tuple[int, int, int], dtype: np.dtype, before: np.ndarray | None, run: Run
) -> np.ndarray:
    cursor = Cursor(data, "a tile")
    kind = cursor.varint(most=_REGIONS + MOST_INSETS)
    planes = np.empty(shape, dtype)
    if kind == _RAW:
        planes[...] = np.frombuffer(cursor.take(planes.nbytes), dtype.newbyteorder("<")).reshape(shape)
    elif kind == _ENLARGED:
        scale = read_enlargement(cursor, *shape[1:])
        reduced = np.empty((shape[0], *scale.shape), dtype)
        _decode_regions(cursor, cursor.varint(_REGIONS, _REGIONS + MOST_INSETS) - _REGIONS, reduced, None, run)
        planes = scale.enlarge(reduced)
    elif kind >= _REGIONS:
        _decode_regions(cursor, kind - _REGIONS, planes, before, run)
    elif before is None:
        raise damaged("a tile is predicted from a frame that is not there")
    elif kind == _SAME:
        planes = before
    else:
        decode_region(cursor, planes, None, run)
        planes += before - _half(dtype)
    cursor.finish()
    return planes


def _decode_regions(cursor: Cursor, insets: int, planes: np.ndarray, before: np.ndarray | None, run: Run) -> None:
    height, width = planes.shape[1:]
    decode_region(cursor, planes, before, run)
    for _ in range(insets):
        left, top = cursor.varint(most=width), cursor.varint(most=height)
        box = Box(left, top, cursor.varint(left + 1, width), cursor.varint(top + 1, height))
        decode_region(cursor, planes[:, *box.slices], None, run)
