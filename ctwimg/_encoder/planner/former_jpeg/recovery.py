"""Finds a former JPEG's coefficients. Where colours were clipped, luma and chroma correct each other in turn."""

import numpy as np

from ...._base.image.grid import Grid
from ...._base.native import Run, pointer
from ...._core import ffi, lib
from ...._tiles.former_jpeg import Placement
from ...._tiles.reconstruction import component_samples, upsampled
from .transforms import WAVES, colour_offsets, is_clipped, reduced, to_blocks, to_ycc, transformed

_ROUNDS = 3
_WAVES = WAVES.tolist()
_HIDDEN_DOUBT, _CLIPPED_DOUBT = 200, 8  # variances: beyond the tile's edge, and of what clipping has bent


def recover_blocks(colours: np.ndarray, grid: Grid, place: Placement, run: Run) -> np.ndarray:
    search = _Search(colours, grid, place)
    for turn in range(_ROUNDS if len(colours) > 1 else 1):
        run.control.check()
        if not search.improve(first=turn == 0):
            break
    return search.blocks.reshape(-1, 64).view(np.uint16)


class _Search:
    def __init__(self, colours: np.ndarray, grid: Grid, place: Placement) -> None:
        self._grid = grid
        self._jpeg_frame = place.jpeg_frame(*colours.shape[1:])
        rows, columns = self._jpeg_frame.mcus(grid)
        across, down = grid.most
        below = 8 * down * rows - self._jpeg_frame.height
        beside = 8 * across * columns - self._jpeg_frame.width
        self._margins = ((place.top, below), (place.left, beside))
        self._inside = np.s_[place.top :, place.left :]
        self._colours = colours.astype(np.int16)
        self._clipped = is_clipped(colours)
        self._hidden = np.pad(np.zeros(colours.shape[1:], bool), self._margins, constant_values=True)
        self._shown = np.rint(to_ycc(colours)).clip(0, 255) if len(colours) > 1 else colours.astype(np.float32)
        self._luma = self._shown[0].copy()
        self._powers: dict[int, np.ndarray] = {}
        self._wrong = np.ones(colours.shape[1:], bool)
        self.blocks = np.zeros((rows, grid.row_blocks, 64), np.int16)

    def improve(self, *, first: bool) -> bool:
        """Whether anything is still wrong."""
        if len(self._colours) == 1:
            self._fit_luma(np.zeros_like(self._colours), 0)
            return False
        unclipped = self._shown[0] + colour_offsets(*self._shown[1:])
        filled = np.where(self._clipped & (unclipped.clip(0, 255) == self._colours), unclipped, self._colours)
        bent = np.asarray(self._clipped.any(0))
        for component, wanted in enumerate(to_ycc(filled)[1:], 1):
            self._fit_chroma(component, np.rint(wanted), bent, first)
        offsets = colour_offsets(*self._shown[1:])
        self._fit_luma(offsets, bent * np.float32(0.25 if first else 0.1))
        self._wrong = ((self._shown[0] + offsets).clip(0, 255) != self._colours).any(0)
        return bool(self._wrong.any())

    def _fit_luma(self, offsets: np.ndarray, doubts: np.ndarray | float) -> None:
        """Each channel that was not clipped gives the luma, if the chroma is right. The others give a bound."""
        lumas = self._colours - offsets
        known = ~self._clipped
        count = known.sum(0, np.float32)
        bright = self._colours[len(known) // 2] == 255
        bound = np.where(bright, np.where(self._colours == 255, lumas, 0).max(0), lumas.min(0))
        values = np.where(count > 0, (lumas * known).sum(0, np.float32) / np.maximum(count, 1), bound)
        values = np.where(count == 3, self._luma, values).clip(0, 255)
        clipped_sides = np.select([values == 255, values == 0], [1, -1], 0)
        sides = np.where(count == 0, np.where(bright, 1, -1), clipped_sides)
        doubts = self._padded(np.broadcast_to(doubts * (count > 0), values.shape)) + self._hidden * _HIDDEN_DOUBT
        self._fit(0, self._padded(values), doubts, self._padded(sides) * ~self._hidden)

    def _fit_chroma(self, component: int, wanted: np.ndarray, bent: np.ndarray, first: bool) -> None:
        across, down = self._grid.factors(component)
        if first:
            values = reduced(self._padded(wanted), across, down)
        else:
            missing = reduced(np.pad(wanted - self._shown[component], self._margins), across, down)
            values = component_samples(self.blocks.reshape(-1, 64), self._grid, component) + missing
        shape = len(values), down, -1, across
        doubts = self._padded(bent).reshape(shape).mean((1, 3), np.float32) ** 2 * _CLIPPED_DOUBT
        doubts += self._hidden.reshape(shape).all((1, 3)) * _HIDDEN_DOUBT
        self._fit(component, values, doubts, np.zeros_like(values))

    def _padded(self, plane: np.ndarray) -> np.ndarray:
        return np.pad(plane, self._margins, "edge")

    def _fit(self, component: int, *evidence: np.ndarray) -> None:
        """The blocks that show a wrong pixel. `evidence` has the planes of a ctwi_evidence."""
        grid = self._grid
        rows = len(self.blocks)
        across, down = self._grid.factors(component)
        wrong = np.pad(self._wrong, self._margins)
        chosen = wrong.reshape(len(wrong) // (8 * down), 8 * down, -1, 8 * across).any((1, 3)) | (
            component not in self._powers
        )
        known = np.stack([to_blocks(plane)[chosen] for plane in evidence], 1, dtype=np.float32)
        if component not in self._powers:
            self._powers[component] = np.square(transformed(known[:: len(known) // 1000 + 1, 0])).mean(0) + 0.01
        counts = [grid.columns * x * y for x, y in grid.sampling]
        own = self.blocks[:, sum(counts[:component]) : sum(counts[: component + 1])]
        blocks = own[chosen.reshape(rows, -1)]
        about = ffi.new("ctwi_component *", (_WAVES, self._powers[component].tolist(), grid.steps[component]))
        lib.ctwi_recover_blocks(about, pointer(known, "ctwi_evidence"), pointer(blocks, "int16_t"), len(blocks))
        own[chosen.reshape(rows, -1)] = blocks
        samples = component_samples(self.blocks.reshape(-1, 64), grid, component)
        self._shown[component] = upsampled(samples, across, down, self._jpeg_frame)[self._inside]
