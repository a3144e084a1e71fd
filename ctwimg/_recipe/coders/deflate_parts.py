"""A long deflate stream as parts of whole blocks, which threads rebuild side by side. For effort fast."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor, sized, varints
from ..._base.native import Run
from ..._core import ffi, lib
from .base import CannotRebuild, Coder, Extent
from .deflate import HEADER_BYTES, Deflate, Matcher

# These three are part of the format.
_WINDOW, _LOOKAHEAD = 1 << 15, 512
_LEAST_PART = 1 << 16  # plain bytes, so that the work for a part's window is in proportion

# Shorter streams are done too soon to gain. zlib's gain only from threads, and others from the lack of trees too.
_LEAST_STREAM, _LEAST_ZLIB_STREAM = 1 << 13, 1 << 16
_USUAL_PART, _MOST_PARTS = 1 << 17, 64
_NOT_WORTH_CUTTING = (lib.CTWI_LITERALS, lib.CTWI_RUNS, lib.CTWI_GREEDY)


class _Cut(NamedTuple):
    bit: int
    """In the stream."""
    plain: int


@dataclass(frozen=True, kw_only=True)
class _Part(Deflate):
    _THOROUGH = Matcher(lib.CTWI_LADDER, 8, 258, 258, 258, 3, 256)

    start: _Cut
    stop: _Cut
    is_last: bool

    @property
    def stream_range(self) -> slice:
        """Neighbours may share a byte."""
        return slice(self.start.bit // 8, ceil_div(self.stop.bit, 8))

    @property
    def plain_range(self) -> slice:
        return slice(max(self.start.plain - _WINDOW, 0), self.stop.plain + _LOOKAHEAD)

    def _plan(self, matcher: Matcher) -> Any:
        plan = super()._plan(matcher)
        origin = self.plain_range.start
        plan.trees = False
        plan.first_bit = self.start.bit % 8
        plan.part_start = self.start.plain - origin
        plan.part_stop = 0 if self.is_last else self.stop.plain - origin
        return plan

    def learn_like(self, other: bytes, header: bytes, stream: Buffer, plain: Buffer, run: Run) -> bytes:
        """`other` is the corrections of another part, or empty. One deflater wrote them all."""
        stream, plain = stream[self.stream_range], plain[self.plain_range]
        if other:
            with suppress(CannotRebuild):
                return self.learn_with(Matcher.read(Cursor(other, "a span")), stream, plain, Extent(len(plain)), run)
        return self.learn_after(header, stream, plain, Extent(len(plain)), run)

    def redo_from(self, plain: Buffer, corrections: Buffer, run: Run) -> Buffer:
        size = self.stream_range.stop - self.stream_range.start
        return self.redo(plain[self.plain_range], Cursor(corrections, "a span"), size, run)


def _parts_between(cuts: Sequence[_Cut]) -> list[_Part]:
    return [_Part(0, 0, start=start, stop=stop, is_last=stop is cuts[-1]) for start, stop in pairwise(cuts)]


def _checksum(plain: Buffer) -> bytes:
    return zlib.adler32(plain).to_bytes(4, "big")


@dataclass(frozen=True)
class DeflateParts(Coder):
    wrapped: int

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        return Deflate(0, self.wrapped).undo(stream, extent, run)

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        """Also raises CannotRebuild if the stream's matcher is one that gains nothing from parts."""
        stream, plain = memoryview(stream), memoryview(plain)
        header = Deflate(0, self.wrapped).header_of(stream)
        parts = _parts_between(self._cuts(stream, plain, run))
        first, *others = parts
        results = [first.learn_like(b"", header, stream, plain, run)]
        if results[0][0] in _NOT_WORTH_CUTTING:
            raise CannotRebuild
        results += run.side_by_side(
            [
                (part.stop.plain - part.start.plain, partial(part.learn_like, results[0], header, stream, plain))
                for part in others
            ]
        )
        tail = bytes(stream[parts[-1].stream_range.stop :])
        checksum = _checksum(plain)
        fields = [header, varints(tail.startswith(checksum)), sized(tail.removeprefix(checksum))]
        for part, result in zip(parts, results, strict=True):
            fields += [varints(part.stop.bit - part.start.bit, part.stop.plain - part.start.plain), sized(result)]
        return b"".join(fields)

    def _cuts(self, stream: Buffer, plain: Buffer, run: Run) -> list[_Cut]:
        """From the start of the first block to the end of the last."""
        spacing = max(_USUAL_PART, len(plain) // _MOST_PARTS)
        whole = Deflate(0, self.wrapped)
        found = ffi.new("ctwi_deflate_cut[]", len(plain) // spacing + 1)
        plan = whole._plan(Matcher(lib.CTWI_LITERALS))
        plan.cuts, plan.spacing = found, spacing
        whole._learn("deflate", plan, stream, plain, Extent(len(plain)), run)
        *inner, end = [_Cut(cut.bit, cut.plain) for cut in found if cut.bit]
        start = _Cut(8 * HEADER_BYTES if self.wrapped else 0, 0)
        return [start, *(cut for cut in inner if end.plain - cut.plain >= _LEAST_PART), end]

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        plain = memoryview(plain)
        header = corrections.take(HEADER_BYTES if self.wrapped else 0)
        tail = (_checksum(plain) if corrections.varint(most=1) else b"") + corrections.sized()
        cuts, blocks = [_Cut(8 * len(header), 0)], []
        while corrections.left:
            bits = corrections.varint(1, 8 * size - cuts[-1].bit)
            length = corrections.varint(_LEAST_PART, len(plain) - cuts[-1].plain)
            cuts.append(_Cut(cuts[-1].bit + bits, cuts[-1].plain + length))
            blocks.append(corrections.sized())
        if not blocks or cuts[-1].plain != len(plain) or ceil_div(cuts[-1].bit, 8) + len(tail) != size:
            raise damaged("a span's parts do not add up")
        parts = _parts_between(cuts)
        stream = np.zeros(size, np.uint8)
        jobs = [
            (part.stop.plain - part.start.plain, partial(part.redo_from, plain, block))
            for part, block in zip(parts, blocks, strict=True)
        ]
        for part, data in zip(parts, run.side_by_side(jobs), strict=True):
            stream[part.stream_range] |= np.frombuffer(data, np.uint8)
        stream.data[: len(header)], stream.data[size - len(tail) :] = header, tail
        return stream.data


def learn_quickest(coder: Coder, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> tuple[Coder, bytes]:
    """The coder, or one that is quicker for this stream, and its corrections."""
    is_long = len(stream) >= _LEAST_STREAM and len(plain) >= _LEAST_PART
    if run.is_fast and is_long and isinstance(coder, Deflate) and not coder.piece:
        is_one_part = len(stream) < _LEAST_ZLIB_STREAM or len(plain) < 2 * _USUAL_PART
        if is_one_part:
            corrections = coder.learn_as_zlib(coder.header_of(stream), stream, plain, extent, run)
            if corrections:
                return coder, corrections
        parts = DeflateParts(coder.wrapped)
        with suppress(CannotRebuild):
            return parts, parts.learn(stream, plain, extent, run)
    return coder, coder.learn(stream, plain, extent, run)
