"""Streams that differ in a few places from what a coder writes: by stray bytes, odd padding or fragments' heads."""

from dataclasses import dataclass

from ..._base.fields import Buffer, Cursor
from ..._base.native import Run
from .base import Coder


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
    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        return edited(plain, corrections, run)
