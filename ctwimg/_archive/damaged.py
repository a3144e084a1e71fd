"""What is left of a damaged file's picture: the intact tiles, and zeros for the others."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import CtwiError, damaged
from .._base.files.ranges import Ranges
from .._base.image.frame import Frame, Notes
from .._base.image.grid import Grid
from .._base.limits import Limits
from .._base.threads import Control, Progress
from .._file.container import Way, read_metadata
from .._file.picture import FrameByFrame, Order, Picture
from .._file.reader import Deliver, Reader
from .._file.recovery.survey import Survey
from .._recipe.excerpts import without_excerpts
from .opening import picture_of


class _TolerantReader(Reader):
    def __init__(self, data: Ranges, limits: Limits) -> None:
        super().__init__(data, limits)
        self.intact: set[tuple[int, int]] = set()
        """The tiles that have been decoded, each as its frame's number and its own."""

    def _open(self) -> bytes:
        with suppress(CtwiError):
            return read_metadata(self.file, self.header)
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

    def _decode_chain(self, chain: Any, deliver: Deliver, control: Control) -> None:
        def noting(index: int, tile: int, planes: np.ndarray) -> None:
            deliver(index, tile, planes)
            self.intact.add((index, tile))

        with suppress(CtwiError):
            super()._decode_chain(chain, noting, control)


class DamagedFileReader(FrameByFrame):
    """Only the header must be whole."""

    def __init__(self, data: Ranges, limits: Limits) -> None:
        self._reader = _TolerantReader(data, limits)
        self._picture: Picture | None = None
        self._given: set[int] = set()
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
                pixels: np.ndarray = self._picture.stack(range(index, index + 1), threads=threads, progress=progress)[0]
                self._given.add(index)
                return pixels
        return np.zeros(self.layouts[index].shape, self.layouts[index].dtype)

    @property
    def has_lost_metadata(self) -> bool:
        return bool(self._reader.header.metadata_bytes and not self._reader.metadata)

    def lost_share(self) -> float:
        """Of the samples, once every frame has been asked for."""
        header = self._reader.header
        if header.shown.way == Way.EMBEDDED:
            return 1 - len(self._given) / len(self) if len(self) else 1
        layouts = header.layouts[: header.shown.frames]
        given = [(layouts[index], tile) for index, tile in self._reader.intact if index in self._given]
        intact = sum(layout.tile_box(tile).area * layout.pixel_bytes for layout, tile in given)
        return 1 - intact / (sum(layout.nbytes for layout in layouts) or 1)


class Salvaged(NamedTuple):
    frames: list[Frame]
    loss: str
    """In plain words."""


def salvage(file: Ranges, limits: Limits, threads: int | None, progress: Progress | None) -> Salvaged:
    """After whatever repairs its recovery record still allows."""
    survey = Survey.of(file)
    picture = DamagedFileReader(survey.repaired() if survey else file, limits)
    frames = picture.frames(threads=threads, progress=progress)
    share = picture.lost_share()
    if share == 1:
        raise damaged("none of its picture can be salvaged")
    if any(frame.mode in ("P", "PA") and frame.notes.palette is None for frame in frames):
        raise damaged("its palette is lost, so its picture cannot be salvaged")
    percent = min(max(100 * share, 0.1), 99.9) if share else 0  # so that rounding says neither none nor all
    metadata = ", and all of its metadata" if picture.has_lost_metadata else ""
    return Salvaged(frames, f"{percent:.1f}% of its picture was lost{metadata}")
