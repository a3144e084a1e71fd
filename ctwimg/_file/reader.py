"""The bytes of a file to frames, decoding only the tiles that are asked for."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from .._base.box import Box
from .._base.errors import damaged
from .._base.fields import Buffer, checksum
from .._base.frame import Frame, Notes
from .._base.limits import Limits
from .._base.native import Run
from .._base.planes import little_endian, planes_checksum, store_planes, to_planes, unsigned_type
from .._base.threads import Control, Progress, run_jobs
from .._tiles.tile import decode_tile
from .container import Layout, check_sum, read_header, read_metadata
from .metadata import NotesTable


def as_bytes(data: Buffer) -> memoryview:
    try:
        view = memoryview(data)
    except TypeError:
        raise TypeError(f"expected the bytes of a .ctwi file, not {type(data).__name__}") from None
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


class Reader:
    """Opening checks the header, the file's length and the metadata. Tiles are checked as they are decoded."""

    def __init__(self, data: Buffer, limits: Limits | None = None) -> None:
        self._data = as_bytes(data)
        self._limits = limits or Limits()
        self.header = read_header(self._data, self._limits)
        excess = len(self._data) - self.header.file_size
        if excess:
            raise damaged(f"{excess} bytes follow its end" if excess > 0 else f"truncated by {-excess} bytes")
        self.metadata = read_metadata(self._data, self.header)
        self.layouts: list[Layout] = self.header.layouts
        # The latest planes of each tile that the next frame follows, so that reading in order decodes each once.
        self._latest: dict[int, tuple[int, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self.layouts)

    @cached_property
    def _notes(self) -> NotesTable:
        return NotesTable(self.metadata, len(self))

    def only(self, index: int) -> range:
        """One frame as a range; a negative index counts from the end."""
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no frame {index}: the file has {len(self)}")
        return range(index % len(self), index % len(self) + 1)

    def notes(self, index: int) -> Notes:
        return self._notes[index]

    def frame(self, index: int, *, threads: int | None = None, progress: Progress | None = None) -> Frame:
        pixels = self.stack(range(index, index + 1), threads=threads, progress=progress)[0]
        return Frame(pixels, self.layouts[index].mode, self.notes(index))

    def frames(self, *, threads: int | None = None, progress: Progress | None = None) -> list[Frame]:
        arrays = [np.empty(layout.shape, layout.dtype) for layout in self.layouts]
        self._decode(range(len(self)), None, arrays, threads, progress)
        return [Frame(array, self.layouts[index].mode, self.notes(index)) for index, array in enumerate(arrays)]

    def stack(
        self,
        indices: range,
        *,
        box: Sequence[int] | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> np.ndarray:
        """Consecutive frames of one shape and type, along a new first axis."""
        first = self.layouts[indices[0]]
        if any((self.layouts[i].shape, self.layouts[i].dtype) != (first.shape, first.dtype) for i in indices):
            raise ValueError("the frames differ in shape or type: ask for one frame at a time")
        window = None if box is None else _check_box(box, first)
        out = np.empty((len(indices), *(window.shape if window else first.shape[:2]), *first.shape[2:]), first.dtype)
        self._decode(indices, window, list(out), threads, progress)
        return out

    def verify(self, *, threads: int | None = None, progress: Progress | None = None) -> None:
        """Decode everything and keep nothing."""
        for index in range(len(self)):
            self.notes(index)
        self._decode(range(len(self)), None, None, threads, progress)

    def holds(self, frames: Sequence[Frame]) -> bool:
        """Whether the file is intact and its checksums are those of these frames' samples. Nothing is decoded."""
        if [(f.pixels.shape, f.pixels.dtype, f.mode) for f in frames] != [
            (e.shape, e.dtype, e.mode) for e in self.layouts
        ]:
            return False
        return all(
            checksum(self._data[entry.start : entry.start + entry.size]) == entry.checksum
            and planes_checksum(to_planes(frame.pixels[box.slices])) == entry.pixel_checksum
            for frame, layout, entries in zip(frames, self.layouts, self.header.tiles, strict=True)
            for box, entry in zip(layout.tile_boxes(), entries, strict=True)
        )

    def _decode(
        self,
        indices: range,
        window: Box | None,
        arrays: list[np.ndarray] | None,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        def deliver(index: int, box: Box, planes: np.ndarray) -> None:
            if arrays is not None and index in indices:
                part = box.overlap(window or box) or box
                target = part.moved(-window.left, -window.top) if window else part
                source = part.moved(-box.left, -box.top)
                store_planes(planes[:, *source.slices], arrays[index - indices.start][target.slices])

        jobs = []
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
        run_jobs(jobs, threads, progress)

    def _follows(self, index: int, tile: int) -> bool:
        tiles = self.header.tiles
        return index < len(tiles) and tile < len(tiles[index]) and tiles[index][tile].follows

    def _chain_start(self, index: int, tile: int) -> tuple[int, np.ndarray | None]:
        """The nearest frame from which this tile can be decoded, and the planes that it follows."""
        latest, planes = self._latest.get(tile, (-1, None))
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
            data = self._data[entry.start : entry.start + entry.size]
            check_sum(data, entry.checksum, name)
            reference = planes = decode_tile(
                data, shape, dtype, reference if entry.follows else None, Run(control, self._limits)
            )
            check_sum(little_endian(planes), entry.pixel_checksum, f"the pixels of {name}")
            deliver(index, box, planes)
        if self._follows(indices.stop, tile):
            self._latest[tile] = indices[-1], planes


def _check_box(box: Sequence[int], layout: Layout) -> Box:
    try:
        window = Box(*map(operator.index, box))
    except TypeError:
        raise TypeError(f"box must be four integers (left, top, right, bottom), not {box!r}") from None
    height, width = layout.shape[:2]
    if not (0 <= window.left <= window.right <= width and 0 <= window.top <= window.bottom <= height):
        raise ValueError(f"box {tuple(window)} is not inside the {width}x{height} image")
    return window
