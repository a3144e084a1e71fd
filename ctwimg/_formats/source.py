"""What a format module says of a file."""

import copy
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._base.errors import CtwiError, is_raised_by_us
from .._base.fields import FileData
from .._base.frame import Notes
from .._base.grid import Grid
from .._base.limits import Limits, enforce
from .._base.native import Run
from .._base.options import format_title
from .._base.threads import Control, Progress, run_jobs
from .._file.canvas import Painted
from .._file.container import Layout, enforce_layout
from .._file.picture import FrameByFrame, Picture
from .._recipe.layout import Piece, read_piece
from .._recipe.samples import Samples


class Unsupported(Exception):
    """The file is sound, but its picture cannot be given rightly. The message says why."""


@contextmanager
def reading(name: str | None) -> Iterator[None]:
    """Every library has its own idea of how to report damage."""
    try:
        yield
    except (CtwiError, MemoryError, CancelledError):
        raise
    except Exception as error:
        cause = str(error) if is_raised_by_us(error) else ""
        raise CtwiError(
            f"cannot read this {format_title(name)} file: {cause or 'it is damaged or cut short'}"
        ) from error


@dataclass(slots=True)
class Page:
    """One frame. Either its pieces say where the samples lie, or a library must decode it."""

    layout: Layout
    notes: Notes = field(default_factory=Notes)
    pieces: Callable[[], Iterable[Piece]] = tuple
    """Made on demand, since a large file has very many."""
    decode: Callable[[], np.ndarray] | None = None
    fill: float = 0
    """The value of samples that no piece covers."""
    grid: Grid | None = None
    """Of a page of mode DCT."""

    def blank(self, data: memoryview, pieces: list[Piece]) -> np.ndarray:
        """An array for the pieces to be read into, or a read-only view of them where that is all it takes."""
        shape, dtype = self.layout.shape, self.layout.dtype
        if len(pieces) == 1 and isinstance(samples := pieces[0].content, Samples):
            if pieces[0].start + samples.size > len(data):
                raise ValueError("it is truncated")
            if (view := samples.view(data[pieces[0].start :], shape, dtype)) is not None:
                return view
        return np.full(shape, self.fill, dtype) if self.fill else np.zeros(shape, dtype)


@dataclass
class Source:
    data: FileData
    """What the pieces refer to: the file or, with a wrapper, what that holds."""
    pages: list[Page] = field(default_factory=list)
    """The picture."""
    hidden: list[Page] = field(default_factory=list)
    """Other samples that are worth coding as frames, such as a pyramid's smaller levels."""
    pieces: list[Piece] = field(default_factory=list)
    """Streams that hold no samples, such as a deflated profile."""
    painted: bool = False
    """Whether the pages are patches, each with a `paint` note."""
    developed: bool = False
    """Whether the first hidden pages are the DCT coefficients of the pages."""
    wrapper: Piece | None = None
    """The compressed stream in the file that holds `data`."""
    extras: list[str] = field(default_factory=list)
    """In plain words, what the file holds and the pages do not."""
    codec: str | None = None
    """The compression of those pages that a library decodes."""
    lossy: bool = False
    refusal: str | None = None
    """Why there are no pages."""
    format: str | None = None

    def load(self, page: Page, threads: int | None = None, progress: Progress | None = None) -> np.ndarray:
        with reading(self.format):
            if page.decode:
                pixels = page.decode()
                if pixels.size != np.prod(page.layout.shape) or not np.can_cast(
                    pixels.dtype, page.layout.dtype, "equiv"
                ):
                    raise ValueError("its samples are not of the size and type that it declares")
                return pixels.reshape(page.layout.shape).astype(page.layout.dtype, copy=False)
            data, pieces = memoryview(self.data), list(page.pieces())
            pixels = page.blank(data, pieces)

            def job(piece: Piece, control: Control) -> None:
                read_piece(data, piece, pixels, Run(control))

            run_jobs([(piece.content.size, partial(job, piece)) for piece in pieces], threads, progress)
            return pixels

    def check(self, limits: Limits) -> None:
        enforce(limits, "frames", len(self.pages))
        enforce(limits, "image_bytes", sum(page.layout.nbytes for page in self.pages))
        for layout in {page.layout for page in self.pages}:
            enforce_layout(limits, layout)

    def picture(self, limits: Limits) -> Picture:
        if self.refusal:
            raise CtwiError(f"cannot show the picture of this {format_title(self.format)} file: {self.refusal}")
        self.check(limits)
        return Painted(_Pages(self)) if self.painted else _Pages(self)


class _Pages(FrameByFrame):
    def __init__(self, source: Source) -> None:
        self._source, self.layouts = source, [page.layout for page in source.pages]

    def notes(self, index: int) -> Notes:
        return copy.deepcopy(self._source.pages[index].notes)

    def pixels(self, index: int, threads: int | None, progress: Progress | None) -> np.ndarray:
        return self._source.load(self._source.pages[index], threads, progress)
