"""A TIFF from the tags that were kept of it."""

from collections.abc import Sequence

from ..._base.image.frame import Frame, Notes
from ..tiff.tags import COLOUR_MAP, shorts
from ..writers.common import squeezed
from ..writers.tiff import OutputPage, assemble, blocks


def is_misread(frame_mode: str | None, notes: Notes) -> bool:
    """Samples narrower than a byte were not scaled, and a palette of two colours was not applied."""
    source = notes.source["tiff"]
    has_palette = any(entry[0] == COLOUR_MAP for entry in source["tags"])
    return frame_mode not in ("P", "PA") and (0 < source["bits"] < 8 or has_palette)


def write(frames: Sequence[Frame]) -> bytes:
    order = frames[0].notes.source["tiff"]["order"]
    return assemble([_output_page(frame, order) for frame in frames], order)


def _output_page(frame: Frame, order: str) -> OutputPage:
    source, pixels, values = frame.notes.source["tiff"], squeezed(frame.pixels), blocks(frame.notes)
    tags = [(code, kind, count, values.get(code, value)) for code, kind, count, value in source["tags"]]
    tags += [shorts(order, 530, [1, 1])] * (frame.mode == "YCbCr")
    return OutputPage(~pixels if source["inverted"] else pixels, tags, source["planar"], source["bits"])
