"""Codes a source's pages as frames, a batch at a time, and learns the spans that rebuild their pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.budget import Budget
from .._base.cache import Cache
from .._base.image.box import Box
from .._base.image.frame import Frame
from .._base.limits import Limits
from .._base.native import Run
from .._base.threads import Control, Progress, part_of, run_jobs, threads_for_each
from .._file.canvas import Painter
from .._file.container import Shown, Way
from .._file.writer import TileWriter
from .._formats.source import Page, Source, charge_pieces, reading
from .._planner.groups import seeking_reach
from .._recipe.layout import Piece, learn_piece
from .._recipe.spans import Placed, write_span
from .spool import Spool

_BATCH_BYTES, _BATCH_FRAMES, _CACHED_BYTES = 1 << 24, 256, 1 << 26
# A few bytes can claim a huge, blank image. Coding that would take long and gain nothing.
_FREE_BYTES, _MOST_BYTES_A_BYTE = 1 << 26, 4096
# Likewise a great many frames of a few bytes: each takes a millisecond, and has a model to learn.
_FREE_FRAMES, _LEAST_BYTES_A_FRAME = 2048, 256


@dataclass(frozen=True)
class Settings:
    effort: str
    method: str
    threads: int | None
    limits: Limits
    progress: Progress | None = None
    folder: Path | None = None
    """For what is too large to hold in memory."""
    preview: bool = True

    def recipe_run(self, control: Control, threads: int) -> Run:
        """For learning a span."""
        return Run(control, threads=threads, is_fast=self.effort == "fast")


class Claim(NamedTuple):
    """A span that rebuilds part of the source."""

    start: int
    end: int
    place: slice
    """Of its bytes in the spool."""


class _Task(NamedTuple):
    """A piece whose span is to be learnt."""

    piece: Piece
    pixels: np.ndarray
    frame: int | None
    """None for a piece that holds no pixels, such as a compressed profile."""
    is_optional: bool
    """Whether no picture depends on it, so that it may stay as bytes if it is damaged."""


class FrameStore:
    """The tiles of every page that is worth coding, and the spans that use them. Making one does all the coding."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self._source = source
        self._settings = settings
        self._cache = Cache[np.ndarray](_CACHED_BYTES)
        self._painter: Painter | None = None
        self._previous: np.ndarray | None = None
        self._unread: set[int] = set()
        self._spans = Spool(settings.folder)
        self.claims: list[Claim] = []
        self.pages = _worth_coding(source, settings.limits)
        self._stores_picture = self._starts_with(source.pages)
        self._shows_stored = self._stores_picture
        """Whether the stored frames are the picture. Reading them may prove otherwise."""
        reach = None if source.painted else seeking_reach(len(self.pages))
        self.writer = TileWriter(settings.effort, settings.method, settings.threads, reach, mosaics=True)
        tiles = Spool(settings.folder)
        done = 0
        total = sum(page.layout.nbytes for page in self.pages)
        for batch in _batches(self.pages):
            size = sum(self.pages[index].layout.nbytes for index in batch)
            frames = self._read(batch, part_of(settings.progress, done, 0, total))
            tiles.add(self.writer.code(frames, part_of(settings.progress, done, size, total)))
            done += size
        charge_pieces(source.budget, source.pieces)
        no_pixels = np.zeros((0, 0), np.uint8)
        tasks = [_Task(piece, no_pixels, frame=None, is_optional=True) for piece in source.pieces]
        self._learn(tasks, part_of(settings.progress, 1, 0, 1))
        self.tiles = tiles.finish()
        self.spans = self._spans.finish()

    @property
    def shown(self) -> Shown:
        source = self._source
        count = len(source.pages)
        if self._starts_with(source.coefficient_pages) and self._unread.isdisjoint(range(count)):
            return Shown(Way.RECONSTRUCTED, count, source.pages[0].layout)
        if self._shows_stored and self._painter:
            return Shown(Way.PAINTED, count, self._painter.narrowest())
        if self._shows_stored:
            return Shown(Way.STORED, count, None)
        if source.pages and not source.painted:
            return Shown(Way.EMBEDDED, source.frame_count, source.pages[0].layout)
        return Shown(Way.EMBEDDED, 0, None)

    def _starts_with(self, pages: Sequence[Page]) -> bool:
        """Whether they are the first that are stored."""
        if not 0 < len(pages) <= len(self.pages):
            return False
        return all(page is stored for page, stored in zip(pages, self.pages, strict=False))

    def prepare(self, windows: Sequence[tuple[int, Box]], budget: Budget) -> None:
        """Each frame is read from the source when it is asked for."""

    def window(self, frame: int, box: Box) -> np.ndarray:
        return self.pixels(frame)[box.slices]

    def pixels(self, frame: int) -> np.ndarray:
        pixels = self._cache.get(frame)
        if pixels is None:
            pixels = self._source.read_pieces(self.pages[frame], self._settings.threads)
            self._cache.put(frame, pixels, pixels.nbytes)
        return pixels

    def _read(self, batch: range, poll: Progress | None) -> list[Frame]:
        frames, work = [], []
        self._cache.make_room(sum(self.pages[index].layout.nbytes for index in batch))
        for index in batch:
            page = self.pages[index]
            layout = page.stored_layout
            optional = not self._is_needed(index) or bool(page.fallback)
            with reading(self._source.format):
                try:
                    pieces = self._source.pieces_of(page)
                    pixels = page.blank(memoryview(self._source.data), pieces)
                except ValueError:
                    if not optional:
                        raise
                    pieces = []
                    pixels = np.zeros(layout.shape, layout.dtype)
                    self._unread.add(index)
            frames.append(Frame(pixels, layout.mode, page.notes, page.grid))
            work += [_Task(piece, pixels, index, optional) for piece in pieces]
        self._learn(work, poll)
        for index, frame in zip(batch, frames, strict=True):
            if self._is_needed(index) and not self._is_shown(index, frame.pixels):
                self._shows_stored = False
            if self._source.painted and self._shows_stored:
                self._paint(frame)
            self._cache.put(index, frame.pixels, frame.pixels.nbytes)
        return frames

    def _is_needed(self, index: int) -> bool:
        """Whether it holds a part of the picture, and all other parts are stored too."""
        return self._stores_picture and index < len(self._source.pages)

    def _is_shown(self, index: int, pixels: np.ndarray) -> bool:
        page = self.pages[index]
        if index in self._unread or page.stored:
            return False
        return not page.convert or np.array_equal(page.convert(pixels), pixels)

    def _paint(self, frame: Frame) -> None:
        """Around its patch a frame repeats the one before, which costs next to nothing."""
        self._painter = self._painter or Painter(frame)
        self._painter.watch(self._painter.paint(frame))
        if self._previous is not None:
            place = Box(*frame.notes.origin["paint"][:4]).slices
            patch = frame.pixels[place]
            frame.pixels = self._previous.copy()
            frame.pixels[place] = patch
        self._previous = frame.pixels

    def _learn(self, tasks: Sequence[_Task], poll: Progress | None) -> None:
        threads = threads_for_each(self._settings.threads, [task.piece.content.size for task in tasks])

        def job(task: _Task, control: Control) -> list[Placed]:
            run = self._settings.recipe_run(control, threads)
            with reading(self._source.format):
                try:
                    return learn_piece(memoryview(self._source.data), task.piece, task.pixels, task.frame or 0, run)
                except ValueError:
                    if not task.is_optional:
                        raise
            if task.frame is not None and task.pixels.size:
                self._unread.add(task.frame)
            return []

        jobs = [(task.piece.content.size, partial(job, task)) for task in tasks]
        for placed in run_jobs(jobs, self._settings.threads, poll):
            for start, span in placed:
                self.claims.append(Claim(start, start + span.size, self._spans.add(write_span(span))))


def _worth_coding(source: Source, limits: Limits) -> list[Page]:
    room = min(_FREE_BYTES + _MOST_BYTES_A_BYTE * len(source.data), limits.image_bytes)
    pages: list[Page] = []
    candidates = [page for page in [*source.pages, *source.hidden] if not page.decode]
    if len(candidates) > _FREE_FRAMES + len(source.data) // _LEAST_BYTES_A_FRAME:
        return []
    for page in candidates:
        layout = page.stored_layout
        fits = layout.area <= limits.pixels and layout.channels <= limits.channels
        if fits and layout.nbytes <= room and len(pages) < limits.frames:
            pages.append(page)
            room -= layout.nbytes
    return pages


def _batches(pages: Sequence[Page]) -> Iterator[range]:
    start = size = 0
    for stop, page in enumerate(pages, 1):
        size += page.layout.nbytes
        if size >= _BATCH_BYTES or stop - start == _BATCH_FRAMES or stop == len(pages):
            yield range(start, stop)
            start, size = stop, 0
