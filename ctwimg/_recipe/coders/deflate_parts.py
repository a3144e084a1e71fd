"""A long deflate stream as parts of whole blocks, which threads rebuild side by side."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor
from ..._base.native import Run
from .base import Coder
from .deflate import HEADER_BYTES, Deflate, Matcher

_WINDOW, _LOOKAHEAD = 1 << 15, 512
LEAST_PART = 1 << 16  # plain bytes, so that the work for a part's window is in proportion


class Boundary(NamedTuple):
    bit: int
    """In the stream."""
    plain: int


@dataclass(frozen=True, kw_only=True)
class Part(Deflate):
    start: Boundary
    stop: Boundary
    is_last: bool

    @property
    def stream_range(self) -> slice:
        """Neighbours may share a byte."""
        return slice(self.start.bit // 8, ceil_div(self.stop.bit, 8))

    @property
    def plain_range(self) -> slice:
        return slice(max(self.start.plain - _WINDOW, 0), self.stop.plain + _LOOKAHEAD)

    def plan(self, matcher: Matcher) -> Any:
        plan = super().plan(matcher)
        origin = self.plain_range.start
        plan.trees = False
        plan.first_bit = self.start.bit % 8
        plan.part_start = self.start.plain - origin
        plan.part_stop = 0 if self.is_last else self.stop.plain - origin
        return plan

    def redo_from(self, plain: Buffer, corrections: Buffer, run: Run) -> Buffer:
        size = self.stream_range.stop - self.stream_range.start
        return self.redo(plain[self.plain_range], Cursor(corrections, "a span"), size, run)


def parts_between(cuts: Sequence[Boundary]) -> list[Part]:
    return [Part(0, 0, start=start, stop=stop, is_last=stop is cuts[-1]) for start, stop in pairwise(cuts)]


def adler_bytes(plain: Buffer) -> bytes:
    return zlib.adler32(plain).to_bytes(4, "big")


@dataclass(frozen=True)
class DeflateParts(Coder):
    wrapped: int

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        plain = memoryview(plain)
        header = corrections.take(HEADER_BYTES if self.wrapped else 0)
        tail = (adler_bytes(plain) if corrections.varint(most=1) else b"") + corrections.sized()
        cuts, blocks = [Boundary(8 * len(header), 0)], []
        while corrections.left:
            bits = corrections.varint(1, 8 * size - cuts[-1].bit)
            length = corrections.varint(LEAST_PART, len(plain) - cuts[-1].plain)
            cuts.append(Boundary(cuts[-1].bit + bits, cuts[-1].plain + length))
            blocks.append(corrections.sized())
        if not blocks or cuts[-1].plain != len(plain) or ceil_div(cuts[-1].bit, 8) + len(tail) != size:
            raise damaged("a span's parts do not add up")
        parts = parts_between(cuts)
        stream = np.zeros(size, np.uint8)
        jobs = [
            (part.stop.plain - part.start.plain, partial(part.redo_from, plain, block))
            for part, block in zip(parts, blocks, strict=True)
        ]
        for part, data in zip(parts, run.side_by_side(jobs), strict=True):
            stream[part.stream_range] |= np.frombuffer(data, np.uint8)
        stream.data[: len(header)], stream.data[size - len(tail) :] = header, tail
        return stream.data
