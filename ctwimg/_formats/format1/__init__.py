"""Kept only to read old files: those that the first release's command line wrote.

They have no recipe. Their notes hold, under `source`, what that release understood of the original, from which a
module here writes a file of the same format with the same contents. Nothing writes such notes any more.
"""

import struct
from collections.abc import Sequence
from importlib import import_module

import numpy as np

from ..._base.box import Box
from ..._base.errors import damaged
from ..._base.frame import Notes
from ..._base.threads import Progress
from ..._file.picture import Picture
from ..._file.reader import Reader
from .. import locate
from ..writers import NAMES
from . import gif, png, tiff

_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, struct.error)


def source_format(reader: Reader) -> str | None:
    return next((name for name in reader.notes(0).source if name in NAMES), None)


def write(reader: Reader, name: str, threads: int | None = None) -> bytes:
    frames = reader.frames(threads=threads)
    try:
        return bytes(import_module(f".{name}", __name__).write(frames))
    except _MALFORMED as error:
        raise damaged(f"its notes on the {name.upper()} source are not valid") from error


def picture(reader: Reader, name: str) -> Picture:
    """Where that release misread its source, the source is written again and read as it is now."""
    try:
        misread = (
            (name == "png" and png.has_unmasked_key(reader.notes(0)))
            or (name == "gif" and any(gif.has_plain_text(reader.notes(i)) for i in range(len(reader))))
            or (name == "tiff" and any(tiff.is_misread(e.mode, reader.notes(i)) for i, e in enumerate(reader.layouts)))
        )
    except _MALFORMED:
        misread = False
    return locate(write(reader, name), reader.limits).picture(reader.limits) if misread else _Annotated(reader, name)


class _Annotated(Picture):
    """The stored frames, with their `source` notes told as `origin` notes."""

    def __init__(self, reader: Reader, name: str) -> None:
        self._reader, self._name, self.layouts = reader, name, reader.layouts

    def notes(self, index: int) -> Notes:
        notes = self._reader.notes(index)
        source = notes.source.get(self._name)
        if isinstance(source, dict):
            notes.origin = {"format": self._name, "extras": source.get("extras", ())}
            notes.origin |= {"colours": (source["colours"],)} if source.get("colours") else {}
        return notes

    def fill(
        self,
        indices: range,
        window: Box | None,
        arrays: Sequence[np.ndarray] | None,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        self._reader.fill(indices, window, arrays, threads, progress)
