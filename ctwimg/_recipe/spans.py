"""The spans of a recipe, and their bytes in a .ctwi file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from .._base.budget import Budget
from .._base.errors import damaged, too_new
from .._base.fields import Buffer, Cursor, sized, varints
from .._base.limits import enforce
from .._base.versions import VERSION_2, VERSION_3
from .coders.base import Coder
from .coders.deflate import Deflate
from .coders.deflate_parts import DeflateParts
from .coders.edits import Edits
from .coders.filters import Amendments, Bits, BytePlanes, Decimals, Differences, PngFilters, ReversedBits, Sums
from .coders.framing import GifBlocks, PngChunks
from .coders.jpeg_scans import HuffmanScan, OddHuffmanScan
from .coders.sample_scans import LosslessScan, LsScan
from .coders.streams import BmpRuns, Fax, Lzw, PackBits, Rice
from .samples import Samples

# Positions are part of the format.
_BYTES, _QUOTE, _SAMPLES, _CODED = range(4)
_VERSIONS: dict[type[Coder], int] = {
    **dict.fromkeys((Amendments, Deflate, Lzw, PackBits, BmpRuns, Fax, PngFilters, Differences), VERSION_2),
    **dict.fromkeys((Sums, ReversedBits, Decimals, PngChunks, GifBlocks, HuffmanScan), VERSION_2),
    **dict.fromkeys((Edits, OddHuffmanScan, LosslessScan, LsScan, Rice, BytePlanes, Bits, DeflateParts), VERSION_3),
}
"""Each coder, with the format version that added it."""
CODERS: tuple[Any, ...] = tuple(_VERSIONS)
_SAMPLE_NUMBERS = ("frame", "left", "top", "columns", "rows", "across", "down", "bits", "stride", "flips")
_SAMPLE_FLAGS = ("big_endian", "bottom_up", "scaled")
_DEEPEST = 100  # whatever the limits say, or Python's stack would overflow


@dataclass(frozen=True)
class Bytes:
    data: Buffer

    @property
    def size(self) -> int:
        return len(self.data)


@dataclass(frozen=True)
class Quote:
    """Part of the file's inflated metadata."""

    start: int
    size: int


@dataclass(frozen=True)
class Coded:
    coder: Coder
    size: int
    inner: Sequence["Span"]
    corrections: Buffer

    def opening(self) -> bytes:
        return self.coder.opening(Cursor(self.corrections, "a span"))[: self.size]


Span = Bytes | Quote | Samples | Coded


class Placed(NamedTuple):
    start: int
    """Of its bytes in the original, or in whatever part of that is being read."""
    span: Span


def write_span(span: Span) -> Iterator[Buffer]:
    if isinstance(span, Bytes):
        yield from (varints(_BYTES, span.size), span.data)
    elif isinstance(span, Quote):
        yield varints(_QUOTE, span.start, span.size)
    elif isinstance(span, Samples):
        flags = sum(getattr(span, name) << bit for bit, name in enumerate(_SAMPLE_FLAGS))
        yield varints(_SAMPLES, *(getattr(span, name) for name in _SAMPLE_NUMBERS), flags)
        yield varints(len(span.channels), *span.channels, len(span.masks), *span.masks)
    else:
        coder: Any = span.coder
        settings = [getattr(coder, field.name) for field in fields(coder)]
        yield varints(_CODED + CODERS.index(type(span.coder)), span.size, *settings, len(span.inner))
        for inner in span.inner:
            yield from write_span(inner)
        yield sized(span.corrections)


def read_span(cursor: Cursor, budget: Budget, depth: int = 1) -> Span:
    enforce(budget.limits, "span_depth", depth)
    budget.charge_objects()
    kind = cursor.varint()
    if depth > _DEEPEST:
        raise damaged("spans are nested too deeply")
    if kind == _BYTES:
        return Bytes(cursor.sized())
    if kind == _QUOTE:
        return Quote(cursor.varint(), cursor.varint())
    if kind == _SAMPLES:
        settings: dict[str, Any] = {name: cursor.varint() for name in _SAMPLE_NUMBERS}
        flags = cursor.varint(most=7)
        settings |= {name: bool(flags >> bit & 1) for bit, name in enumerate(_SAMPLE_FLAGS)}
        for name in ("channels", "masks"):
            count = cursor.varint(most=cursor.left)
            budget.charge_values(count)
            settings[name] = tuple(cursor.varint() for _ in range(count))
        return Samples(**settings)
    if kind - _CODED >= len(CODERS):
        raise too_new(f"span kind {kind}")
    size = cursor.varint()
    maker = CODERS[kind - _CODED]
    coder = maker(*(cursor.varint(most=1 << 62) for _ in fields(maker)))
    inner = [read_span(cursor, budget, depth + 1) for _ in range(cursor.varint(most=cursor.left))]
    return Coded(coder, size, inner, cursor.sized())


def samples_in(span: Span) -> Iterator[Samples]:
    if isinstance(span, Samples):
        yield span
    elif isinstance(span, Coded):
        for inner in span.inner:
            yield from samples_in(inner)


def version_of(span: Span) -> int:
    """The oldest format version that has all its coders."""
    if not isinstance(span, Coded):
        return VERSION_2
    return max([_VERSIONS[type(span.coder)], *map(version_of, span.inner)])


def working_size(span: Span) -> int:
    """The bytes of the span and of all the spans inside it."""
    return span.size + (sum(map(working_size, span.inner)) if isinstance(span, Coded) else 0)
