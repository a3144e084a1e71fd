"""A file's frames as their users see them, however they come about."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import NoSuchFrame
from .._base.image.box import Box
from .._base.image.frame import Frame, Notes
from .._base.threads import Progress, part_of
from .container import Layout


class Order(NamedTuple):
    """What a picture is asked to decode."""

    indices: range
    arrays: Sequence[np.ndarray] | None
    """One for each frame. With none, the frames are only checked."""
    threads: int | None
    progress: Progress | None
    window: Box | None = None


class Picture(ABC):
    layouts: Sequence[Layout]
    has_drafts = False
    """Whether it is a JPEG's, so that `draft` may give something."""

    @abstractmethod
    def notes(self, index: int) -> Notes:
        """New objects, which the caller may change."""

    @abstractmethod
    def fill(self, order: Order) -> None: ...

    def draft(self, index: int, *, eighth: bool, ycc: bool) -> np.ndarray | None:
        """The frame from its coefficients, if it can be had: at an eighth of its size, or as luma and chroma."""
        return None

    def __len__(self) -> int:
        return len(self.layouts)

    def only(self, index: int) -> range:
        """One frame as a range; a negative index counts from the end."""
        if not -len(self) <= operator.index(index) < len(self):
            raise NoSuchFrame(f"there is no frame {index}: the file has {len(self)}")
        return range(index % len(self), index % len(self) + 1)

    def frame(self, index: int, *, threads: int | None = None, progress: Progress | None = None) -> Frame:
        pixels = self.stack(range(index, index + 1), threads=threads, progress=progress)[0]
        return Frame(pixels, self.layouts[index].mode, self.notes(index))

    def frames(self, *, threads: int | None = None, progress: Progress | None = None) -> list[Frame]:
        arrays = [np.empty(layout.shape, layout.dtype) for layout in self.layouts]
        self.fill(Order(range(len(self)), arrays, threads, progress))
        return [Frame(array, self.layouts[index].mode, self.notes(index)) for index, array in enumerate(arrays)]

    def stack(
        self,
        indices: range,
        *,
        box: Sequence[int] | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> np.ndarray:
        """Consecutive frames of one shape and type, along a new first axis."""
        first = self.layouts[indices[0]]
        if any((self.layouts[i].shape, self.layouts[i].dtype) != (first.shape, first.dtype) for i in indices):
            raise ValueError("the frames differ in shape or type: ask for one frame at a time")
        window = None if box is None else _check_box(box, first)
        out = np.empty((len(indices), *(window.shape if window else first.shape[:2]), *first.shape[2:]), first.dtype)
        self.fill(Order(indices, list(out), threads, progress, window))
        return out

    def verify(self, *, threads: int | None = None, progress: Progress | None = None) -> None:
        """Decode everything and keep nothing."""
        for index in range(len(self)):
            self.notes(index)
        self.fill(Order(range(len(self)), None, threads, progress))


class Annotated(Picture):
    """Another picture's frames, with its notes amended."""

    def __init__(self, picture: Picture, amend: Callable[[Notes], None]) -> None:
        self._picture, self._amend = picture, amend
        self.layouts, self.has_drafts = picture.layouts, picture.has_drafts

    def notes(self, index: int) -> Notes:
        notes = self._picture.notes(index)
        self._amend(notes)
        return notes

    def fill(self, order: Order) -> None:
        self._picture.fill(order)

    def draft(self, index: int, *, eighth: bool, ycc: bool) -> np.ndarray | None:
        return self._picture.draft(index, eighth=eighth, ycc=ycc)


class FrameByFrame(Picture):
    """A picture whose frames are made whole, one at a time."""

    @abstractmethod
    def pixels(self, index: int, threads: int | None, progress: Progress | None) -> np.ndarray: ...

    def fill(self, order: Order) -> None:
        indices, arrays, threads, progress, window = order
        for done, index in enumerate(indices):
            pixels = self.pixels(index, threads, part_of(progress, done, 1, len(indices)))
            if arrays is not None:
                arrays[done][...] = pixels[window.slices] if window else pixels


def _check_box(box: Sequence[int], layout: Layout) -> Box:
    try:
        window = Box(*map(operator.index, box))
    except TypeError:
        raise TypeError(f"box must be four integers (left, top, right, bottom), not {box!r}") from None
    height, width = layout.shape[:2]
    if not (0 <= window.left <= window.right <= width and 0 <= window.top <= window.bottom <= height):
        raise ValueError(f"box {tuple(window)} is not inside the {width}x{height} image")
    return window
