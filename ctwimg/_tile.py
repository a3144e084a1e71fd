"""One tile to bytes and back: what it takes from the frame before, its main region, and the insets on top."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._bytes import Buffer, Cursor, varints
from ._container import Box
from ._errors import damaged
from ._methods.layer import sample_rows
from ._native import Run, default_rounding
from ._plan import Request, encode_planned
from ._region import decode_region
from ._samples import little_endian
from ._survey import MOST_INSETS, find_insets, is_graphic, survey

_RAW, _SAME, _DIFFERENCE, _REGIONS = range(4)
_SMALL_TILE = 64 * 64
_THINNEST = 8  # the lanes stand mostly idle on anything thinner


class Tile(NamedTuple):
    data: bytes
    follows: bool
    regions: list[tuple[Box, tuple[str, ...]]]
    cost: np.ndarray | None


class _Approach(NamedTuple):
    method: str
    insets: list[Box]


@default_rounding()
def encode_tile(planes: np.ndarray, before: np.ndarray | None, request: Request, run: Run) -> Tile:
    whole = Box(0, 0, planes.shape[2], planes.shape[1])
    unchanged = None if before is None else (planes == before).all(0)
    if unchanged is not None and unchanged.all():
        return Tile(varints(_SAME), True, [(whole, ())], run.cost)
    tiles = (_encode(planes, before, way, request, run) for way in _approaches(planes, unchanged, request))
    best = min(tiles, key=lambda tile: len(tile.data))
    if len(best.data) <= planes.nbytes:
        return best
    cost = None if run.cost is None else np.full_like(run.cost, 8 * planes.itemsize * len(planes))
    return Tile(varints(_RAW) + little_endian(planes), False, [(whole, ("stored",))], cost)


def _approaches(planes: np.ndarray, unchanged: np.ndarray | None, request: Request) -> Iterator[_Approach]:
    """What is worth coding in full: one approach, unless the effort is max or a palette may be a scale."""
    if request.method != "auto":
        yield _Approach(request.method, [])
        return
    ranked, predicted = _Approach("pcontext", []), _Approach(request.predictive, [])
    pixels = planes[0].size
    if min(planes.shape[1:]) < _THINNEST:
        yield ranked
        return
    small = pixels <= _SMALL_TILE
    if request.categorical or (small and request.effort == "max"):
        yield ranked
        if not request.categorical or _is_ramp(planes[0]):
            yield predicted
        return
    seen = survey(planes)
    if small:  # a fitted predictor would cost more to send than it saves
        yield (
            ranked
            if request.effort == "fast" or seen.flat > 0.6 or seen.quantised or unchanged is not None
            else predicted
        )
        return
    still = unchanged is not None and unchanged.mean() > 0.5
    insets = find_insets(planes, unchanged) if seen.solid > 0.15 or still else []
    covered = sum(box.shape[0] * box.shape[1] for box in insets) / pixels
    graphic = still or (covered < 0.9 and is_graphic(planes, seen, seen.flat))
    if not graphic and 0 < covered < 0.9:
        rest = _painted_over(planes, None, insets)
        seen = survey(rest)
        graphic = is_graphic(rest, seen, (seen.flat - covered) / (1 - covered))
    yield _Approach("pcontext", insets) if graphic else predicted
    if request.effort == "max" and seen.flat > 0.75 and (pixels <= 1 << 19 or not graphic):
        yield predicted if graphic else _Approach("pcontext", insets)


def _is_ramp(indices: np.ndarray) -> bool:
    """Whether neighbouring indices that differ are close, as they are when the palette is a gray or colour scale."""
    rows = sample_rows(indices[None], 1 << 14).astype(int)
    steps = np.abs(np.diff(rows))
    return bool(np.count_nonzero(steps) > steps.size / 4 and steps[steps > 0].mean() < rows.std() / 3)


def _painted_over(planes: np.ndarray, before: np.ndarray | None, insets: list[Box]) -> np.ndarray:
    """Whatever lies under an inset is made as cheap as possible."""
    planes = planes.copy() if insets else planes
    for box in insets:
        beside = planes[:, box.top : box.top + 1, max(box.left - 1, 0)][:, :, None]
        planes[:, *box.slices] = beside if before is None else before[:, *box.slices]
    return planes


def _encode(planes: np.ndarray, before: np.ndarray | None, way: _Approach, request: Request, run: Run) -> Tile:
    kind, cost = _REGIONS, None if run.cost is None else np.zeros_like(run.cost)
    if before is not None and way.method != "pcontext":
        if _roughness(difference := planes - before + _half(planes.dtype)) < 0.95 * _roughness(planes):
            kind, planes = _DIFFERENCE, difference
        before = None
    request = request._replace(categorical=request.categorical and way.method in ("pcontext", "bitplane"))
    base = encode_planned(
        _painted_over(planes, before, way.insets), before, way.method, request, replace(run, cost=cost)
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
    elif kind >= _REGIONS:
        decode_region(cursor, planes, before, run)
        for _ in range(kind - _REGIONS):
            left, top = cursor.varint(most=shape[2]), cursor.varint(most=shape[1])
            box = Box(left, top, cursor.varint(left + 1, shape[2]), cursor.varint(top + 1, shape[1]))
            decode_region(cursor, planes[:, *box.slices], None, run)
    elif before is None:
        raise damaged("a tile is predicted from a frame that is not there")
    elif kind == _SAME:
        planes = before
    else:
        decode_region(cursor, planes, None, run)
        planes += before - _half(dtype)
    cursor.finish()
    return planes
