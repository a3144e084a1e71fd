"""Chooses which method takes which bits of which channels of a region."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._base.native import Run
from .._methods import METHODS
from .._methods.layer import sample_rows
from .._tiles.packing import Packing
from .._tiles.region import Coded, Cut, encode_region
from .content import survey
from .packings import choose_packings
from .request import Request

_TRIAL_SHARE = 24


def encode_planned(planes: np.ndarray, before: np.ndarray | None, method: str, request: Request, run: Run) -> Coded:
    """Code a region mainly with `method`. Under auto, channels that are unlike the rest go their own way."""
    packings = choose_packings(planes, tables=method != "pcontext")
    live = [channel for channel in _coding_order(len(planes)) if packings[channel].maximum]
    cuts: list[Cut] = []
    if request.method == "auto":
        cuts = _special_cuts(planes, packings, live, method, before is not None)
    rest = [channel for channel in live if all(channel not in cut.channels for cut in cuts)]
    options = [list(_cut(planes, packings, rest, method))]
    if request.method == "auto" and any(cut.shift for cut in options[0]):
        options.append(list(_cut(planes, packings, rest, "bitplane")))
    best = _win_trial(planes, packings, options, request, run) if len(options) > 1 else options[0]
    return encode_region(planes, before, packings, best + cuts, request.effort, request.categorical, run)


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
    is_matte = alpha in (1, 3) and 1 < packings[alpha].maximum < 1 << 16 and survey(planes[alpha:]).flat > 0.75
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
        for channel in channels[: count if shift else 0]:
            noisy = _is_noise(packings[channel].pack(sample_rows(planes[channel : channel + 1], 4096)), shift)
            yield Cut("stored" if noisy else "bitplane", (channel,))
        channels = channels[count:]


def _is_noise(codes: np.ndarray, bits: int) -> bool:
    """Whether the top of the low `bits` changes at random from pixel to pixel, and the bottom is used too."""
    word, part = codes.dtype.type, min(bits, 3)
    ends = (np.diff((codes.ravel() >> word(shift)).astype(np.uint8)) % (1 << part) for shift in (0, bits - part))
    return all(np.bincount(end, minlength=1).max() <= len(end) * (0.08 + 1 / (1 << part)) for end in ends)


def _win_trial(
    planes: np.ndarray, packings: Sequence[Packing], options: Sequence[list[Cut]], request: Request, run: Run
) -> list[Cut]:
    bands = sample_rows(planes, max(planes[0].size // _TRIAL_SHARE, 4096), band=32)
    crop, quiet = bands.reshape(len(planes), -1, planes.shape[2]), Run(run.control)
    return min(
        options, key=lambda cuts: len(encode_region(crop, None, packings, cuts, request.effort, False, quiet).data)
    )
