"""Kept only to read old files: those that the first release's command line wrote.

They have no recipe. Their notes hold, under `source`, what that release understood of the original, from which a
module here writes a file of the same format with the same contents. Nothing writes such notes any more.
"""

import struct
from functools import partial
from importlib import import_module

from ..._base.errors import damaged
from ..._base.image.frame import Notes
from ..._file.picture import Annotated, Picture
from ..._file.reader import Reader
from .. import open_source
from . import gif, png, tiff

_SOURCE_FORMATS = ("png", "tiff", "pnm", "gif", "bmp", "webp")
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, struct.error)


def source_format(reader: Reader) -> str | None:
    return next((name for name in reader.notes(0).source if name in _SOURCE_FORMATS), None)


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
    if misread:
        return open_source(write(reader, name), reader.limits).picture()
    return Annotated(reader, partial(_tell_origin, name))


def _tell_origin(name: str, notes: Notes) -> None:
    """The `source` notes as `origin` notes."""
    source = notes.source.get(name)
    if isinstance(source, dict):
        notes.origin = {"extras": source.get("extras", ())}
        if source.get("colours"):
            notes.origin["colours"] = (source["colours"],)
