"""The spans of a recipe, and their bytes in a .ctwi file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._base.budget import Budget
from .._base.errors import damaged, too_new
from .._base.fields import Buffer, Cursor
from .._base.limits import enforce
from .._base.versions import VERSION_2, VERSION_3, VERSION_4
from .coders.base import Coder
from .coders.deflate import Deflate
from .coders.deflate_parts import DeflateParts
from .coders.edits import Edits
from .coders.filters import Amendments, Bits, BytePlanes, Decimals, Differences, PngFilters, ReversedBits, Sums
from .coders.framing import GifBlocks, PngChunks
from .coders.jpeg_scans import HuffmanScan, OddHuffmanScan
from .coders.sample_scans import LosslessScan, LsScan
from .coders.streams import BmpRuns, Fax, Lzw, Nikon, PackBits, Rice, Sony
from .samples import Samples

BYTES_SPAN, QUOTE_SPAN, SAMPLES_SPAN, CODED_SPAN = 0, 1, 2, 3  # the last is the kind of coder 0
SAMPLE_NUMBERS = ("frame", "left", "top", "columns", "rows", "across", "down", "bits", "stride", "flips")
SAMPLE_FLAGS = {"big_endian": 1, "bottom_up": 2, "scaled": 4}
_DEEPEST = 100  # whatever the limits say, or Python's stack would overflow


class CoderEntry(NamedTuple):
    kind: type[Coder]
    version: int
    """The format version that added it."""
    settings: str = ""
    """Its fields, in the order in which a file holds them."""


_SCAN = "mcu_columns sampling members columns rows progressive first last refines shift restart"
_SAMPLE_SCAN = "columns components word sign_bits shift"
CODERS = {
    0: CoderEntry(Amendments, VERSION_2),
    1: CoderEntry(Deflate, VERSION_2, "piece wrapped"),
    2: CoderEntry(Lzw, VERSION_2, "piece bits tiff"),
    3: CoderEntry(PackBits, VERSION_2, "piece row"),
    4: CoderEntry(BmpRuns, VERSION_2, "piece width bits"),
    5: CoderEntry(Fax, VERSION_2, "piece width kind"),
    6: CoderEntry(PngFilters, VERSION_2, "row step"),
    7: CoderEntry(Differences, VERSION_2, "row step word big_endian floating"),
    8: CoderEntry(Sums, VERSION_2, "word big_endian"),
    9: CoderEntry(ReversedBits, VERSION_2),
    10: CoderEntry(Decimals, VERSION_2, "word"),
    11: CoderEntry(PngChunks, VERSION_2, "sequence"),
    12: CoderEntry(GifBlocks, VERSION_2),
    13: CoderEntry(HuffmanScan, VERSION_2, _SCAN),
    14: CoderEntry(Edits, VERSION_3),
    15: CoderEntry(OddHuffmanScan, VERSION_3, _SCAN),
    16: CoderEntry(LosslessScan, VERSION_3, f"{_SAMPLE_SCAN} precision predictor restart_rows"),
    17: CoderEntry(
        LsScan, VERSION_3, f"{_SAMPLE_SCAN} by_sample maximum tolerance threshold1 threshold2 threshold3 reset"
    ),
    18: CoderEntry(Rice, VERSION_3, "piece bits block"),
    19: CoderEntry(BytePlanes, VERSION_3, "word piece"),
    20: CoderEntry(Bits, VERSION_3),
    21: CoderEntry(DeflateParts, VERSION_3, "wrapped"),
    22: CoderEntry(Nikon, VERSION_4, "piece width bits lossless split start0 start1 start2 start3"),
    23: CoderEntry(Sony, VERSION_4, "piece"),
}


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


def read_span(cursor: Cursor, budget: Budget, depth: int = 1) -> Span:
    enforce(budget.limits, "span_depth", depth)
    budget.charge_objects()
    kind = cursor.varint()
    if depth > _DEEPEST:
        raise damaged("spans are nested too deeply")
    if kind == BYTES_SPAN:
        return Bytes(cursor.sized())
    if kind == QUOTE_SPAN:
        return Quote(cursor.varint(), cursor.varint())
    if kind == SAMPLES_SPAN:
        settings: dict[str, Any] = {name: cursor.varint() for name in SAMPLE_NUMBERS}
        flags = cursor.varint(most=7)
        settings |= {name: bool(flags & flag) for name, flag in SAMPLE_FLAGS.items()}
        for name in ("channels", "masks"):
            count = cursor.varint(most=cursor.left)
            budget.charge_values(count)
            settings[name] = tuple(cursor.varint() for _ in range(count))
        return Samples(**settings)
    if kind - CODED_SPAN not in CODERS:
        raise too_new(f"span kind {kind}")
    size = cursor.varint()
    entry = CODERS[kind - CODED_SPAN]
    coder = entry.kind(**{name: cursor.varint(most=1 << 62) for name in entry.settings.split()})
    inner = [read_span(cursor, budget, depth + 1) for _ in range(cursor.varint(most=cursor.left))]
    return Coded(coder, size, inner, cursor.sized())


def samples_in(span: Span) -> Iterator[Samples]:
    if isinstance(span, Samples):
        yield span
    elif isinstance(span, Coded):
        for inner in span.inner:
            yield from samples_in(inner)


def working_size(span: Span) -> int:
    """The bytes of the span and of all the spans inside it."""
    return span.size + (sum(map(working_size, span.inner)) if isinstance(span, Coded) else 0)
