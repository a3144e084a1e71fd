"""Chooses which method takes which bits of which channels of a region."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.native import Incompressible, Run
from ..._methods import METHODS
from ..._tiles.packing import Packing
from ..._tiles.region import Cut
from ..methods.layer import SMALL_PIXELS, Traits, sample_rows
from ..wire.packings import to_codes, write_table
from ..wire.regions import CodedRegion, encode_region
from .detectors.content import MOSTLY_FLAT, survey
from .floats import float_packings
from .packings import choose_packings
from .request import Request

_TRIAL_SHARE = 24
_ANY_BYTE = Packing(maximum=255)
_Option = tuple[list[Packing], list[Cut]]


def encode_planned(
    planes: np.ndarray, before: np.ndarray | None, method: str, request: Request, run: Run
) -> CodedRegion:
    """Code a region mainly with `method`. Under auto, channels that are unlike the rest go their own way."""
    is_fast = request.effort == "fast" and planes[0].size <= SMALL_PIXELS
    if is_fast and request.method == "auto" and method == "ctm" and planes.itemsize == 1 and len(planes) <= 3:
        # A small photograph: looking for better packings would take about as long as coding it.
        cuts = [Cut(method, tuple(_coding_order(len(planes))))]
        return encode_region(planes, None, [_ANY_BYTE] * len(planes), cuts, request.effort, Traits(), run)
    skips_tables = is_fast or (request.effort == "fast" and request.categorical)
    packings = choose_packings(planes, tables=method != "pcontext" and not skips_tables)
    options = [(packings, _cuts(planes, packings, method, method, request, before is not None))]
    if request.method == "auto" and method != "pcontext" and request.floats:
        options += [
            (each, _cuts(planes, each, method, method, request, False)) for each in float_packings(planes, packings)
        ]
    if request.method == "auto" and any(cut.shift for cut in options[0][1]):
        options.append((packings, _cuts(planes, packings, method, "bitplane", request, before is not None)))
    best = _win_trial(planes, options, request, run) if len(options) > 1 else options[0]
    return encode_region(planes, before, *best, request.effort, request.traits, run)


def _cuts(
    planes: np.ndarray, packings: Sequence[Packing], main: str, method: str, request: Request, follows: bool
) -> list[Cut]:
    live = [channel for channel in request.order or _coding_order(len(planes)) if packings[channel].maximum]
    special = _special_cuts(planes, packings, live, main, follows) if request.method == "auto" else []
    rest = [channel for channel in live if all(channel not in cut.channels for cut in special)]
    return [*_cut(planes, packings, rest, method), *special]


def _coding_order(channels: int) -> Sequence[int]:
    """Green says most about the other two."""
    return (1, 0, 2, 3)[:channels] if channels in (3, 4) else range(channels)


def _special_cuts(
    planes: np.ndarray, packings: Sequence[Packing], live: Sequence[int], method: str, follows: bool
) -> list[Cut]:
    if method == "pcontext" and (len(live) > 1 or follows):
        return []
    cuts = [Cut("bitplane", (channel,)) for channel in live if packings[channel].maximum == 1]
    alpha = len(planes) - 1
    is_matte = alpha in (1, 3) and 1 < packings[alpha].maximum < 1 << 16 and survey(planes[alpha:]).flat > MOSTLY_FLAT
    return [*cuts, Cut("pcontext", (alpha,))] if is_matte and method != "pcontext" else cuts


def _cut(planes: np.ndarray, packings: Sequence[Packing], channels: Sequence[int], method: str) -> Iterator[Cut]:
    """As many channels to a layer as the method holds. Low bits that it cannot hold follow in layers of their own."""
    capacity = METHODS[method].CAPACITY
    while channels:
        bits = max(packings[channel].maximum.bit_length() for channel in channels[: capacity.channels])
        shift = max(bits - capacity.sample_bits, 0)
        count = 1
        while count < len(channels):
            maxima = [packings[channel].maximum >> shift for channel in channels[: count + 1]]
            if not all(maxima) or not capacity.holds(maxima):
                break
            count += 1
        if count == 1:
            shift = max(packings[channels[0]].maximum.bit_length() - capacity.sample_bits, 0)
        yield Cut(method, tuple(channels[:count]), shift)
        if shift:
            for channel in channels[:count]:
                noisy = _is_noise(to_codes(packings[channel], sample_rows(planes[channel : channel + 1], 4096)), shift)
                yield Cut("stored" if noisy else "bitplane", (channel,))
        channels = channels[count:]


def _is_noise(codes: np.ndarray, bits: int) -> bool:
    """Whether the top of the low `bits` changes at random from pixel to pixel, and the bottom is used too."""
    word, part = codes.dtype.type, min(bits, 3)
    ends = (np.diff((codes.ravel() >> word(shift)).astype(np.uint8)) % (1 << part) for shift in (0, bits - part))
    return all(np.bincount(end, minlength=1).max() <= len(end) * (0.08 + 1 / (1 << part)) for end in ends)


def _win_trial(planes: np.ndarray, options: Sequence[_Option], request: Request, run: Run) -> _Option:
    """Slices are tried three in a row, since a predictor may gain from the one before."""
    bands = sample_rows(planes, max(planes[0].size // _TRIAL_SHARE, 4096), band=32)
    crop = bands.reshape(len(planes), -1, planes.shape[2])
    quiet = Run(run.control)
    height = 0
    if request.slice_height:
        slices = planes.reshape(len(planes), -1, request.slice_height, planes.shape[2])
        height = min(max(crop.shape[1] // 3, 16), request.slice_height)
        first = max(slices.shape[1] // 2 - 1, 0)
        top = (request.slice_height - height) // 2
        crop = slices[:, first : first + 3, top : top + height].reshape(len(planes), -1, planes.shape[2])

    def size(option: _Option) -> float:
        """A table serves the whole region, so the crop pays only its share."""
        tables = sum(len(write_table(packing.table)) for packing in option[0] if packing.table is not None)
        try:
            coded = encode_region(crop, None, option[0], option[1], request.effort, Traits(slice_height=height), quiet)
        except Incompressible:  # the tails of floats that are random bits
            return math.inf
        return len(coded.data) - tables * (1 - crop.size / planes.size)

    return min(options, key=size)
