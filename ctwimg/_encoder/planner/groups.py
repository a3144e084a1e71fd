"""Chooses the groups: runs of like frames whose tiles are coded as one, each below the one before."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.image.frame import Frame
from ..._base.image.planes import to_planes
from ..._base.native import Run
from ..._tiles.tile import MAX_TILE_BYTES
from ..methods.layer import band_rows
from .detectors.content import difference_helps
from .request import Request
from .tile import encode_tile

# A longer group learns more, and a shorter one is quicker to seek in and leaves work for more threads.
_USUAL_SAMPLES, _MOST_SAMPLES = 1 << 20, 1 << 22
_USUAL_FRAMES, _MOST_FRAMES = 8, 64
_LONG_STACK, _SEEK_SHARE = 256, 32
_TRIAL_SIDE = 96
_MOST_BYTES = 1 << 27  # of whole frames, which a reader keeps until it has passed them


def seeking_reach(frames: int) -> int | None:
    """How many frames may have to be decoded for one, so that a page of a long original costs a small share of it."""
    return min(max(frames // _SEEK_SHARE, _USUAL_FRAMES), _MOST_FRAMES) if frames >= _LONG_STACK else None


def choose_groups(
    frames: Sequence[Frame], tile_shape: tuple[int, int], request: Request, reach: int
) -> Iterator[slice]:
    """The frames have one layout. A group of one may follow the frame before instead."""
    first = frames[0].pixels
    samples = math.prod(tile_shape) * math.prod(first.shape[2:])
    length = 1
    if first.size and not request.jpeg and not frames[0].grid:
        most = (
            min(_MOST_SAMPLES, MAX_TILE_BYTES // first.itemsize) // samples,
            _MOST_BYTES // first.nbytes,
            _MOST_FRAMES,
            reach,
        )
        length = max(min(max(_USUAL_SAMPLES // samples, _USUAL_FRAMES), *most), 1)
    count = ceil_div(len(frames), length)
    for start, stop in pairwise(len(frames) * index // count for index in range(count + 1)):
        middle = (start + stop) // 2
        if stop - start > 1 and not _should_follow(frames[middle].pixels, frames[middle - 1].pixels, request):
            yield slice(start, stop)
        else:
            yield from (slice(index, index + 1) for index in range(start, stop))


def _should_follow(pixels: np.ndarray, earlier: np.ndarray, request: Request) -> bool:
    """Whether its detail stays in place, as in an animation, or a plain difference is smaller than a group."""
    rows = band_rows(len(pixels), min(len(pixels), 32), min(len(pixels), 2)).ravel()
    planes, before = (to_planes(np.atleast_3d(each)[rows, :, :4]) for each in (pixels, earlier))
    detail = (planes[..., 1:] != planes[..., :-1]).any(0)
    kept = (planes == before).all(0)
    if np.count_nonzero(detail & kept[:, 1:] & kept[:, :-1]) >= 0.3 * np.count_nonzero(detail):
        return True
    if request.floats and request.predictive == "ctw":  # their bits subtract badly, and a trial is misled by tables
        return False
    return difference_helps(planes, before) and _following_wins(pixels, earlier, request)


def _following_wins(pixels: np.ndarray, earlier: np.ndarray, request: Request) -> bool:
    """A trial, on the middle of two frames. A real group is longer, and so does better than this one."""
    middle = tuple(slice(max(side - _TRIAL_SIDE, 0) // 2, (side + _TRIAL_SIDE) // 2) for side in pixels.shape[:2])
    planes, before = (to_planes(np.atleast_3d(each[middle])[..., :4]) for each in (pixels, earlier))
    apart = encode_tile(before, None, request, Run()).data + encode_tile(planes, before, request, Run()).data
    together = encode_tile(np.hstack([before, planes]), None, request._replace(slice_height=planes.shape[1]), Run())
    return len(apart) < 0.95 * len(together.data)
