"""Chooses a tile's main method and its insets."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._base.image.box import Box
from ..._base.native import Incompressible, Run
from ..._tiles.packing import Packing
from ..._tiles.region import Cut
from ..methods.layer import SMALL_PIXELS, Traits, sample_rows
from ..wire.regions import encode_region
from .detectors.content import (
    MOSTLY_FLAT,
    NEARLY_ALL_FLAT,
    SOME_REPEATS,
    Survey,
    is_continuous_tone,
    is_graphic,
    survey,
)
from .detectors.insets import find_insets, paint_over
from .request import Request

_SPRITE = 256 * 256
_LEAST_FOR_CTM = 48 * 48  # below this, its predictors and tables cost more to send than they save
_SMOOTH = 0.3  # a small tile with a lesser share of flat pixels is nearly always best predicted
_ON_A_BLANK_GROUND = 0.55
_MIXED, _MIXED_IF_DEEP = 0.15, 0.5  # shares of solid pixels, above which insets are looked for
_ALL_INSETS = 0.9  # where they cover more, the tile is a photograph
_THINNEST = 8  # the lanes stand mostly idle on anything thinner
_LEAST_FOR_TRIAL, _LEAST_TRIED, _TRIAL_SHARE = 1 << 16, 1 << 13, 48  # in pixels
_CLOSE = 1.15
_CTM_TABLE_BYTES = 60  # these count for much in a trial, but not in the whole tile


class Approach(NamedTuple):
    method: str
    insets: list[Box]
    canvas: np.ndarray | None = None
    """A copy of the planes with the insets painted over, if the choice needed one."""


def approaches(planes: np.ndarray, unchanged: np.ndarray | None, still: bool, request: Request) -> Iterator[Approach]:
    """What is worth coding in full: one approach, unless the choice is in doubt and the effort allows two.

    `unchanged` marks the pixels that equal the frame before, and `still` says that most do.
    """
    if request.method != "auto":
        yield Approach(request.method, [])
        return
    ranked, predicted = Approach("pcontext", []), Approach(request.predictive, [])
    pixels = planes[0].size
    if min(planes.shape[1:]) < _THINNEST:
        yield ranked
        return
    if request.categorical and request.effort == "fast":
        yield predicted if not still and _ctm_comes_close(planes) else ranked
        return
    if request.categorical:
        yield ranked
        if _is_ramp(planes[0]):
            yield predicted
        return
    if pixels <= SMALL_PIXELS:
        yield from (Approach(method, []) for method in _methods_if_small(planes, still, request))
        return
    seen = survey(planes)
    # A deep image with a blank border is a scan, and ctm is quicker on that border than pcontext is.
    is_mixed = seen.solid > (_MIXED_IF_DEEP if request.effort == "fast" and planes.itemsize > 1 else _MIXED)
    insets = find_insets(planes, unchanged) if is_mixed or still else []
    covered = sum(box.shape[0] * box.shape[1] for box in insets) / pixels
    graphic = still or (covered < _ALL_INSETS and is_graphic(planes, seen, seen.flat))
    canvas = None
    if not graphic and 0 < covered < _ALL_INSETS:
        canvas = paint_over(planes.copy(), None, insets)
        rest = survey(canvas)
        graphic = is_graphic(canvas, rest, (rest.flat - covered) / (1 - covered))
        if request.effort != "max" and planes.itemsize == 1 and seen.flat < _ON_A_BLANK_GROUND and not seen.repeats:
            graphic, insets = False, []  # a photograph with a blank ground, which would win the trial
    yield Approach("pcontext", insets, canvas) if graphic else predicted
    # A single deep scan gains too little from a second try.
    mixed = bool(insets) and (planes.itemsize == 1 or request.slice_height > 0)
    if _is_in_doubt(seen, graphic, mixed, still, pixels, request.effort):
        yield predicted if graphic else Approach("pcontext", insets, canvas)


def _methods_if_small(planes: np.ndarray, still: bool, request: Request) -> list[str]:
    may_be_photo = len(planes) in (1, 3) and not still  # with alpha it is most likely an icon
    if request.effort == "fast":
        suits_ctm = may_be_photo and planes.itemsize == 1 and planes[0].size >= _LEAST_FOR_CTM
        return ["ctm" if suits_ctm and is_continuous_tone(planes) else "pcontext"]
    if request.effort == "default" and may_be_photo:
        seen = survey(planes)
        if seen.flat < _SMOOTH and not is_graphic(planes, seen, seen.flat):
            return ["ctw"]
    return ["pcontext", "ctw"]


def _is_in_doubt(seen: Survey, graphic: bool, mixed: bool, still: bool, pixels: int, effort: str) -> bool:
    if effort == "max" and seen.flat > MOSTLY_FLAT and not graphic:
        return True
    if effort == "fast" or still:
        return False
    # Continuous tone on a blank ground is flat too, but its edges do not repeat.
    if graphic:
        may_be_tone = seen.flat < NEARLY_ALL_FLAT and seen.repeats < SOME_REPEATS and not seen.quantised
        return pixels <= _SPRITE or (mixed and may_be_tone)
    return pixels <= _SPRITE and seen.flat > 0.5


def _ctm_comes_close(labels: np.ndarray) -> bool:
    """On some of the rows. It decodes several times as quickly, but is far worse on whatever repeats."""
    if len(labels) > 1 or labels.size < _LEAST_FOR_TRIAL:
        return False
    crop = sample_rows(labels, max(labels.size // _TRIAL_SHARE, _LEAST_TRIED), band=16).reshape(1, -1, labels.shape[2])
    packings = [Packing(maximum=max(int(crop.max()), 1))]
    with suppress(Incompressible):
        ranked, predicted = (
            encode_region(crop, None, packings, [Cut(method, (0,))], "fast", Traits(categorical=True), Run())
            for method in ("pcontext", "ctm")
        )
        return len(predicted.data) - _CTM_TABLE_BYTES <= _CLOSE * len(ranked.data)
    return False


def _is_ramp(indices: np.ndarray) -> bool:
    """Whether neighbouring indices that differ are close, as they are when the palette is a gray or colour scale."""
    rows = sample_rows(indices[None], 1 << 14).astype(int)
    steps = np.abs(np.diff(rows))
    return bool(np.count_nonzero(steps) > steps.size / 4 and steps[steps > 0].mean() < rows.std() / 3)
