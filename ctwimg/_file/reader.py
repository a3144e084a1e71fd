"""The bytes of a file to frames, decoding only the tiles that are asked for."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._base.box import Box
from .._base.budget import Budget
from .._base.errors import damaged
from .._base.fields import Buffer, FileData, checksum, steady
from .._base.frame import Notes
from .._base.grid import DCT
from .._base.limits import Limits
from .._base.native import Run
from .._base.planes import little_endian, store_planes, unsigned_type
from .._base.threads import Control, Progress, run_jobs
from .._tiles.band import decode_band
from .._tiles.tile import MAX_TILE_BYTES, decode_tile
from .container import Layout, check_sum, read_header, read_metadata
from .metadata import NotesTable
from .picture import Picture


def as_bytes(data: Buffer | FileData, what: str = "a .ctwi file") -> memoryview:
    try:
        view = memoryview(data)
    except TypeError:
        raise TypeError(f"expected the bytes of {what}, not {type(data).__name__}") from None
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


class _Decoded(NamedTuple):
    """One tile of some frames, each below the one before."""

    frames: range
    stacked: np.ndarray

    def planes(self, index: int) -> np.ndarray:
        height, place = self.stacked.shape[1] // len(self.frames), index - self.frames.start
        return np.ascontiguousarray(self.stacked[:, place * height : (place + 1) * height])


class Reader(Picture):
    """All the stored frames. Opening checks all but the tiles and the recipe, which are checked as they are used."""

    def __init__(self, data: Buffer | FileData, limits: Limits | None = None) -> None:
        self._data = as_bytes(data)
        self.limits = limits or Limits()
        self.header = read_header(self._data, self.limits)
        self.metadata = self._open()
        self.layouts = self.header.layouts
        # The latest planes of each tile that the next frame follows, so that reading in order decodes each once.
        self._latest: dict[tuple[Layout, int], _Decoded] = {}

    def _open(self) -> bytes:
        excess = len(self._data) - self.header.file_size
        if excess:
            raise damaged(f"{excess} bytes follow its end" if excess > 0 else f"truncated by {-excess} bytes")
        return read_metadata(self._data, self.header)

    def new_budget(self) -> Budget:
        return Budget.for_ctwi(self.header.file_size, self.limits)

    def leading(self, count: int) -> "Reader":
        """The first frames only."""
        reader = copy.copy(self)
        reader.layouts = self.layouts[:count]
        return reader

    def tile_bytes(self, index: int, tile: int) -> memoryview:
        entry = self.header.tiles[index][tile]
        data = steady(self._data[entry.start : entry.start + entry.size])
        check_sum(data, entry.checksum, f"tile {tile} of frame {index}")
        return data

    def recipe(self) -> memoryview:
        assert self.header.keepsake
        recipe = self._data[len(self._data) - self.header.keepsake.recipe_size :]
        check_sum(recipe, self.header.keepsake.recipe_checksum, "the recipe")
        return recipe

    def is_intact(self) -> bool:
        """By the checksums of the stored bytes. Nothing is decoded."""
        if self.header.keepsake:
            self.recipe()
        entries = (entry for tiles in self.header.tiles for entry in tiles)
        return all(checksum(self._data[e.start : e.start + e.size]) == e.checksum for e in entries)

    @cached_property
    def _notes(self) -> NotesTable:
        return NotesTable(self.metadata, len(self.header.layouts), self.new_budget())

    def notes(self, index: int) -> Notes:
        return self._notes[index]

    def fill(
        self,
        indices: range,
        window: Box | None,
        arrays: Sequence[np.ndarray] | None,
        threads: int | None,
        progress: Progress | None,
        budget: Budget | None = None,
    ) -> None:
        """A caller that may ask for the same tiles again and again gives a budget."""

        def deliver(index: int, box: Box, planes: np.ndarray) -> None:
            if arrays is not None and index in indices:
                part = box.overlap(window or box) or box
                target = part.moved(-window.left, -window.top) if window else part
                source = part.moved(-box.left, -box.top)
                store_planes(planes[:, *source.slices], arrays[index - indices.start][target.slices])

        jobs, sizes = [], []
        for index in indices:
            for tile, box in enumerate(self.layouts[index].tile_boxes()):
                if (window and not box.overlap(window)) or (index > indices.start and self._follows(index, tile)):
                    continue
                stop = index + 1
                while stop in indices and self._follows(stop, tile):
                    stop += 1
                start, known = self._chain_start(index, tile)
                samples = (stop - start) * math.prod(box.shape) * self.layouts[index].channels
                if budget:
                    budget.charge_values(stop - start)
                    budget.charge_bytes(samples)
                jobs.append((samples, partial(self._decode_chain, range(start, stop), tile, box, known, deliver)))
                sizes.append(sum(self.header.tiles[each][tile].size for each in range(start, stop)))
        run_jobs(jobs, threads, progress, sizes)

    def _follows(self, index: int, tile: int) -> bool:
        tiles = self.header.tiles
        return index < len(tiles) and tile < len(tiles[index]) and tiles[index][tile].follows

    def _chain_start(self, index: int, tile: int) -> tuple[int, _Decoded | None]:
        """The nearest frame from which this tile can be decoded, and what is known by then."""
        latest = self._latest.get((self.layouts[index], tile))
        while not (latest and index in latest.frames):
            if not self._follows(index, tile):
                return index, None
            if latest and index == latest.frames.stop:
                break
            index -= 1
        return index, latest

    def _decode_chain(
        self,
        indices: range,
        tile: int,
        box: Box,
        known: _Decoded | None,
        deliver: Callable[[int, Box, np.ndarray], None],
        control: Control,
    ) -> None:
        for index in indices:
            control.check()
            if not (known and index in known.frames):
                before = known.planes(index - 1) if known and self._follows(index, tile) else None
                known = self._decode_group(index, tile, box, before, control)
            planes, entry = known.planes(index), self.header.tiles[index][tile]
            check_sum(little_endian(planes), entry.pixel_checksum, f"the pixels of tile {tile} of frame {index}")
            deliver(index, box, planes)
        if known and self._follows(indices.stop, tile):
            self._latest[self.layouts[indices.start], tile] = known

    def _decode_group(self, index: int, tile: int, box: Box, before: np.ndarray | None, control: Control) -> _Decoded:
        """The tile, with those of the frames after it that have no bytes of their own."""
        layout, tiles, stop = self.layouts[index], self.header.tiles, index + 1
        while self.header.version > 1 and self._follows(stop, tile) and not tiles[stop][tile].size:
            stop += 1
        shape, dtype = (layout.channels, (stop - index) * box.shape[0], box.shape[1]), unsigned_type(layout.dtype)
        if stop > index + 1 and (
            tiles[index][tile].follows or layout.mode == DCT or math.prod(shape) * dtype.itemsize > MAX_TILE_BYTES
        ):
            raise damaged("these frames cannot form a group")
        data, run = self.tile_bytes(index, tile), Run(control, self.new_budget())
        if layout.mode == DCT:
            return _Decoded(range(index, stop), decode_band(data, shape, run))
        return _Decoded(range(index, stop), decode_tile(data, shape, dtype, before, run))
