"""Where a file's samples lie, as a format module describes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._recipe.coders.base import Coder
from ..._recipe.coders.jpeg_scans import HuffmanScan
from ..._recipe.samples import Samples


@dataclass(frozen=True)
class Stream:
    """Bytes that a coder has made of the inner parts. Plain data beyond those parts is kept as it is."""

    coder: Coder
    size: int
    inner: Sequence["Content"] = ()
    ends: Sequence[int] = ()
    """Where each of several streams ends. Empty for one."""
    plain_size: int | None = None
    """If the inner parts do not say."""
    gaps: Sequence[range] = ()
    """Bytes in it that belong to something else."""
    tables: bytes = b""
    """The Huffman tables that it uses."""

    @property
    def plain_bytes(self) -> int:
        return sum(part.size for part in self.inner) if self.plain_size is None else self.plain_size


@dataclass(frozen=True)
class Kept:
    """Bytes that stay as they are."""

    size: int


class Scan(NamedTuple):
    start: int
    """From that of the JPEG."""
    end: int
    coder: HuffmanScan
    tables: bytes


@dataclass(frozen=True)
class Scans:
    """One JPEG, which fills these rows of a frame of mode DCT."""

    size: int
    scans: Sequence[Scan]
    top: int
    rows: int


Content = Stream | Samples | Scans | Kept


class Piece(NamedTuple):
    start: int
    content: Content


def one_after_another(pieces: Sequence[Piece], size: int) -> list[Content]:
    """With the bytes between them, and after them up to this size."""
    parts: list[Content] = []
    done = 0
    for start, content in pieces:
        parts += [Kept(start - done), content]
        done = start + content.size
    return [part for part in (*parts, Kept(size - done)) if part.size]


def span_count(content: Content) -> int:
    if isinstance(content, Scans):
        return len(content.scans)
    if isinstance(content, Stream):
        return 1 + sum(map(span_count, content.inner))
    return 1
