"""Finds how a former JPEG's chroma was sampled, and all its quantisers."""

from itertools import product

import numpy as np

from ...._base.arithmetic import ceil_div
from ...._base.image.grid import Grid
from ...._base.native import Run
from ...._tiles.former_jpeg import Placement
from ...._tiles.reconstruction import component_samples, upsampled
from .recovery import recover_blocks
from .tables import Table, estimate_table, standard_tables
from .transforms import ZIGZAG, reduced, to_blocks, transformed

_NOISE = 0.31  # of rounding a sample, and a little for the integer transform
_MOST_BLOCKS, _LEAST_EVIDENCE = 6000, 200
_TRIAL_BLOCKS = 24


def find_grid(ycc: np.ndarray, clipped: np.ndarray, place: Placement) -> tuple[Grid, Placement] | None:
    """`place` is that of the luma's blocks. The result's is that of whole MCUs."""
    luma = _table(ycc[:1], clipped, place, (1, 1), None)
    if luma.evidence < _LEAST_EVIDENCE:
        steps = _steps_by_trial(ycc[0], place)
        if steps is None:
            return None
        luma = Table(steps, 0)
    tables, factors = [luma], (1, 1)
    if len(ycc) > 1:
        options = [
            (each, place._replace(left=place.left + 8 * x, top=place.top + 8 * y))
            for each in product(
                _factors(ycc[1:], clipped, place.left), _factors(ycc[1:].swapaxes(1, 2), clipped.T, place.top)
            )
            for x, y in product(*map(range, each))
        ]
        found = [_table(ycc[1:], clipped, where, each, luma.steps) for each, where in options]
        most = max(table.evidence for table in found)
        close = [index for index, table in enumerate(found) if table.evidence > most / 2 - 300]
        best = close[0]
        if len(close) > 1:
            best = min(close, key=lambda i: sum(_cost(each, clipped, found[i], *options[i]) for each in ycc[1:]))
        tables = [luma, found[best], found[best]]
        factors, place = options[best]
    columns = ceil_div(place.left + ycc.shape[2], 8 * factors[0])
    return Grid(columns, (factors, (1, 1), (1, 1))[: len(ycc)], tuple(tuple(t.steps.tolist()) for t in tables)), place


def _steps_by_trial(luma: np.ndarray, place: Placement) -> np.ndarray | None:
    """Ink on white paper leaves no block unclipped. A standard table is right if it makes some of them exact."""
    inside = luma[-place.top % 8 :, -place.left % 8 :]
    blocks = to_blocks(inside[: len(inside) & -8, : inside.shape[1] & -8]).reshape(-1, 8, 8)
    blocks = blocks[np.ptp(blocks, (1, 2)) > 40]
    if len(blocks) < _TRIAL_BLOCKS:
        return None
    strip = np.hstack(list(blocks[:: len(blocks) // _TRIAL_BLOCKS][:_TRIAL_BLOCKS]))[None]
    origin = Placement(0, 0, False)
    for steps in standard_tables(transformed(blocks[:: len(blocks) // 200 + 1]), 5):
        grid = Grid(_TRIAL_BLOCKS, ((1, 1),), (tuple(steps.tolist()),))
        shown = component_samples(recover_blocks(strip.astype(np.uint8), grid, origin, Run()), grid, 0)
        if to_blocks(shown == strip[0]).all((2, 3)).mean() > 0.3:
            return np.asarray(steps)
    return None


def _factors(chroma: np.ndarray, clipped: np.ndarray, offset: int) -> tuple[int, ...]:
    """How the rows may have been enlarged. Doubling leaves every other third difference at about 0."""
    rows = slice(None, None, len(clipped) // 128 + 1)
    sizes = np.abs(np.diff(chroma[:, rows], 3)) * ~(clipped[rows, 1:-2] | clipped[rows, 2:-1])
    within, between = (np.count_nonzero(sizes[..., (offset + start) % 2 :: 2] > 4) for start in (1, 0))
    if between > 4 * within + 40:
        return (2,)
    return (1,) if within > 0.7 * between + 40 else (2, 1)


def _cost(plane: np.ndarray, clipped: np.ndarray, table: Table, factors: tuple[int, ...], place: Placement) -> float:
    """Roughly the bits of a chroma plane's coefficients, and of the samples that they get wrong."""
    jpeg_frame = place.jpeg_frame(*plane.shape)
    across, down = factors
    margins = (place.top, -jpeg_frame.height % (8 * down)), (place.left, -jpeg_frame.width % (8 * across))
    blocks = to_blocks(reduced(np.pad(plane, margins, "edge"), across, down))
    levels = np.rint(transformed(blocks) / table.steps).astype(np.int16, order="C")
    grid = Grid(blocks.shape[1], ((1, 1),), (tuple(table.steps.tolist()),))
    shown = upsampled(component_samples(levels, grid, 0), across, down, jpeg_frame)[place.top :, place.left :]
    return 4 * int(np.count_nonzero(levels[:, 1:])) + int(np.count_nonzero((shown != plane) & ~clipped))


def _table(
    planes: np.ndarray, clipped: np.ndarray, place: Placement, factors: tuple[int, ...], near: np.ndarray | None
) -> Table:
    """From the whole blocks in which nothing was clipped."""
    (across, down), (height, width) = factors, clipped.shape
    left, top = -place.left % (8 * across), -place.top % (8 * down)
    rows, columns = (height - top) // (8 * down), (width - left) // (8 * across)
    inside = slice(top, top + rows * 8 * down), slice(left, left + columns * 8 * across)
    clean = ~clipped[inside].reshape(rows, 8 * down, columns, 8 * across).any((1, 3))
    blocks = np.concatenate([to_blocks(reduced(plane[inside], across, down))[clean] for plane in planes])
    coefficients = transformed(blocks[:: len(blocks) // _MOST_BLOCKS + 1])
    # Unless samples vary both ways, their rounding errors add up instead of cancelling.
    large = np.abs(coefficients) > 3
    coefficients = coefficients[large[:, ZIGZAG >= 8].any(1) & large[:, ZIGZAG % 8 > 0].any(1)]
    gains = [
        1 / (1.25 + 0.75 * np.cos(np.pi / 8 * np.arange(8))) if each > 1 else np.ones(8) for each in (down, across)
    ]
    added = np.outer(*gains) if across * down > 1 else np.zeros((8, 8))
    noise = _NOISE * np.sqrt(1 + added).ravel()[ZIGZAG]
    return estimate_table(coefficients, noise.astype(np.float32), near)
