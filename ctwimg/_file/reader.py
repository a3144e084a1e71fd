"""The bytes of a file to frames, decoding only the tiles that are asked for."""

import copy
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.budget import Budget
from .._base.errors import damaged
from .._base.fields import Buffer, Cursor, FileData, checksum_of_all
from .._base.files.ranges import Ranges, in_memory
from .._base.image.box import Box
from .._base.image.frame import Notes
from .._base.image.grid import DCT, Grid
from .._base.image.planes import little_endian, store_planes, unsigned_type
from .._base.limits import Limits
from .._base.native import Run
from .._base.threads import Control, Progress, run_jobs
from .._base.versions import VERSION_2
from .._tiles.band import decode_band, read_grid
from .._tiles.tile import MAX_TILE_BYTES, decode_tile
from .aids import Aids, read_aids
from .container import Layout, check_sum, fetch_header, read_metadata
from .metadata import NotesTable
from .picture import Order, Picture

Deliver = Callable[[int, int, np.ndarray], None]
"""Takes a frame's number, a tile's number and its planes, on any thread."""


class _Decoded(NamedTuple):
    """One tile of some frames, each below the one before."""

    frames: range
    stacked: np.ndarray

    def planes(self, index: int) -> np.ndarray:
        height, place = self.stacked.shape[1] // len(self.frames), index - self.frames.start
        return np.ascontiguousarray(self.stacked[:, place * height : (place + 1) * height])


class _Chain(NamedTuple):
    """One tile of some frames, each of which needs the one before."""

    tile: int
    start: int
    known: _Decoded | None
    wanted: set[int]


