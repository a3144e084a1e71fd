"""A TIFF from the tags that were kept of it."""

from collections.abc import Sequence
from typing import Any

from ..._base.image.frame import Frame, Notes
from ..tiff.names import Tag
from ..tiff.tags import Entry, shorts
from ..writers.common import squeezed
from ..writers.tiff import OutputPage, assemble, blocks


def is_misread(frame_mode: str | None, notes: Notes) -> bool:
    """Samples narrower than a byte were not scaled, and a palette of two colours was not applied."""
    source = notes.source["tiff"]
    has_palette = any(code == Tag.COLOUR_MAP for code, *_ in source["tags"])
    return frame_mode not in ("P", "PA") and (0 < source["bits"] < 8 or has_palette)


def write(frames: Sequence[Frame]) -> bytes:
    order = frames[0].notes.source["tiff"]["order"]
    return assemble([_output_page(frame, order) for frame in frames], order)


def _entries(stored: Sequence[Any]) -> list[Entry]:
    return [
        Entry(code, kind, length, value if isinstance(value, bytes) else _entries(value))
        for code, kind, length, value in stored
    ]


def _output_page(frame: Frame, order: str) -> OutputPage:
    source = frame.notes.source["tiff"]
    pixels = squeezed(frame.pixels)
    values = blocks(frame.notes)
    tags = [entry._replace(value=values.get(entry.code, entry.value)) for entry in _entries(source["tags"])]
    if frame.mode == "YCbCr":
        tags.append(shorts(order, Tag.YCBCR_SUBSAMPLING, [1, 1]))
    return OutputPage(~pixels if source["inverted"] else pixels, tags, source["planar"], source["bits"])
