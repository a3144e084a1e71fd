"""Codes a source's pages as frames, a batch at a time, and learns the spans that rebuild their pieces."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.budget import Budget
from .._base.cache import Cache
from .._base.image.box import Box
from .._base.image.frame import Frame
from .._base.limits import Limits
from .._base.native import Run
from .._base.threads import Control, Progress, part_of, run_jobs, threads_for_each
from .._encoder.planner.groups import seeking_reach
from .._encoder.recipe.spans import SpanLearner
from .._encoder.wire.recipe import write_span
from .._encoder.writer import TileWriter
from .._file.container import Shown, Way
from .._formats.animation import CanvasWatcher
from .._formats.pages import CoefficientPage, Page, SamplePage, charge_pieces
from .._formats.pieces.layout import Piece
from .._formats.source import Source, reading
from .._recipe.spans import Placed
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
    folder: str | None = None
    """For what is too large to hold in memory."""
    preview: bool = True


class Claim(NamedTuple):
    """A span that rebuilds part of the source."""

    start: int
    end: int
    place: slice
    """Of its bytes in the spool."""


class SourceFrames:
    """The stored frames as a recipe asks for them. Each is read from the source again, unless it is still at hand."""

    def __init__(self, source: Source, pages: Sequence[SamplePage], threads: int | None) -> None:
        self._source, self.pages, self._threads = source, pages, threads
        self.cache = Cache[np.ndarray](_CACHED_BYTES)

    def prepare(self, windows: Sequence[tuple[int, Box]], budget: Budget) -> None:
        """Nothing is read before it is asked for."""

    def window(self, frame: int, box: Box) -> np.ndarray:
        return self.pixels(frame)[box.slices]

    def pixels(self, frame: int) -> np.ndarray:
        pixels = self.cache.get(frame)
        if pixels is None:
            pixels = self._source.read_pieces(self.pages[frame], self._threads)
            self.cache.put(frame, pixels, pixels.nbytes)
        return pixels


class StoredFrames(NamedTuple):
    """The tiles of every page that is worth coding, and the spans that use them."""

    frames: SourceFrames
    writer: TileWriter
    tiles: memoryview
    claims: list[Claim]
    spans: memoryview
    shown: Shown


class _Reading(NamedTuple):
    """A page's frame, or None for the pieces that hold no pixels, such as a compressed profile."""

    frame: int | None
    pieces: list[Piece] | None
    """None if they could not even be listed."""
    pixels: np.ndarray
    is_optional: bool
    """Whether no picture depends on it, so that it may stay as bytes if it is damaged."""


def store_frames(source: Source, settings: Settings) -> StoredFrames:
    pages = _worth_coding(source, settings.limits)
    needed = len(source.pages) if _starts_with(pages, source.pages) else 0  # those that are the picture
    frames = SourceFrames(source, pages, settings.threads)
    reach = None if source.is_painted else seeking_reach(len(pages))
    writer = TileWriter(settings.effort, settings.method, settings.threads, reach, mosaics=True)
    tiles, spans, claims = Spool(settings.folder), Spool(settings.folder), []
    animation = _Animation() if source.is_painted and needed else None
    faithful: list[bool] = []  # for each frame, whether it was read whole and shows its page's picture
    done, total = 0, sum(page.layout.nbytes for page in pages)
    for batch in _batches(pages):
        size = sum(pages[index].layout.nbytes for index in batch)
        frames.cache.make_room(size)
        readings = [_begin(source, index, pages[index], is_needed=index < needed) for index in batch]
        placed, unread = _learn(source, readings, settings, part_of(settings.progress, done, 0, total))
        claims += _spooled(placed, spans)
        coded = []
        for index, (_, _, pixels, _) in zip(batch, readings, strict=True):
            page = pages[index]
            faithful.append(index not in unread and page.is_picture(pixels))
            grid = page.grid if isinstance(page, CoefficientPage) else None
            frame = Frame(pixels, page.stored_layout.mode, page.notes, grid)
            coded.append(animation.filled_in(frame) if animation else frame)
            frames.cache.put(index, coded[-1].pixels, pixels.nbytes)
        tiles.add(writer.code(coded, part_of(settings.progress, done, size, total)))
        done += size
    rest = _Reading(None, charge_pieces(source.budget, source.pieces), np.zeros((0, 0), np.uint8), is_optional=True)
    claims += _spooled(_learn(source, [rest], settings, part_of(settings.progress, 1, 0, 1))[0], spans)
    shown = _shown(source, pages, all(faithful[: len(source.pages)]), animation)
    return StoredFrames(frames, writer, tiles.finish(), claims, spans.finish(), shown)


