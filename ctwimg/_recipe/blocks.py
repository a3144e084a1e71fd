"""A recipe's spans in blocks, each small enough to inflate at once."""

import zlib
from collections.abc import Iterable, Iterator

from .._base.budget import Budget
from .._base.errors import damaged
from .._base.fields import Buffer, Cursor, deflate, inflate, sized, varints
from .._base.limits import enforce
from .spans import Bytes, Span, read_span, write_span

_RAW, _PLAIN, _DEFLATED = range(3)
_BLOCK = 1 << 20
_PROBE = 1 << 14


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


def read_blocks(recipe: Buffer, budget: Budget) -> Iterator[Span]:
    blocks = Cursor(recipe, "the recipe")
    while blocks.left:
        budget.charge_values()
        kind = blocks.varint()
        if kind == _RAW:
            data = blocks.sized()
            yield from (Bytes(data[start : start + _BLOCK]) for start in range(0, len(data), _BLOCK))
            continue
        if kind > _DEFLATED:
            raise damaged("the recipe has an unknown kind of block")
        size = blocks.varint()
        enforce(budget.limits, "span_bytes", size)
        budget.charge_recipe(size)
        spans = Cursor(blocks.take(size) if kind == _PLAIN else inflate(blocks.sized(), size), "the recipe")
        while spans.left:
            yield read_span(spans, budget)
