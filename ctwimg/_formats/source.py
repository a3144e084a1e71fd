"""What a format module says of a file."""

import copy
from bisect import bisect_right
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate

import numpy as np

from .._base.budget import Budget
from .._base.errors import CtwiError, Explained, Malformed, OverLimit
from .._base.fields import FileData
from .._base.formats import format_title
from .._base.image.frame import Frame, Notes
from .._base.limits import enforce
from .._base.native import Run
from .._base.threads import Control, Progress, run_jobs
from .._file.container import enforce_layout
from .._file.picture import FrameByFrame, Picture
from .animation import painted
from .pages import CoefficientPage, Decode, DecodedPage, JpegPage, Page, PatchPage, SamplePage
from .pieces.layout import Piece
from .pieces.reading import read_piece

_OBJECTS_IN_A_PAGE = 4  # with its layout, its notes and its pieces


@contextmanager
def reading(name: str | None) -> Iterator[None]:
    """Every library has its own idea of how to report damage."""
    try:
        yield
    except (CtwiError, MemoryError, CancelledError):
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, Explained) else ""
        if isinstance(error, NotImplementedError):
            cause = "it uses a feature that its decoder lacks"
        raise CtwiError(
            f"cannot read this {format_title(name)} file: {cause or 'it is damaged or cut short'}"
        ) from error


@dataclass
class Source:
    data: FileData
    """What the pieces refer to: the file or, with a wrapper, what that holds."""
    budget: Budget
    pages: list[Page] = field(default_factory=list)
    """The picture."""
    hidden: list[SamplePage] = field(default_factory=list)
    """Other samples that are worth coding as frames, such as a pyramid's smaller levels."""
    pieces: list[Piece] = field(default_factory=list)
    """Streams that hold no samples, such as a deflated profile."""
    wrapper: Piece | None = None
    """The compressed stream in the file that holds `data`."""
    camera_preview: Callable[["Source", bool], Frame | None] | None = None
    """Set for a raw file, whose picture is not what people know it by. The flag asks for the largest."""
    refusal: str | None = None
    """Why there are no pages."""
    format: str | None = None
    extras: list[str] = field(default_factory=list)
    """In plain words, what the file holds and the pages do not."""
    warnings: list[str] = field(default_factory=list)

    @property
    def frame_count(self) -> int:
        return sum(page.count for page in self.pages)

    @property
    def is_painted(self) -> bool:
        return bool(self.pages) and isinstance(self.pages[0], PatchPage)

    @property
    def is_lossy(self) -> bool:
        return any(page.is_lossy for page in self.pages)

    @property
    def coefficient_pages(self) -> list[CoefficientPage]:
        """Those of the picture, if it is a JPEG's."""
        return [page.coefficients for page in self.pages if isinstance(page, JpegPage)]

    def add(self, page: Page) -> None:
        self.budget.charge_objects(_OBJECTS_IN_A_PAGE)
        self.pages.append(page)

    def refuse(self, reason: str) -> None:
        """Whatever has pieces is still worth coding."""
        self.hidden = [page for page in self.pages if isinstance(page, SamplePage)] + self.hidden
        self.pages, self.refusal = [], reason

    def load(
        self, page: Page, threads: int | None = None, progress: Progress | None = None, index: int = 0
    ) -> np.ndarray:
        """As it is shown."""
        if isinstance(page, DecodedPage):
            return self._decoded(page, page.decode, index)
        assert isinstance(page, SamplePage)
        try:
            stored = self.read_pieces(page, threads, progress)
        except OverLimit:
            raise
        except CtwiError:
            if not page.fallback:
                raise
            return self._decoded(page, page.fallback, index)
        with reading(self.format):
            return page.picture(stored)

    def _decoded(self, page: Page, decode: Decode, index: int) -> np.ndarray:
        with reading(self.format):
            pixels = decode(index)
            if pixels.size != np.prod(page.layout.shape) or not np.can_cast(pixels.dtype, page.layout.dtype, "equiv"):
                raise Malformed("its samples are not of the size and type that it declares")
            return pixels.reshape(page.layout.shape).astype(page.layout.dtype, copy=False)

    def read_pieces(self, page: SamplePage, threads: int | None = None, progress: Progress | None = None) -> np.ndarray:
        with reading(self.format):
            data = memoryview(self.data)
            pieces = page.listed_pieces(self.budget)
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
        return painted(_Pages(self)) if self.is_painted else _Pages(self)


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
