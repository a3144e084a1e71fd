"""The stored frames, as a recipe asks for them. Only the tiles under its spans are decoded."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.budget import Budget
from .._base.cache import Cache
from .._base.image.box import Box
from .._base.image.planes import store_planes
from .._base.threads import Progress, part_of
from .._file.reader import Reader

_CAPACITY = 1 << 26


class _Part(NamedTuple):
    """One tile of a frame, or all of it."""

    frame: int
    box: Box


class FrameCache:
    def __init__(self, reader: Reader, threads: int | None, progress: Progress | None = None) -> None:
        self._reader, self._threads, self._progress = reader, threads, progress
        self._cache = Cache[np.ndarray](_CAPACITY)
        self._prepared: dict[_Part, np.ndarray] = {}  # whatever their size
        self._decoded: set[tuple[int, int]] = set()
        self._done = 0
        self._total = sum(layout.nbytes for layout in reader.layouts)

    def prepare(self, windows: Sequence[tuple[int, Box]], budget: Budget) -> None:
        wholes = {frame for frame, box in windows if self._takes_whole(frame, box)}
        parts = dict.fromkeys(self._whole(frame) for frame in sorted(wholes))
        for frame, box in windows:
            if frame not in wholes:
                parts |= dict.fromkeys(self._tiles(frame, box, budget))
        known = {part: self._known(part) for part in parts}
        self._prepared = {part: array for part, array in known.items() if array is not None}
        self._prepared |= self._decode([part for part in parts if part not in self._prepared], budget)

    def window(self, frame: int, box: Box) -> np.ndarray:
        """One of those that were prepared last."""
        if self._whole(frame) in self._prepared:
            return self._prepared[self._whole(frame)][box.slices]
        layout = self._reader.layouts[frame]
        window = np.empty((*box.shape, *layout.shape[2:]), layout.dtype)
        for part in self._tiles(frame, box, Budget.unbounded()):
            shared = part.box.overlap(box) or box
            source = self._prepared[part][shared.moved(-part.box.left, -part.box.top).slices]
            window[shared.moved(-box.left, -box.top).slices] = source
        return window

    def rest(self) -> int:
        """Lets go of all that is beyond its capacity. Returns the bytes that it still keeps."""
        self._prepared = {}
        self._reader.forget_tiles()
        self._cache.make_room(0)
        return self._cache.used

    def decode_the_rest(self) -> None:
        """To check the tiles that nothing has asked for."""
        layouts = enumerate(self._reader.layouts)
        tiles = [(frame, tile) for frame, layout in layouts for tile in range(layout.tile_count)]
        rest = [each for each in tiles if each not in self._decoded]
        self._reader.decode_tiles(rest, lambda *_: None, self._threads, self.poll)

    @property
    def poll(self) -> Progress | None:
        """Reports no progress, but lets the caller cancel."""
        return part_of(self._progress, self._done, 0, self._total)

    def _whole(self, frame: int) -> _Part:
        height, width = self._reader.layouts[frame].shape[:2]
        return _Part(frame, Box(0, 0, width, height))

    def _takes_whole(self, frame: int, box: Box) -> bool:
        """That spares putting the tiles together."""
        whole = self._whole(frame)
        return 2 * box.area > whole.box.area or self._known(whole) is not None

    def _known(self, part: _Part) -> np.ndarray | None:
        return self._prepared[part] if part in self._prepared else self._cache.get(part)

    def _tiles(self, frame: int, box: Box, budget: Budget) -> Iterator[_Part]:
        layout = self._reader.layouts[frame]
        for tile in layout.tiles_under(box):
            budget.charge_values()
            yield _Part(frame, layout.tile_box(tile))

    def _decode(self, parts: Sequence[_Part], budget: Budget) -> dict[_Part, np.ndarray]:
        layouts = self._reader.layouts
        size = sum(part.box.area * layouts[part.frame].pixel_bytes for part in parts)
        budget.charge_bytes(size)
        self._cache.make_room(size)
        arrays = {}
        owners: dict[tuple[int, int], _Part] = {}
        for part in parts:
            layout = layouts[part.frame]
            arrays[part] = np.empty((*part.box.shape, *layout.shape[2:]), layout.dtype)
            owners |= {(part.frame, tile): part for tile in layout.tiles_under(part.box)}

        def deliver(frame: int, tile: int, planes: np.ndarray) -> None:
            part = owners[frame, tile]
            store_planes(
                planes, arrays[part][layouts[frame].tile_box(tile).moved(-part.box.left, -part.box.top).slices]
            )

        progress = part_of(self._progress, self._done, size, self._total)
        self._reader.decode_tiles(owners, deliver, self._threads, progress, budget)
        self._done += size
        self._decoded.update(owners)
        for part, array in arrays.items():
            self._cache.put(part, array, array.nbytes)
        return arrays
