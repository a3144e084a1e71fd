"""The kinds of page that a format module can find."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from .._base.budget import Budget
from .._base.image.frame import Notes
from .._base.image.grid import Grid
from .._file.container import Layout
from .._recipe.samples import Samples
from .pieces.layout import Piece, span_count
from .pieces.reading import bytes_of
from .pieces.samples import view_of

_SAMPLE_BYTES_FOR_A_SPAN = 4096  # beside that many, a span costs little

Decode = Callable[[int], np.ndarray]
"""Takes the number of one of its page's frames."""


@dataclass(slots=True)
class Page:
    layout: Layout
    notes: Notes
    is_lossy: bool = field(default=False, kw_only=True)

    @property
    def count(self) -> int:
        """Of its frames."""
        return 1


@dataclass(slots=True)
class DecodedPage(Page):
    """Like frames that a function decodes. Their bytes stay as they are, unless a hidden page holds them."""

    decode: Decode
    frames: int = 1
    codec: str | None = None
    """The compression that keeps us from rebuilding them, if one does."""

    @property
    def count(self) -> int:
        return self.frames


@dataclass(slots=True)
class SamplePage(Page):
    """One frame, whose pieces say where its samples lie."""

    pieces: Callable[[], Iterable[Piece]]
    """Made on demand, since a large file has very many."""
    fill: float = field(default=0, kw_only=True)
    """The value of samples that no piece covers."""
    fallback: Decode | None = field(default=None, kw_only=True)
    """For when the pieces cannot be read."""
    is_paid: bool = field(default=False, kw_only=True)
    """Whether the budget has been charged for its pieces."""

    @property
    def stored_layout(self) -> Layout:
        """Of what the pieces hold."""
        return self.layout

    def picture(self, stored: np.ndarray) -> np.ndarray:
        return stored

    def is_picture(self, stored: np.ndarray) -> bool:
        """Whether a reader may show the stored samples as they are."""
        return True

    def listed_pieces(self, budget: Budget) -> list[Piece]:
        if self.is_paid:
            return list(self.pieces())
        budget.allow(objects=self.layout.nbytes // _SAMPLE_BYTES_FOR_A_SPAN, size=self.layout.nbytes)
        pieces = charge_pieces(budget, self.pieces())
        self.is_paid = True
        return pieces

    def blank(self, data: memoryview, pieces: list[Piece]) -> np.ndarray:
        """An array for the pieces to be read into, or a read-only view of them where that is all it takes."""
        shape, dtype = self.stored_layout.shape, self.stored_layout.dtype
        if len(pieces) == 1 and isinstance(pieces[0].content, Samples):
            view = view_of(pieces[0].content, bytes_of(data, pieces[0]), shape, dtype)
            if view is not None:
                return view
        return np.full(shape, self.fill, dtype) if self.fill else np.zeros(shape, dtype)


class PatchPage(SamplePage):
    """A frame of an animation, which is painted onto those before it as its `paint` note says."""


@dataclass(slots=True)
class MaskedPage(SamplePage):
    """Its samples have spare bits, which are mostly unused."""

    masked: Callable[[np.ndarray], np.ndarray]

    def picture(self, stored: np.ndarray) -> np.ndarray:
        return self.masked(stored)

    def is_picture(self, stored: np.ndarray) -> bool:
        return np.array_equal(self.masked(stored), stored)


@dataclass(slots=True)
class ConvertedPage(SamplePage):
    """Its pieces hold something else, such as indices or quantised values, of which the picture is made."""

    stored: Layout
    convert: Callable[[np.ndarray], np.ndarray]

    @property
    def stored_layout(self) -> Layout:
        return self.stored

    def picture(self, stored: np.ndarray) -> np.ndarray:
        return self.convert(stored)

    def is_picture(self, stored: np.ndarray) -> bool:
        return False


@dataclass(slots=True)
class CoefficientPage(SamplePage):
    """The blocks of one JPEG, or of several with one grid: a frame of mode DCT."""

    grid: Grid


@dataclass(slots=True)
class JpegPage(DecodedPage):
    """The pixels that a hidden page's blocks show."""

    coefficients: CoefficientPage = field(kw_only=True)


def charge_pieces(budget: Budget, pieces: Iterable[Piece]) -> list[Piece]:
    """Pieces may overlap, so their bytes count too."""
    listed = []
    for piece in pieces:
        budget.charge_objects(span_count(piece.content))
        if not isinstance(piece.content, Samples):
            budget.charge_bytes(piece.content.size)
        listed.append(piece)
    return listed
