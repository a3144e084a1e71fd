"""Streams that differ in a few places from what a coder writes: by stray bytes, odd padding or fragments' heads."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..._base.fields import Buffer, Cursor, sized, varints
from ..._base.native import Run
from .base import Coder, Extent


class Edit(NamedTuple):
    kept: int
    """Bytes since the edit before."""
    dropped: int
    inserted: Buffer


def write_edits(edits: Iterable[Edit]) -> bytes:
    return b"".join(varints(edit.kept, edit.dropped) + sized(edit.inserted) for edit in edits)


def edited(data: Buffer, corrections: Cursor, run: Run) -> Buffer:
    """The edits go on to the end of the corrections."""
    source = Cursor(data, "an edited span")
    parts = []
    while corrections.left:
        run.charge_values(4)
        parts.append(source.take(corrections.varint()))
        source.take(corrections.varint())
        parts.append(corrections.sized())
    return b"".join([*parts, source.take(source.left)]) if parts else data


@dataclass(frozen=True)
class Edits(Coder):
    """The extent's gaps are the bytes to be inserted."""

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        starts = [0, *(gap.stop for gap in extent.gaps)]
        stops = [*(gap.start for gap in extent.gaps), len(stream)]
        return b"".join(stream[start:stop] for start, stop in zip(starts, stops, strict=True))

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        ends = [0, *(gap.stop for gap in extent.gaps)]
        pairs = zip(ends, extent.gaps, strict=False)
        return write_edits(Edit(gap.start - end, 0, stream[gap.start : gap.stop]) for end, gap in pairs)

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        return edited(plain, corrections, run)
