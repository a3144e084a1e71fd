"""Where a file's samples lie, as a format module describes it; and from that, a frame's pixels and its spans."""

from collections.abc import Iterable, Iterator, Sequence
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
from .spans import Bytes, Coded, Placed, Span

_BAND = 1 << 22
_COEFFICIENTS = 64  # of a block, which is one row of a frame of mode DCT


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


def one_after_another(pieces: Sequence[Piece], size: int) -> list[Content]:
    """With the bytes between them, and after them up to this size."""
    parts: list[Content] = []
    done = 0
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
    _read(_bytes_of(data, piece), piece.content, pixels, run)


def learn_piece(data: memoryview, piece: Piece, pixels: np.ndarray, frame: int, run: Run) -> list[Placed]:
    """Read it into `pixels`, unless those are a view of it, and work out the spans that rebuild it from that frame."""
    start, content = piece
    if isinstance(content, Scans):
        return [
            Placed(start + at, span) for at, span in _learn_scans(_bytes_of(data, piece), content, pixels, frame, run)
        ]
    placed = []
    parts: Iterable[Stream | Samples | Kept] = content.bands(_BAND) if isinstance(content, Samples) else [content]
    for part in parts:
        span = _learn(_bytes_of(data, Piece(start, part)), part, pixels, frame, run)
        if not isinstance(span, Bytes):
            placed.append(Placed(start, span))
        start += part.size
    return placed


def _learn_scans(data: memoryview, jpeg: Scans, pixels: np.ndarray, frame: int, run: Run) -> list[Placed]:
    blocks = pixels[jpeg.top : jpeg.top + jpeg.rows]
    placed = []
    samples = Samples(
        frame=frame, top=jpeg.top, columns=_COEFFICIENTS, rows=jpeg.rows, bits=16, stride=2 * _COEFFICIENTS
    )
    try:
        for start, end, coder, tables in jpeg.scans:
            reading = coder.read(data[start:end], tables, blocks, run)
            placed.append(Placed(start, _scan_span(data[start:end], reading, samples, run)))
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
    spans: list[Span] = []
    done = 0
    for start, span in placed:
        spans += [Bytes(bytes(data[done:start])), span]
        done = start + span.size
    return [span for span in (*spans, Bytes(bytes(data[done:]))) if span.size]


def _bytes_of(data: memoryview, piece: Piece) -> memoryview:
    if not 0 <= piece.start <= len(data) - piece.content.size:
        raise ValueError("it is truncated")
    part = data[piece.start : piece.start + piece.content.size]
    return part if isinstance(piece.content, Samples) else copied_if_mapped(part)


def _unpack(data: Buffer, samples: Samples, pixels: np.ndarray) -> np.ndarray:
    """Returns the part of the pixels that they lie in."""
    if not samples.fits(pixels.shape, pixels.dtype):
        raise ValueError("its samples do not fit its size")
    window = pixels[samples.box(pixels.shape).slices]
    if pixels.flags.writeable:
        samples.unpack(data, window)
    return window


def _inner_parts(plain: memoryview, stream: Stream) -> Iterator[tuple[memoryview, Content]]:
    """Each with its bytes."""
    done = 0
    for part in stream.inner:
        yield _bytes_of(plain, Piece(done, part)), part
        done += part.size


def _read(data: memoryview, part: Content, pixels: np.ndarray, run: Run) -> None:
    run.control.check()
    if isinstance(part, Samples):
        _unpack(data, part, pixels)
    elif isinstance(part, Scans):
        _learn_scans(data, part, pixels, 0, run)
    elif isinstance(part, Stream):
        plain = memoryview(part.coder.undo(data, part.extent, run))
        for own, inner in _inner_parts(plain, part):
            _read(own, inner, pixels, run)


def _learn(data: memoryview, part: Stream | Samples | Kept, pixels: np.ndarray, frame: int, run: Run) -> Span:
    """As _read, and gives the span that rebuilds the data."""
    run.control.check()
    if isinstance(part, Kept):
        return Bytes(bytes(data))
    if isinstance(part, Samples):
        window = _unpack(data, part, pixels)
        span = replace(part, frame=frame)
        changes = b"" if part.is_whole(window) else Amendments().learn(data, part.pack(window), Extent(0), run)
        return Coded(Amendments(), part.size, [span], changes) if changes else span
    plain = memoryview(part.coder.undo(data, part.extent, run))
    spans: list[Span] = []
    for own, inner in _inner_parts(plain, part):
        if isinstance(inner, Scans):
            spans += _with_bytes_between(own, _learn_scans(own, inner, pixels, frame, run))
        else:
            spans.append(_learn(own, inner, pixels, frame, run))
    rest = plain[sum(inner.size for inner in part.inner) :]
    if rest:
        spans.append(Bytes(bytes(rest)))
    try:
        coder, corrections = learn_quickest(part.coder, data, plain, part.extent, run)
    except CannotRebuild:
        return Bytes(data)
    return Coded(coder, part.size, spans, corrections)
