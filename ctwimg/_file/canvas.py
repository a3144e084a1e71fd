"""Animations whose stored frames hold patches, which are painted in turn onto a canvas (docs/format/recipe.md)."""

from typing import NamedTuple

import numpy as np

from .._base.errors import damaged
from .._base.image.box import Box
from .._base.image.colours import palette_table, to_indices, to_rgba
from .._base.image.frame import Frame, Notes
from .._base.threads import Progress
from .container import Layout
from .picture import FrameByFrame, Picture

KEEP, CLEAR, RESTORE = 0, 1, 2
CHANNELS: dict[tuple[int, ...], int | list[int]] = {(): 0, (2,): [0, 3], (3,): [0, 1, 2], (4,): [0, 1, 2, 3]}
"""Those of RGBA that a frame has, by the end of its shape."""


class FrameControl(NamedTuple):
    """How a stored frame is painted: its `paint` note."""

    box: Box
    blends: bool
    disposal: int

    @property
    def note(self) -> tuple[int, ...]:
        return self.box.left, self.box.top, self.box.right, self.box.bottom, int(self.blends), self.disposal


def _frame_control(frame: Frame) -> FrameControl:
    note = frame.notes.origin.get("paint")
    height, width = frame.pixels.shape[:2]
    if not (isinstance(note, tuple) and len(note) == 6 and all(isinstance(each, int) for each in note)):
        raise damaged("a frame does not say where it is painted")
    box = Box(*note[:4])
    if not (0 <= box.left <= box.right <= width and 0 <= box.top <= box.bottom <= height):
        raise damaged("a frame is painted outside its canvas")
    return FrameControl(box, bool(note[4]), note[5])


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    most = np.iinfo(top.dtype).max
    out = np.where(top[..., 3:] == 0, bottom, top)
    partial = (top[..., 3] > 0) & (top[..., 3] < most)
    upper = top[partial].astype(np.int64)
    lower = bottom[partial].astype(np.int64)
    upper_share, lower_share = upper[:, 3:] * most, lower[:, 3:] * (most - upper[:, 3:])
    total = upper_share + lower_share
    colour = (upper[:, :3] * upper_share + lower[:, :3] * lower_share + total // 2) // total
    out[partial] = np.hstack([colour, (total + most // 2) // most])
    return out


def blank_canvas(shape: tuple[int, ...], first: Frame) -> np.ndarray:
    """A clear canvas, in the palette's own transparent colour if it has one, so that frames can stay indexed."""
    table = palette_table(first.notes)
    colour = table[table[:, 3].argmin()] if first.mode == "P" and not table[:, 3].all() else np.zeros(4, np.uint8)
    return np.tile(colour.astype(np.uint16 if first.pixels.itemsize == 2 else np.uint8), (*shape, 1))


def disposed(control: FrameControl, canvas: np.ndarray, shown: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """The canvas for the next frame."""
    if control.disposal == KEEP:
        return shown
    after = shown.copy()
    after[control.box.slices] = (canvas if control.disposal == RESTORE else blank)[control.box.slices]
    return after


class Painter:
    def __init__(self, first: Frame) -> None:
        self.table = palette_table(first.notes)
        self._canvas = self._blank = blank_canvas(first.pixels.shape[:2], first)

    def paint(self, frame: Frame) -> np.ndarray:
        """The frame as it is shown, in RGBA."""
        control = _frame_control(frame)
        shown = self._canvas.copy()
        rgba = to_rgba(Frame(frame.pixels[control.box.slices], frame.mode, frame.notes))
        shown[control.box.slices] = _over(rgba, self._canvas[control.box.slices]) if control.blends else rgba
        self._canvas = disposed(control, self._canvas, shown, self._blank)
        return shown


class Painted(FrameByFrame):
    """Reading the frames in order paints each once."""

    def __init__(self, stored: Picture, canvas: Layout) -> None:
        self._stored = stored
        first = stored.layouts[0]
        self._state: tuple[int, Painter] | None = None
        alike = all((each.shape, each.dtype) == (first.shape, first.dtype) for each in stored.layouts)
        if not alike or first.dtype.str not in ("|b1", "|u1", "<u2") or first.shape[2:] not in CHANNELS:
            raise damaged("these frames cannot be painted")
        fits = canvas.shape[:2] == first.shape[:2] and canvas.shape[2:] in CHANNELS
        if not fits or canvas.dtype.str != first.dtype.str.replace("b", "u"):
            raise damaged("the canvas does not match the frames")
        self.layouts = [canvas] * len(stored)

    def notes(self, index: int) -> Notes:
        notes = self._stored.notes(index)
        first = self._stored.notes(0) if self.layouts[0].mode == "P" else Notes()
        notes.palette, notes.palette_mode = first.palette, first.palette_mode
        notes.info.pop("transparency", None)
        notes.info |= {key: value for key, value in first.info.items() if key == "transparency"}
        notes.origin.pop("paint", None)
        return notes

    def pixels(self, index: int, threads: int | None, progress: Progress | None) -> np.ndarray:
        state, self._state = self._state, None
        start, painter = state if state and state[0] <= index else (0, None)
        for each in range(start, index + 1):
            frame = self._stored.frame(each, threads=threads, progress=progress)
            painter = painter or Painter(frame)
            shown = painter.paint(frame)
        assert painter
        self._state = (index + 1, painter)
        canvas = self.layouts[0]
        return to_indices(shown, painter.table)[0] if canvas.mode == "P" else shown[..., CHANNELS[canvas.shape[2:]]]
