"""A recipe's spans in blocks, each small enough to inflate at once."""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .._base.budget import Budget
from .._base.errors import damaged
from .._base.fields import Buffer, Cursor, deflate, inflate, sized, varints
from .._base.files.ranges import Ranges
from .._base.limits import enforce
from .spans import Bytes, Span, read_span, write_span

_RAW, _PLAIN, _DEFLATED = range(3)
_BLOCK = 1 << 20
_PROBE = 1 << 14
_LONGEST_HEAD = 30  # three numbers


def raw_block(data: Buffer) -> list[Buffer]:
    """The original's own bytes, of any length."""
    return [varints(_RAW, len(data)), data]


def write_blocks(spans: Iterable[Span]) -> Iterator[Buffer]:
    pending = bytearray()
    for span in spans:
        for part, compressible in _parts(span):
            if isinstance(part, Bytes) and not compressible:
                yield from _flush(pending)
                yield from raw_block(part.data)
                continue
            for data in write_span(part):
                pending += data
            if len(pending) >= _BLOCK:
                yield from _flush(pending)
    yield from _flush(pending)


def _parts(span: Span) -> Iterator[tuple[Span, bool]]:
    """Long literal bytes in parts, with those that deflate cannot shrink kept together."""
    if not isinstance(span, Bytes) or span.size < _BLOCK:
        yield span, True
        return
    data, done = memoryview(span.data), 0
    for start in range(0, len(data), _BLOCK):
        part = data[start : start + _BLOCK]
        probe = b"".join(part[at : at + _PROBE] for at in range(0, len(part), 8 * _PROBE))
        if len(zlib.compress(probe, 1)) < 0.99 * len(probe):
            if done < start:
                yield Bytes(data[done:start]), False
            yield Bytes(part), True
            done = start + len(part)
    if done < len(data):
        yield Bytes(data[done:]), False


def _flush(pending: bytearray) -> Iterator[bytes]:
    if pending:
        yield min(varints(_PLAIN) + sized(pending), varints(_DEFLATED, len(pending)) + sized(deflate(pending)), key=len)
        pending.clear()


class RawBlock(NamedTuple):
    start: int
    """Of its bytes in the recipe."""
    data: Ranges


def read_block(recipe: Ranges, start: int, budget: Budget) -> tuple[RawBlock | Iterator[Span], int]:
    """Also where it ends."""
    budget.charge_objects()
    head = Cursor(recipe.read(start, start + _LONGEST_HEAD), "the recipe")
    kind = head.varint()
    if kind > _DEFLATED:
        raise damaged("the recipe has an unknown kind of block")
    size = head.varint()
    length = head.varint() if kind == _DEFLATED else size
    start += head.position
    if start + length > recipe.size:
        raise damaged("the recipe is truncated")
    if kind == _RAW:
        return RawBlock(start, recipe.part(start, start + length)), start + length
    enforce(budget.limits, "span_bytes", size)
    budget.charge_recipe(size)
    data = recipe.read(start, start + length)
    return _spans(Cursor(inflate(data, size) if kind == _DEFLATED else data, "the recipe"), budget), start + length


def _spans(cursor: Cursor, budget: Budget) -> Iterator[Span]:
    while cursor.left:
        yield read_span(cursor, budget)


def read_blocks(recipe: Ranges, budget: Budget) -> Iterator[Span]:
    position = 0
    while position < recipe.size:
        content, position = read_block(recipe, position, budget)
        if isinstance(content, RawBlock):
            starts = range(0, content.data.size, _BLOCK)
            yield from (Bytes(content.data.read(start, start + _BLOCK)) for start in starts)
        else:
            yield from content
