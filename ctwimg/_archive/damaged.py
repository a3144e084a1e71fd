"""What is left of a damaged file's picture: the intact tiles, and zeros for the others."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._base.errors import CtwiError
from .._base.files.ranges import Ranges
from .._base.image.frame import Notes
from .._base.image.grid import Grid
from .._base.limits import Limits
from .._base.threads import Progress
from .._file.container import read_metadata
from .._file.picture import FrameByFrame, Order, Picture
from .._file.reader import Reader
from .._recipe.excerpts import without_excerpts
from .opening import picture_of


class _TolerantReader(Reader):
    def _open(self) -> bytes:
        with suppress(CtwiError):
            return read_metadata(self._file, self.header)
        return b""

    def grid(self, index: int, tile: int = 0) -> Grid:
        for intact in range(self.layouts[index].tile_count):
            with suppress(CtwiError):
                return super().grid(index, intact)
        return super().grid(index, tile)

    def fill(self, order: Order) -> None:
        for array in order.arrays or ():
            array[...] = 0
        super().fill(order)

    def _decode_chain(self, *arguments: Any) -> None:
        with suppress(CtwiError):
            super()._decode_chain(*arguments)


class DamagedFileReader(FrameByFrame):
    """Only the header must be whole."""

    def __init__(self, data: Ranges, limits: Limits) -> None:
        self._reader = _TolerantReader(data, limits)
        self._picture: Picture | None = None
        shown = self._reader.header.shown
        try:
            self._picture = picture_of(self._reader)
            self.layouts = self._picture.layouts
        except CtwiError:
            if not shown.first:
                raise
            self.layouts = [shown.first] * shown.frames

    def notes(self, index: int) -> Notes:
        if self._picture:
            with suppress(CtwiError):
                return self._picture.notes(index)
            with suppress(CtwiError):
                return without_excerpts(self._reader.notes(index))
        return Notes()

    def pixels(self, index: int, threads: int | None, progress: Progress | None) -> np.ndarray:
        if self._picture:
            with suppress(CtwiError):
                return self._picture.stack(range(index, index + 1), threads=threads, progress=progress)[0]
        return np.zeros(self.layouts[index].shape, self.layouts[index].dtype)
