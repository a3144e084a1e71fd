"""What a format module says of a file."""

import copy
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate

import numpy as np

from .._base.budget import Budget
from .._base.errors import CtwiError, OverLimit, is_raised_by_us
from .._base.fields import FileData
from .._base.formats import format_title
from .._base.image.frame import Notes
from .._base.image.grid import Grid
from .._base.limits import enforce
from .._base.native import Run
from .._base.threads import Control, Progress, run_jobs
from .._file.canvas import Painted
from .._file.container import Layout, enforce_layout
from .._file.picture import FrameByFrame, Picture
from .._recipe.layout import Piece, read_piece, span_count
from .._recipe.samples import Samples

_SAMPLE_BYTES_FOR_A_SPAN = 4096  # beside that many, a span costs little
_OBJECTS_IN_A_PAGE = 4  # with its layout, its notes and its pieces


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
        if isinstance(error, NotImplementedError):
            cause = "it uses a feature that its decoder lacks"
        raise CtwiError(
            f"cannot read this {format_title(name)} file: {cause or 'it is damaged or cut short'}"
        ) from error


def charge_pieces(budget: Budget, pieces: Iterable[Piece]) -> list[Piece]:
    """Pieces may overlap, so their bytes count too."""
    listed = []
    for piece in pieces:
        budget.charge_objects(span_count(piece.content))
        if not isinstance(piece.content, Samples):
            budget.charge_bytes(piece.content.size)
        listed.append(piece)
    return listed


@dataclass(slots=True)
class Page:
    """One frame, whose pieces say where the samples lie; or some like frames that a function decodes."""

    layout: Layout
    notes: Notes = field(default_factory=Notes)
    pieces: Callable[[], Iterable[Piece]] = tuple
    """Made on demand, since a large file has very many."""
    decode: Callable[[int], np.ndarray] | None = None
    """Takes a number below `count`."""
    count: int = 1
    fill: float = 0
    """The value of samples that no piece covers."""
    grid: Grid | None = None
    """Of a page of mode DCT."""
    stored: Layout | None = None
    """Of what the pieces hold, if that is not the picture's."""
    convert: Callable[[np.ndarray], np.ndarray] | None = None
    """Makes the picture of what the pieces hold, if that may be something else."""
    fallback: Callable[[int], np.ndarray] | None = None
    """As `decode`, for when the pieces cannot be read."""
    is_paid: bool = False
    """Whether the budget has been charged for its pieces."""

    @property
    def stored_layout(self) -> Layout:
        return self.stored or self.layout

    def blank(self, data: memoryview, pieces: list[Piece]) -> np.ndarray:
        """An array for the pieces to be read into, or a read-only view of them where that is all it takes."""
        shape, dtype = self.stored_layout.shape, self.stored_layout.dtype
        if len(pieces) == 1 and isinstance(pieces[0].content, Samples):
            samples = pieces[0].content
            if pieces[0].start + samples.size > len(data):
                raise ValueError("it is truncated")
            view = samples.view(data[pieces[0].start :], shape, dtype)
            if view is not None:
                return view
        return np.full(shape, self.fill, dtype) if self.fill else np.zeros(shape, dtype)


@dataclass
class Source:
    data: FileData
    """What the pieces refer to: the file or, with a wrapper, what that holds."""
    budget: Budget
    pages: list[Page] = field(default_factory=list)
    """The picture."""
    hidden: list[Page] = field(default_factory=list)
    """Other samples that are worth coding as frames, such as a pyramid's smaller levels."""
    pieces: list[Piece] = field(default_factory=list)
    """Streams that hold no samples, such as a deflated profile."""
    painted: bool = False
    """Whether the pages are patches, each with a `paint` note."""
    has_coefficients: bool = False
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
    is_raw: bool = False
    """Whether it is a camera's raw file, whose picture is not what people know it by."""
    warnings: list[str] = field(default_factory=list)

    @property
    def frame_count(self) -> int:
        return sum(page.count for page in self.pages)

    @property
    def coefficient_pages(self) -> list[Page]:
        return self.hidden[: len(self.pages)] if self.has_coefficients else []

    def add(self, page: Page) -> None:
        self.budget.charge_objects(_OBJECTS_IN_A_PAGE)
        self.pages.append(page)

    def refuse(self, reason: str) -> None:
        """Whatever has pieces is still worth coding."""
        self.hidden = [page for page in self.pages if not page.decode] + self.hidden
        self.pages, self.refusal = [], reason

    def pieces_of(self, page: Page) -> list[Piece]:
        if page.is_paid:
            return list(page.pieces())
        self.budget.allow(objects=page.layout.nbytes // _SAMPLE_BYTES_FOR_A_SPAN, size=page.layout.nbytes)
        pieces = charge_pieces(self.budget, page.pieces())
        page.is_paid = True
        return pieces

    def load(
        self, page: Page, threads: int | None = None, progress: Progress | None = None, index: int = 0
    ) -> np.ndarray:
        """As it is shown."""
        if page.decode:
            return self._decoded(page, page.decode, index)
        try:
            stored = self.read_pieces(page, threads, progress)
        except OverLimit:
            raise
        except CtwiError:
            if not page.fallback:
                raise
            return self._decoded(page, page.fallback, index)
        with reading(self.format):
            return page.convert(stored) if page.convert else stored

    def _decoded(self, page: Page, decode: Callable[[int], np.ndarray], index: int) -> np.ndarray:
        with reading(self.format):
            pixels = decode(index)
            if pixels.size != np.prod(page.layout.shape) or not np.can_cast(pixels.dtype, page.layout.dtype, "equiv"):
                raise ValueError("its samples are not of the size and type that it declares")
            return pixels.reshape(page.layout.shape).astype(page.layout.dtype, copy=False)

    def read_pieces(self, page: Page, threads: int | None = None, progress: Progress | None = None) -> np.ndarray:
        with reading(self.format):
            data = memoryview(self.data)
            pieces = self.pieces_of(page)
            pixels = page.blank(data, pieces)

            def job(piece: Piece, control: Control) -> None:
                read_piece(data, piece, pixels, Run(control))

            run_jobs([(piece.content.size, partial(job, piece)) for piece in pieces], threads, progress)
            return pixels

    def check(self) -> None:
        limits = self.budget.limits
        enforce(limits, "frames", self.frame_count)
        enforce(limits, "image_bytes", sum(page.count * page.layout.nbytes for page in self.pages))
        for layout in {page.layout for page in self.pages}:
            enforce_layout(limits, layout)

    def picture(self) -> Picture:
        if self.refusal:
            raise CtwiError(f"cannot show the picture of this {format_title(self.format)} file: {self.refusal}")
        self.check()
        self.budget.charge_objects(self.frame_count - len(self.pages))
        return Painted(_Pages(self)) if self.painted else _Pages(self)


class _Pages(FrameByFrame):
    def __init__(self, source: Source) -> None:
        self._source = source
        self.has_drafts = source.format == "jpeg"
        self._starts = [0, *accumulate(page.count for page in source.pages)]
        self.layouts = [page.layout for page in source.pages for _ in range(page.count)]

    def _page(self, index: int) -> tuple[Page, int]:
        """Also which of its frames is meant."""
        place = bisect_right(self._starts, index) - 1
        return self._source.pages[place], index - self._starts[place]

    def notes(self, index: int) -> Notes:
        return copy.deepcopy(self._page(index)[0].notes)

    def pixels(self, index: int, threads: int | None, progress: Progress | None) -> np.ndarray:
        page, inner = self._page(index)
        return self._source.load(page, threads, progress, inner)