def _shown(source: Source, stored: Sequence[Page], is_faithful: bool, animation: "_Animation | None") -> Shown:
    """`is_faithful` is said of the first stored frames, as many as the picture has."""
    count = len(source.pages)
    if is_faithful and _starts_with(stored, source.coefficient_pages):
        return Shown(Way.RECONSTRUCTED, count, source.pages[0].layout)
    if animation and animation.canvas:
        return Shown(Way.PAINTED, count, animation.canvas.narrowest())
    if is_faithful and _starts_with(stored, source.pages):
        return Shown(Way.STORED, count, None)
    if source.pages and not source.is_painted:
        return Shown(Way.EMBEDDED, source.frame_count, source.pages[0].layout)
    return Shown(Way.EMBEDDED, 0, None)


def _starts_with(stored: Sequence[Page], pages: Sequence[Page]) -> bool:
    return 0 < len(pages) <= len(stored) and all(map(operator.is_, pages, stored))


class _Animation:
    canvas: CanvasWatcher | None = None
    _previous: np.ndarray | None = None

    def filled_in(self, frame: Frame) -> Frame:
        """Around its patch a frame repeats the one before, which costs next to nothing."""
        self.canvas = self.canvas or CanvasWatcher(frame)
        self.canvas.paint(frame)
        if self._previous is not None:
            place = Box(*frame.notes.origin["paint"][:4]).slices
            patch = frame.pixels[place]
            frame = replace(frame, pixels=self._previous.copy())
            frame.pixels[place] = patch
        self._previous = frame.pixels
        return frame


def _begin(source: Source, index: int, page: SamplePage, *, is_needed: bool) -> _Reading:
    is_optional = not is_needed or bool(page.fallback)
    with reading(source.format):
        try:
            pieces = page.listed_pieces(source.budget)
            return _Reading(index, pieces, page.blank(memoryview(source.data), pieces), is_optional)
        except ValueError:
            if not is_optional:
                raise
    return _Reading(index, None, np.zeros(page.stored_layout.shape, page.stored_layout.dtype), is_optional)


def _learn(
    source: Source, readings: Sequence[_Reading], settings: Settings, poll: Progress | None
) -> tuple[list[Placed], set[int | None]]:
    """Fills in their pixels. Returns the spans, and the frames of which something could not be read."""
    tasks = [(each, piece) for each in readings for piece in each.pieces or ()]
    threads = threads_for_each(settings.threads, [piece.content.size for _, piece in tasks])

    def job(into: _Reading, piece: Piece, control: Control) -> list[Placed] | None:
        learner = SpanLearner(into.pixels, into.frame or 0, settings.effort, Run(control, threads=threads))
        with reading(source.format):
            try:
                return learner.learn_piece(memoryview(source.data), piece)
            except ValueError:
                if not into.is_optional:
                    raise
        return None

    results = run_jobs(
        [(piece.content.size, partial(job, into, piece)) for into, piece in tasks], settings.threads, poll
    )
    unread = {each.frame for each in readings if each.pieces is None}
    unread |= {into.frame for (into, _), result in zip(tasks, results, strict=True) if result is None}
    return [placed for result in results for placed in result or ()], unread


def _spooled(placed: Iterable[Placed], spool: Spool) -> list[Claim]:
    return [Claim(start, start + span.size, spool.add(write_span(span))) for start, span in placed]


def _worth_coding(source: Source, limits: Limits) -> list[SamplePage]:
    room = min(_FREE_BYTES + _MOST_BYTES_A_BYTE * len(source.data), limits.image_bytes)
    pages: list[SamplePage] = []
    candidates = [page for page in [*source.pages, *source.hidden] if isinstance(page, SamplePage)]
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
