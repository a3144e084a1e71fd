"""The bytes of a file to frames, decoding only the tiles that are asked for."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from .._base.box import Box
from .._base.errors import damaged
from .._base.fields import Buffer, FileData, checksum
from .._base.frame import Notes
from .._base.grid import DCT
from .._base.limits import Limits
from .._base.native import Run
from .._base.planes import little_endian, store_planes, unsigned_type
from .._base.threads import Control, Progress, run_jobs
from .._tiles.band import decode_band
from .._tiles.tile import decode_tile
from .container import Layout, check_sum, read_header, read_metadata
from .metadata import NotesTable
from .picture import Picture


def as_bytes(data: Buffer | FileData, what: str = "a .ctwi file") -> memoryview:
    try:
        view = memoryview(data)
    except TypeError:
        raise TypeError(f"expected the bytes of {what}, not {type(data).__name__}") from None
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


class Reader(Picture):
    """All the stored frames. Opening checks all but the tiles and the recipe, which are checked as they are used."""

    def __init__(self, data: Buffer | FileData, limits: Limits | None = None) -> None:
        self._data = as_bytes(data)
        self.limits = limits or Limits()
        self.header = read_header(self._data, self.limits)
        self.metadata = self._open()
        self.layouts = self.header.layouts
        # The latest planes of each tile that the next frame follows, so that reading in order decodes each once.
        self._latest: dict[tuple[Layout, int], tuple[int, np.ndarray]] = {}

    def _open(self) -> bytes:
        excess = len(self._data) - self.header.file_size
        if excess:
            raise damaged(f"{excess} bytes follow its end" if excess > 0 else f"truncated by {-excess} bytes")
        return read_metadata(self._data, self.header)

    def leading(self, count: int) -> "Reader":
        """The first frames only."""
        reader = copy.copy(self)
        reader.layouts = self.layouts[:count]
        return reader

    def tile_bytes(self, index: int, tile: int) -> memoryview:
        entry = self.header.tiles[index][tile]
        data = self._data[entry.start : entry.start + entry.size]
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
        return NotesTable(self.metadata, len(self.header.layouts))

    def notes(self, index: int) -> Notes:
        return self._notes[index]

    def fill(
        self,
        indices: range,
        window: Box | None,
        arrays: Sequence[np.ndarray] | None,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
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
                start, reference = self._chain_start(index, tile)
                samples = (stop - start) * math.prod(box.shape) * self.layouts[index].channels
                jobs.append((samples, partial(self._decode_chain, range(start, stop), tile, box, reference, deliver)))
                sizes.append(sum(self.header.tiles[each][tile].size for each in range(start, stop)))
        run_jobs(jobs, threads, progress, sizes)

    def _follows(self, index: int, tile: int) -> bool:
        tiles = self.header.tiles
        return index < len(tiles) and tile < len(tiles[index]) and tiles[index][tile].follows

    def _chain_start(self, index: int, tile: int) -> tuple[int, np.ndarray | None]:
        """The nearest frame from which this tile can be decoded, and the planes that it follows."""
        latest, planes = self._latest.get((self.layouts[index], tile), (-1, None))
        while self._follows(index, tile):
            if latest == index - 1:
                return index, planes
            index -= 1
        return index, None

    def _decode_chain(
        self,
        indices: range,
        tile: int,
        box: Box,
        reference: np.ndarray | None,
        deliver: Callable[[int, Box, np.ndarray], None],
        control: Control,
    ) -> None:
        layout = self.layouts[indices.start]
        shape, dtype = (layout.channels, *box.shape), unsigned_type(layout.dtype)
        for index in indices:
            control.check()
            entry, name = self.header.tiles[index][tile], f"tile {tile} of frame {index}"
            data, run = self.tile_bytes(index, tile), Run(control, self.limits)
            if layout.mode == DCT:
                planes = decode_band(data, shape, run)
            else:
                reference = planes = decode_tile(data, shape, dtype, reference if entry.follows else None, run)
            check_sum(little_endian(planes), entry.pixel_checksum, f"the pixels of {name}")
            deliver(index, box, planes)
        if self._follows(indices.stop, tile):
            self._latest[layout, tile] = indices[-1], planes
