"""Whether pixels were once a JPEG, and where its blocks lie. Every image passes here, so it looks at little."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._tiles.former_jpeg import Placement
from .transforms import colour_offsets, is_clipped, to_ycc, transformed

LEAST_SIDE, _LEAST_SAMPLES = 32, 12_000
_PROBES = 256
_BEFORE, _AFTER = np.roll(np.arange(8), 1), np.roll(np.arange(8), -1)


def find_placement(pixels: np.ndarray) -> Placement | None:
    """The offsets are those of the luma's blocks, below 8."""
    planes = np.moveaxis(np.atleast_3d(pixels), 2, 0)
    channels, height, width = planes.shape
    if planes.dtype != np.uint8 or channels > 4 or min(height, width) < LEAST_SIDE or planes.size < _LEAST_SAMPLES:
        return None
    ys, xs = _scattered(height - 14, width - 14)
    colours = planes[: 3 if channels > 2 else 1]
    is_bgr = False
    if channels > 2:
        probes = colours[:, ys, xs]
        probes = probes[:, ~is_clipped(probes).any(0)]
        is_bgr = not _came_from_ycc(probes)
        if is_bgr and not _came_from_ycc(probes[::-1]):
            return None
    windows = sliding_window_view(colours[::-1] if is_bgr else colours, (15, 15), (1, 2))
    green = colours[len(colours) // 2]
    count = min(max(planes.size >> 15, 6), 24)
    corner = _block_corner(windows[:, ys[: 8 * count], xs[: 8 * count]], count)
    if not corner and np.count_nonzero(is_clipped(green[ys, xs])) > _PROBES / 4:
        corner = _ringing_corner(green, 3 * count)
    if not corner:
        return None
    top, left = corner
    return Placement(-left % 8, -top % 8, is_bgr)


def _scattered(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Multiples of 8, of which any first few are spread evenly."""
    ys, xs = np.outer([0.7548777, 0.5698403], np.arange(1, _PROBES + 1)) % 1 * [[height], [width]]
    return ys.astype(int) & -8, xs.astype(int) & -8


def _came_from_ycc(rgb: np.ndarray) -> bool:
    """Only a quarter of all colours can."""
    luma, cb, cr = np.rint(to_ycc(rgb))
    return bool(np.count_nonzero((luma + colour_offsets(cb, cr) == rgb).all(0)) >= 0.8 * len(luma))


def _block_corner(patches: np.ndarray, count: int) -> tuple[int, int] | None:
    """Only on the true grid do a busy block's coefficients lie near whole numbers, and many at 0."""
    green = patches[len(patches) // 2]
    varied = np.minimum((green[:, 1:] != green[:, :-1]).sum((1, 2)), (green[..., 1:] != green[..., :-1]).sum((1, 2)))
    patches = patches[:, np.argsort(np.minimum(is_clipped(green).sum((1, 2)) * 8, 400) - varied)[:count]]
    luma = np.rint(to_ycc(patches)[0]) if len(patches) > 1 else patches[0].astype(np.float32)
    blocks = sliding_window_view(luma, (8, 8), (1, 2))
    small = np.count_nonzero((np.abs(transformed(blocks)) < 0.6).reshape(-1, 8, 8, 64), 3)
    # The peak is sharp both ways. A drawn edge that leaves the block makes a step instead.
    beside = np.max([small[:, _BEFORE], small[:, _AFTER], small[..., _BEFORE], small[..., _AFTER]], 0)
    scores = (small - beside).clip(-6, 6)
    for best in (scores, scores[: max(count // 5, 4)]):  # where most is clipped, only the first patches tell
        means = best.mean(0)
        if means.max() > 0.5 + 5 / len(best) ** 0.5:
            return divmod(int(means.argmax()), 8)
    return None


def _ringing_corner(plane: np.ndarray, count: int) -> tuple[int, int] | None:
    """On white paper clipping hides the coefficients. But the faint ringing around ink ends where its block does."""
    top = _ringing_edge(plane.T[:: plane.shape[1] // count + 1])
    if top is None:
        return None
    # Lines of text have few ends, which show better in the darkest of a block's eight rows.
    rows = np.arange(top, len(plane) - 7, 8 * (len(plane) // (16 * count) + 1))[:, None] + np.arange(8)
    left = _ringing_edge(plane[rows].min(1))
    return None if left is None else (top, left)


def _ringing_edge(rows: np.ndarray) -> int | None:
    blank = is_clipped(rows)
    faint = rows + np.uint8(12) < 24
    faint &= ~blank
    for reach in (1, 2, 4):
        blank = blank[:, reach:] & blank[:, :-reach]
    ends = np.nonzero(blank[:, :-1] & faint[:, 8:])[1]
    starts = np.nonzero(blank[:, 1:] & faint[:, :-8])[1] + 1
    counts = np.bincount(np.append(ends, starts) % 8, minlength=8)
    return int(counts.argmax()) if counts.max() > 0.28 * counts.sum() + counts.sum() ** 0.5 + 1 else None
