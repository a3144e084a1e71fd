"""Where a file's samples lie, as a format module describes it; and from that, a frame's pixels and its spans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.fields import Buffer, copied_if_mapped
from .._base.native import Run
from .coders.base import CannotRebuild, Coder, Extent
from .coders.deflate_parts import learn_quickest
from .coders.edits import Edits
from .coders.filters import Amendments
from .coders.jpeg_scans import HuffmanScan, Reading
from .samples import Samples
from .spans import Bytes, Coded, Span

_BAND = 1 << 22


@dataclass(frozen=True)
class Stream:
    """Bytes that a coder has made of the inner parts. Plain data beyond those parts is kept as it is."""

    coder: Coder
    size: int
    inner: Sequence["Content"] = ()
    ends: Sequence[int] = ()
    plain_size: int | None = None
    """If the inner parts do not say."""
    gaps: Sequence[range] = ()
    tables: bytes = b""

    @property
    def extent(self) -> Extent:
        size = sum(part.size for part in self.inner) if self.plain_size is None else self.plain_size
        return Extent(size, self.ends, self.gaps, self.tables)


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


class Placed(NamedTuple):
    start: int
    span: Span


def one_after_another(pieces: Sequence[Piece], size: int) -> list[Content]:
    """With the bytes between them, and after them up to this size."""
    parts, done = list[Content](), 0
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


def read_piece(data: memoryview, piece: Piece, pixels: np.ndarray, run: Run) -> None:
    if isinstance(piece.content, Scans):
        learn_piece(data, piece, pixels, 0, run)
    else:
        _take(_bytes_of(data, piece), piece.content, pixels, None, run)


def learn_piece(data: memoryview, piece: Piece, pixels: np.ndarray, frame: int, run: Run) -> list[Placed]:
    """Read it into `pixels`, unless those are a view of it, and work out the spans that rebuild it from that frame."""
    start, content = piece
    if isinstance(content, Scans):
        return [
            Placed(start + at, span) for at, span in _take_scans(_bytes_of(data, piece), content, pixels, frame, run)
        ]
    placed = []
    for part in content.bands(_BAND) if isinstance(content, Samples) else [content]:
        span = _take(_bytes_of(data, Piece(start, part)), part, pixels, frame, run)
        placed += [] if isinstance(span, Bytes) else [Placed(start, span)]
        start += part.size
    return placed


def _take_scans(data: memoryview, jpeg: Scans, pixels: np.ndarray, frame: int, run: Run) -> list[Placed]:
    blocks, placed = pixels[jpeg.top : jpeg.top + jpeg.rows], []
    samples = Samples(frame=frame, top=jpeg.top, columns=64, rows=jpeg.rows, bits=16, stride=128)
    try:
        for start, end, coder, tables in jpeg.scans:
            placed.append(
                Placed(
                    start, _scan_span(data[start:end], coder.read(data[start:end], tables, blocks, run), samples, run)
                )
            )
    except ValueError:
        blocks[...] = 0  # which then cost nothing
        raise
    return placed


def _scan_span(data: memoryview, reading: Reading, samples: Samples, run: Run) -> Span:
    regular = Coded(reading.coder, reading.size - sum(map(len, reading.strays)), [samples], reading.corrections)
    if not reading.strays:
        return regular
    return Coded(Edits(), reading.size, [regular], Edits().learn(data, b"", Extent(0, gaps=reading.strays), run))


def _with_bytes_between(data: memoryview, placed: Sequence[Placed]) -> list[Span]:
    spans, done = list[Span](), 0
    for start, span in placed:
        spans += [Bytes(bytes(data[done:start])), span]
        done = start + span.size
    return [span for span in (*spans, Bytes(bytes(data[done:]))) if span.size]


def _bytes_of(data: memoryview, piece: Piece) -> memoryview:
    if not 0 <= piece.start <= len(data) - piece.content.size:
        raise ValueError("it is truncated")
    part = data[piece.start : piece.start + piece.content.size]
    return part if isinstance(piece.content, Samples) else copied_if_mapped(part)


def _take(data: Buffer, part: Stream | Samples | Kept, pixels: np.ndarray, frame: int | None, run: Run) -> Span:
    """Without a frame, nothing is learnt and the result is just the bytes."""
    run.control.check()
    if isinstance(part, Kept):
        return Bytes(bytes(data))
    if isinstance(part, Samples):
        if not part.fits(pixels.shape, pixels.dtype):
            raise ValueError("its samples do not fit its size")
        window = pixels[part.box(pixels.shape).slices]
        if pixels.flags.writeable:
            part.unpack(data, window)
        if frame is None:
            return Bytes(data)
        span = replace(part, frame=frame)
        changes = b"" if part.is_whole(window) else Amendments().learn(data, part.pack(window), Extent(0), run)
        return Coded(Amendments(), part.size, [span], changes) if changes else span
    plain = memoryview(part.coder.undo(data, part.extent, run))
    inner, done = list[Span](), 0
    for each in part.inner:
        own = _bytes_of(plain, Piece(done, each))
        if isinstance(each, Scans):
            inner += _with_bytes_between(own, _take_scans(own, each, pixels, frame or 0, run))
        else:
            inner.append(_take(own, each, pixels, frame, run))
        done += each.size
    if frame is None:
        return Bytes(data)
    inner += [Bytes(bytes(plain[done:]))] * (done < len(plain))
    try:
        coder, corrections = learn_quickest(part.coder, data, plain, part.extent, run)
    except CannotRebuild:
        return Bytes(data)
    return Coded(coder, part.size, inner, corrections)
