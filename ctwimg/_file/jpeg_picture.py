"""A picture whose stored frames hold a JPEG's coefficients."""

from functools import partial

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import damaged
from .._base.image.box import Box
from .._base.image.frame import Notes
from .._base.image.grid import Grid
from .._base.native import Run
from .._base.threads import Control, Progress, part_of, run_jobs
from .._tiles.band import decode_band
from .._tiles.reconstruction import MODES, JpegFrame, can_reconstruct, reconstruct_means, reconstruct_window
from .container import Layout, enforce_layout, untiled
from .picture import Order, Picture
from .reader import Reader

FRAME_NOTE = "exposure"
"""The key of the origin note that holds a JpegFrame. Its name is part of the format."""
_STRIP_PIXELS = 1 << 21


def shown_layout(grid: Grid, jpeg_frame: JpegFrame) -> Layout:
    return untiled(jpeg_frame.shape(grid), np.uint8, MODES[len(grid.sampling)])


class JpegPicture(Picture):
    has_drafts = True

    def __init__(self, stored: Reader) -> None:
        self._stored = stored
        self._kinds = [self._kind(index) for index in range(len(stored))]
        self.layouts = [shown_layout(*kind) for kind in self._kinds]
        for layout in self.layouts:
            enforce_layout(stored.limits, layout)

    def _kind(self, index: int) -> tuple[Grid, JpegFrame]:
        note = self._stored.notes(index).origin.get(FRAME_NOTE)
        stored = self._stored.layouts[index]
        if not (stored.tile_count and isinstance(note, tuple) and len(note) == 3 and all(type(n) is int for n in note)):
            raise damaged("a frame does not say how to reconstruct its pixels")
        grid = self._stored.grid(index)
        jpeg_frame = JpegFrame(*note)
        rows, columns = jpeg_frame.mcus(grid)
        if not can_reconstruct(grid) or (rows * grid.row_blocks, columns) != (stored.shape[0], grid.columns):
            raise damaged("a frame's blocks do not match its size")
        return grid, jpeg_frame

    def notes(self, index: int) -> Notes:
        notes = self._stored.notes(index)
        del notes.origin[FRAME_NOTE]
        return notes

    def fill(self, order: Order) -> None:
        indices, arrays, threads, progress, window = order
        if arrays is None:
            self._stored.fill(order._replace(window=None))
            return
        for done, (index, array) in enumerate(zip(indices, arrays, strict=True)):
            if array.size:
                box = window or Box(0, 0, array.shape[1], array.shape[0])
                share = part_of(progress, done, 1, len(indices))
                self._fill_one(index, self._kinds[index][1], box, array, threads, share)

    def _fill_one(
        self,
        index: int,
        jpeg_frame: JpegFrame,
        box: Box,
        array: np.ndarray,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        grid = self._kinds[index][0]
        unit = 8 * grid.most[1]
        # Enlarging a component downwards blends in one more row of pixels on each side.
        margin = 1 if any(down != grid.most[1] for _, down in grid.sampling) else 0

        first, last = max(box.top - margin, 0) // unit, ceil_div(min(box.bottom + margin, jpeg_frame.height), unit)
        rows = 0, first * grid.row_blocks, 64, last * grid.row_blocks
        blocks = self._stored.stack(range(index, index + 1), box=rows, threads=threads, progress=progress)[0]
        blocks = blocks.astype(np.uint16, copy=False).reshape(-1, 64)
        part = jpeg_frame._replace(height=min(last * unit, jpeg_frame.height) - first * unit)

        def strip(top: int, bottom: int, control: Control) -> None:
            window = Box(box.left, top, box.right, bottom).moved(0, -first * unit)
            reconstruct_window(blocks, grid, part, window, array[top - box.top : bottom - box.top])

        step = max(_STRIP_PIXELS // jpeg_frame.width // unit, 4) * unit
        strips = [partial(strip, top, min(top + step, box.bottom)) for top in range(box.top, box.bottom, step)]
        run_jobs([(step * jpeg_frame.width, job) for job in strips], threads, part_of(progress, 1, 0, 1))

    def draft(self, index: int, *, eighth: bool, ycc: bool) -> np.ndarray | None:
        grid, jpeg_frame = self._kinds[index]
        if ycc:
            if not jpeg_frame.is_ycc:
                return None
            jpeg_frame = jpeg_frame._replace(is_ycc=0)  # so that they are not converted
        if eighth:
            return reconstruct_means(self._means(index), grid, jpeg_frame)
        pixels = np.empty(self.layouts[index].shape, np.uint8)
        self._fill_one(index, jpeg_frame, Box(0, 0, jpeg_frame.width, jpeg_frame.height), pixels, None, None)
        return pixels

    def _means(self, index: int) -> np.ndarray:
        def band(tile: int, box: Box, control: Control) -> np.ndarray:
            data = self._stored.tile_bytes(index, tile)
            return decode_band(data, box.shape, Run(control, self._stored.new_budget()), means_only=True)[:, :1].copy()

        jobs = [
            (box.shape[0], partial(band, tile, box))
            for tile, box in enumerate(self._stored.layouts[index].tile_boxes())
        ]
        return np.concatenate(run_jobs(jobs, None, None))
