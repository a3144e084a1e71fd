"""The original file, from a .ctwi file's frames and recipe."""

import zlib
from collections.abc import Iterator

import numpy as np

from .._base.box import Box
from .._base.budget import Budget
from .._base.errors import CtwiError, damaged
from .._base.fields import Buffer
from .._base.limits import enforce
from .._base.threads import Progress, part_of
from .._file.container import Keepsake
from .._file.reader import Reader
from .._recipe.blocks import read_blocks
from .._recipe.runner import Ingredients, Runner, restoring_budget
from .recent import Recent

_WINDOW = 1 << 25  # decoded at once, so that the threads have work


def keepsake_of(reader: Reader) -> Keepsake:
    if not reader.header.keepsake:
        raise CtwiError("this .ctwi file holds a picture but no original file: use decompress, or ctwimg.decode")
    return reader.header.keepsake


class Restorer:
    def __init__(
        self,
        reader: Reader,
        threads: int | None = None,
        progress: Progress | None = None,
        *,
        ahead: bool = True,
        budget: Budget | None = None,
    ) -> None:
        """With `ahead`, frames are decoded before they are asked for, which gives the threads work."""
        size = keepsake_of(reader).original.size
        self._budget = budget or restoring_budget(reader.header.file_size, reader.layouts, size, reader.limits)
        self._ahead = ahead
        self._reader, self._threads, self._progress = reader, threads, progress
        self._recent, self._whole = Recent(), set[int]()
        self._band: tuple[int, int, np.ndarray] | None = None
        self._from_top = False
        self._done, self._total = 0, sum(layout.nbytes for layout in reader.layouts)

    def parts(self) -> Iterator[Buffer]:
        """Raises after the last part if they are not the original."""
        reader, keepsake = self._reader, keepsake_of(self._reader)
        enforce(reader.limits, "original_bytes", left := keepsake.original.size)
        checksum = 0
        for part in self._runner().run(read_blocks(reader.recipe(), self._budget), left):
            checksum, left = zlib.crc32(part, checksum), left - len(part)
            yield part
        if left or checksum.to_bytes(4, "little") != keepsake.checksum:
            raise damaged("the checksum of the original does not match")

    def excerpt(self, start: int, size: int) -> bytes:
        """Only the spans that it touches are run."""
        enforce(self._reader.limits, "metadata_bytes", size)
        spans, at, skipped = [], 0, start
        for span in read_blocks(self._reader.recipe(), self._budget):
            if at >= start + size:
                break
            at += span.size
            if at > start:
                spans.append(span)
            else:
                skipped -= span.size
        excerpt = b"".join(self._runner().run(spans, keepsake_of(self._reader).original.size))[skipped : skipped + size]
        if len(excerpt) != size:
            raise damaged("an excerpt lies outside the original")
        return excerpt

    def _runner(self) -> Runner:
        ingredients = Ingredients(self._reader.layouts, self._rows, self._reader.metadata)
        return Runner(ingredients, self._budget, self._threads, self._progress and (lambda _: self._report(0)))

    def verify(self) -> None:
        """Rebuild the original, and decode whatever that did not need."""
        for _ in self.parts():
            pass
        for index in range(len(self._reader)):
            self._reader.notes(index)
            if index not in self._whole:
                self._reader.fill(
                    range(index, index + 1), None, None, self._threads, self._progress and (lambda _: self._report(0))
                )

    def _report(self, size: float) -> None:
        if step := part_of(self._progress, self._done, size, self._total):
            step(1)

    def _decode(self, indices: range, window: Box | None, arrays: list[np.ndarray]) -> None:
        size = sum(array.nbytes for array in arrays)
        self._reader.fill(
            indices, window, arrays, self._threads, part_of(self._progress, self._done, size, self._total), self._budget
        )
        self._done += size

    def _rows(self, frame: int, top: int, bottom: int) -> np.ndarray:
        layouts = self._reader.layouts
        if layouts[frame].nbytes > 2 * _WINDOW:
            return self._rows_of_large(frame, top, bottom)
        if (pixels := self._recent.get(frame)) is None:
            stop, size = frame + 1, layouts[frame].nbytes
            while (
                self._ahead
                and stop < len(layouts)
                and stop not in self._whole
                and size + layouts[stop].nbytes <= _WINDOW
            ):
                stop, size = stop + 1, size + layouts[stop].nbytes
            self._recent.make_room(size)
            arrays = [np.empty(layout.shape, layout.dtype) for layout in layouts[frame:stop]]
            self._decode(range(frame, stop), None, arrays)
            for index, array in enumerate(arrays, frame):
                self._recent.put(index, array)
                self._whole.add(index)
            pixels = arrays[0]
        return pixels[top:bottom]

    def _rows_of_large(self, frame: int, top: int, bottom: int) -> np.ndarray:
        """Whole rows of tiles. Those of the band before are not decoded again."""
        layout = self._reader.layouts[frame]
        (height, width), down = layout.shape[:2], layout.tile_shape[0]
        owner, first, band = self._band or (-1, 0, np.zeros(0))
        if owner != frame or not first <= top <= first + len(band):
            first, band = top // down * down, np.empty((0, *layout.shape[1:]), layout.dtype)
            self._from_top = not first
        if bottom > first + len(band):
            start = first + len(band)
            stop = min(-(-max(bottom, start + _WINDOW * height // layout.nbytes) // down) * down, height)
            kept, first = band[top - first :].copy(), min(top, start)
            self._band = None
            band = np.empty((stop - first, *layout.shape[1:]), layout.dtype)
            band[: len(kept)] = kept
            self._decode(range(frame, frame + 1), Box(0, start, width, stop), [band[len(kept) :]])
            if self._from_top and stop == height:
                self._whole.add(frame)
        self._band = frame, first, band
        return band[top - first : bottom - first]
