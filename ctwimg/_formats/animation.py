"""The kind of frame that an animation is shown as."""

import numpy as np

from .._base.image.colours import to_indices
from .._base.image.frame import Frame, frame_shape, plain_mode
from .._file.canvas import Painted, Painter
from .._file.container import Layout, untiled
from .._file.picture import Picture


class CanvasWatcher:
    """Paints frames in turn, and keeps track of the narrowest layout that holds them all."""

    def __init__(self, first: Frame) -> None:
        self._first, self._painter = first, Painter(first)
        self._indexed = first.mode == "P"
        self._opaque = first.pixels.shape[2:] not in ((2,), (4,))

    def paint(self, frame: Frame) -> None:
        shown = self._painter.paint(frame)
        self._indexed = self._indexed and to_indices(shown, self._painter.table)[1]
        self._opaque = self._opaque and shown[..., 3].min() == np.iinfo(shown.dtype).max

    def narrowest(self) -> Layout:
        """The first frame's palette if it has every colour that was painted, or else the fewest channels."""
        first = self._first.pixels
        dtype = "<u2" if first.itemsize == 2 else "u1"
        if self._indexed:
            return untiled(first.shape[:2], dtype, "P")
        is_gray = self._first.mode != "P" and first.shape[2:] < (3,)
        shape = frame_shape(first.shape[0], first.shape[1], (1 if is_gray else 3) + (not self._opaque))
        return untiled(shape, dtype, plain_mode(shape, dtype))


def painted(patches: Picture) -> Picture:
    """All of it is painted once, to find its layout."""
    watcher = CanvasWatcher(patches.frame(0))
    for index in range(len(patches)):
        watcher.paint(patches.frame(index))
    return Painted(patches, watcher.narrowest())
