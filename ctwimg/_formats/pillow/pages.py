"""Pages that one of Pillow's plugins decodes."""

import io
import threading
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PIL import Image

from ..._base.budget import Budget
from ..._base.fields import FileData
from ..._base.image.frame import MODES, Notes, frame_shape
from ..._base.limits import enforce
from ..._file.container import untiled
from ..pages import DecodedPage
from ..source import Source
from .frames import notes_of, to_frame


def pillow_source(
    data: FileData, image: Image.Image, budget: Budget, codec: str | None, *, is_lossy: bool, alike: bool = False
) -> Source:
    """`image` comes from the plugin's class and not from Image.open, so that our limits apply instead of Pillow's.

    If the frames are `alike`, the first describes them all.
    """
    source = Source(data, budget)
    lock = threading.Lock()

    def decode(index: int, _: int) -> np.ndarray:
        with lock:
            image.seek(index)
            return to_frame(image).pixels

    def page(index: int) -> DecodedPage:
        image.seek(index)
        dtype, channels = MODES[image.mode]
        layout = untiled(frame_shape(image.height, image.width, channels), dtype, image.mode)
        return DecodedPage(layout, notes_of(image), partial(decode, index), codec=codec, is_lossy=is_lossy)

    count = getattr(image, "n_frames", 1)
    enforce(budget.limits, "frames", count)
    first = page(0)
    source.add(first)
    for index in range(1, count):
        if alike:
            source.add(replace(first, notes=Notes(info=dict(first.notes.info)), decode=partial(decode, index)))
        else:
            source.add(page(index))
    source.check()
    return source


def as_file(data: FileData) -> Any:
    """A mapped file is not copied."""
    return io.BytesIO(data) if isinstance(data, bytes) else io.BufferedReader(_Mapped(memoryview(data)))


class _Mapped(io.RawIOBase):
    def __init__(self, data: memoryview) -> None:
        self._data, self._position = data, 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = (0, self._position, len(self._data))[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        part = self._data[self._position : self._position + len(target)]
        target[: len(part)] = part
        self._position += len(part)
        return len(part)
