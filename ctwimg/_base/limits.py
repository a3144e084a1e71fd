"""What a file may claim before it is refused."""

from dataclasses import dataclass, fields

from .errors import OverLimit


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Upper bounds for decoding, each checked before the memory is taken."""

    __module__ = "ctwimg"

    pixels: int = 1 << 31
    """Width times height of one frame."""
    frames: int = 1 << 20
    channels: int = 1 << 16
    image_bytes: int = 1 << 34
    """The decoded size of all frames together."""
    metadata_bytes: int = 1 << 28
    """The decompressed size of all metadata."""
    model_bytes: int = 1 << 29
    """The working memory of the model of one tile."""
    original_bytes: int = 1 << 34
    """The size of the original file that `restore` returns."""
    span_bytes: int = 1 << 33
    """What restoring holds at once: one compressed stream of the original, and the data inside it."""
    span_depth: int = 16
    """How deeply such streams lie inside one another."""
    objects: int = 1 << 17
    """Spans, chunks, strips, scans and the like, for each 64 KiB of a .ctwi file or 4 MiB of another."""
    extra_bytes: int = 1 << 27
    """What is unpacked or gone over besides the declared picture and original, for each such share of a file."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, int) or value < 0:
                raise ValueError(f"Limits.{field.name} must be a non-negative integer, not {value!r}")


STREAMING = Limits(image_bytes=1 << 62, original_bytes=1 << 62)
"""The defaults where an original is handled a part at a time, so that its whole size need not be limited."""


def over_limit(complaint: str, name: str, limits: Limits) -> OverLimit:
    return OverLimit(
        f"the file {complaint}, over the limit of {getattr(limits, name):,}; "
        f"if you trust it, raise ctwimg.Limits({name}=...)"
    )


def enforce(limits: Limits, name: str, claimed: int) -> None:
    if claimed > getattr(limits, name):
        raise over_limit(f"needs {claimed:,} {name.replace('_', ' ')}", name, limits)
