"""A recipe's spans, and the blocks that hold them."""

import zlib
from collections.abc import Iterable, Iterator

from ..._base.fields import Buffer, deflate, sized, varints
from ..._base.versions import VERSION_2
from ..._recipe.blocks import BLOCK_BYTES, DEFLATED_BLOCK, PLAIN_BLOCK, RAW_BLOCK
from ..._recipe.samples import Samples
from ..._recipe.spans import (
    BYTES_SPAN,
    CODED_SPAN,
    CODERS,
    QUOTE_SPAN,
    SAMPLE_FLAGS,
    SAMPLE_NUMBERS,
    SAMPLES_SPAN,
    Bytes,
    Coded,
    Quote,
    Span,
)

_CODER_NUMBERS = {entry.kind: number for number, entry in CODERS.items()}
_PROBE = 1 << 14


def write_span(span: Span) -> Iterator[Buffer]:
    if isinstance(span, Bytes):
        yield from (varints(BYTES_SPAN, span.size), span.data)
    elif isinstance(span, Quote):
        yield varints(QUOTE_SPAN, span.start, span.size)
    elif isinstance(span, Samples):
        flags = sum(flag for name, flag in SAMPLE_FLAGS.items() if getattr(span, name))
        yield varints(SAMPLES_SPAN, *(getattr(span, name) for name in SAMPLE_NUMBERS), flags)
        yield varints(len(span.channels), *span.channels, len(span.masks), *span.masks)
    else:
        number = _CODER_NUMBERS[type(span.coder)]
        settings = [getattr(span.coder, name) for name in CODERS[number].settings.split()]
        yield varints(CODED_SPAN + number, span.size, *settings, len(span.inner))
        for inner in span.inner:
            yield from write_span(inner)
        yield sized(span.corrections)


def version_of(span: Span) -> int:
    """The oldest format version that has all its coders."""
    if not isinstance(span, Coded):
        return VERSION_2
    return max([CODERS[_CODER_NUMBERS[type(span.coder)]].version, *map(version_of, span.inner)])


def raw_block(data: Buffer) -> list[Buffer]:
    """The original's own bytes, of any length."""
    return [varints(RAW_BLOCK, len(data)), data]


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
            if len(pending) >= BLOCK_BYTES:
                yield from _flush(pending)
    yield from _flush(pending)


def _parts(span: Span) -> Iterator[tuple[Span, bool]]:
    """Long literal bytes in parts, with those that deflate cannot shrink kept together."""
    if not isinstance(span, Bytes) or span.size < BLOCK_BYTES:
        yield span, True
        return
    data, done = memoryview(span.data), 0
    for start in range(0, len(data), BLOCK_BYTES):
        part = data[start : start + BLOCK_BYTES]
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
        yield min(
            varints(PLAIN_BLOCK) + sized(pending),
            varints(DEFLATED_BLOCK, len(pending)) + sized(deflate(pending)),
            key=len,
        )
        pending.clear()