class Reader(Picture):
    """All the stored frames. Opening checks all but the tiles and the recipe, which are checked as they are used."""

    def __init__(self, data: Buffer | FileData | Ranges, limits: Limits | None = None) -> None:
        self.file = data if isinstance(data, Ranges) else in_memory(data)
        self.limits = limits or Limits()
        self.header = fetch_header(self.file, self.limits)
        self.metadata = self._open()
        self.layouts = self.header.layouts
        # Not with cached_property, whose one lock for all readers a forked child may find held (Python 3.11).
        self._aids: Aids | None = None
        self._notes: NotesTable | None = None
        # The latest planes of each tile that the next frame follows, so that reading in order decodes each once.
        self._latest: dict[tuple[Layout, int], _Decoded] = {}

    def _open(self) -> bytes:
        excess = self.file.size - self.header.file_size
        if excess < 0 or (excess and not self.header.is_protected):
            raise damaged(f"{excess} bytes follow its end" if excess > 0 else f"truncated by {-excess} bytes")
        return read_metadata(self.file, self.header)

    @property
    def aids(self) -> Aids:
        if self._aids is None:
            self._aids = read_aids(self.metadata)
        return self._aids

    def new_budget(self) -> Budget:
        return Budget.for_ctwi(self.header.file_size, self.limits)

    def leading(self, count: int) -> "Reader":
        """The first frames only."""
        reader = copy.copy(self)
        reader.layouts = self.layouts[:count]
        return reader

    def forget_tiles(self) -> None:
        self._latest.clear()

    def tile_bytes(self, index: int, tile: int) -> memoryview:
        entry = self.header.tiles[index][tile]
        data = self.file.read(entry.start, entry.start + entry.size)
        check_sum(data, entry.checksum, f"tile {tile} of frame {index}")
        return data

    def grid(self, index: int, tile: int = 0) -> Grid:
        """Of a frame of mode DCT. Each of its bands has it."""
        return read_grid(Cursor(self.tile_bytes(index, tile), "a band"))

    def recipe(self) -> Ranges:
        """Not yet checked."""
        size = self.header.record.recipe_size if self.header.record else 0
        return self.file.part(self.header.file_size - size, self.header.file_size)

    def check_stored(self) -> None:
        """By the checksums of the stored bytes. Nothing is decoded."""
        record = self.header.record
        if record and checksum_of_all(self.recipe().pieces()) != record.recipe_checksum:
            raise damaged("the checksum of the recipe does not match")
        for index, tiles in enumerate(self.header.tiles):
            for tile in range(len(tiles)):
                self.tile_bytes(index, tile)

    def notes(self, index: int) -> Notes:
        if self._notes is None:
            self._notes = NotesTable(self.metadata, len(self.header.layouts), self.new_budget())
        return self._notes[index]

    def fill(self, order: Order) -> None:
        indices, arrays, threads, progress, window = order

        def deliver(index: int, tile: int, planes: np.ndarray) -> None:
            if arrays is not None:
                box = self.layouts[index].tile_box(tile)
                part = box.overlap(window or box) or box
                target = part.moved(-window.left, -window.top) if window else part
                source = part.moved(-box.left, -box.top)
                store_planes(planes[:, *source.slices], arrays[index - indices.start][target.slices])

        def tiles(layout: Layout) -> Iterable[int]:
            return layout.tiles_under(window) if window else range(layout.tile_count)

        wanted = [(index, tile) for index in indices for tile in tiles(self.layouts[index])]
        self.decode_tiles(wanted, deliver, threads, progress)

    def decode_tiles(
        self,
        wanted: Iterable[tuple[int, int]],
        deliver: Deliver,
        threads: int | None,
        progress: Progress | None,
        budget: Budget | None = None,
    ) -> None:
        """Each is a frame's number and a tile's. A caller that may ask for the same again and again gives a budget."""
        jobs, sizes = [], []
        for chain in self._chains(wanted):
            layout = self.layouts[chain.start]
            frames = range(chain.start, max(chain.wanted) + 1)
            samples = len(frames) * layout.tile_box(chain.tile).area * layout.channels
            if budget:
                budget.charge_values(len(frames))
                budget.charge_bytes(samples)
            jobs.append((samples, partial(self._decode_chain, chain, deliver)))
            sizes.append(sum(self.header.tiles[index][chain.tile].size for index in frames))
        run_jobs(jobs, threads, progress, sizes)

    def _chains(self, wanted: Iterable[tuple[int, int]]) -> list[_Chain]:
        chains = []
        latest: dict[int, _Chain] = {}
        last_frames: dict[int, int] = {}
        for index, tile in sorted(wanted):
            continues = tile in latest and all(
                self._follows(each, tile) for each in range(index, last_frames[tile], -1)
            )
            if not continues:
                latest[tile] = _Chain(tile, *self._chain_start(index, tile), set())
                chains.append(latest[tile])
            latest[tile].wanted.add(index)
            last_frames[tile] = index
        return chains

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

    def _decode_chain(self, chain: _Chain, deliver: Deliver, control: Control) -> None:
        tile = chain.tile
        known = chain.known
        stop = max(chain.wanted) + 1
        box = self.layouts[chain.start].tile_box(tile)
        for index in range(chain.start, stop):
            control.check()
            if not (known and index in known.frames):
                before = known.planes(index - 1) if known and self._follows(index, tile) else None
                known = self._decode_group(index, tile, box, before, control)
            planes = known.planes(index)
            entry = self.header.tiles[index][tile]
            check_sum(little_endian(planes), entry.pixel_checksum, f"the pixels of tile {tile} of frame {index}")
            if index in chain.wanted:
                deliver(index, tile, planes)
        if known and self._follows(stop, tile):
            self._latest[self.layouts[chain.start], tile] = known

    def _decode_group(self, index: int, tile: int, box: Box, before: np.ndarray | None, control: Control) -> _Decoded:
        """The tile, with those of the frames after it that have no bytes of their own."""
        layout = self.layouts[index]
        tiles = self.header.tiles
        stop = index + 1
        while self.header.version >= VERSION_2 and self._follows(stop, tile) and not tiles[stop][tile].size:
            stop += 1
        shape = (layout.channels, (stop - index) * box.shape[0], box.shape[1])
        dtype = unsigned_type(layout.dtype)
        if stop > index + 1 and (
            tiles[index][tile].follows or layout.mode == DCT or math.prod(shape) * dtype.itemsize > MAX_TILE_BYTES
        ):
            raise damaged("these frames cannot form a group")
        data = self.tile_bytes(index, tile)
        run = Run(control, self.new_budget())
        if layout.mode == DCT:
            return _Decoded(range(index, stop), decode_band(data, shape, run))
        return _Decoded(range(index, stop), decode_tile(data, shape, dtype, before, run))
