"""Where a file's samples lie, as a format module describes it; and from that, a frame's pixels and its spans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.fields import Buffer, steady
from .._base.native import Run
from .coder import CannotRebuild, Coder, Extent
from .filters import Amendments
from .jpeg_scans import HuffmanScan
from .samples import Samples
from .spans import Bytes, Coded, Span

_BAND = 1 << 22


@dataclass(frozen=True)
class Stream:
    """Bytes that a coder has made of the inner parts. Plain data beyond those parts is kept as it is."""

    coder: Coder
    size: int
    inner: Sequence["Stream | Samples"] = ()
    ends: Sequence[int] = ()
    plain_size: int | None = None
    """If the inner parts do not say."""

    @property
    def extent(self) -> Extent:
        return Extent(sum(part.size for part in self.inner) if self.plain_size is None else self.plain_size, self.ends)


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


class Piece(NamedTuple):
    start: int
    content: Stream | Samples | Scans


class Placed(NamedTuple):
    start: int
    span: Span


def span_count(content: Stream | Samples | Scans) -> int:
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
            size, corrections = coder.read(data[start:end], tables, blocks, run)
            placed.append(Placed(start, Coded(coder, size, [samples], corrections)))
    except ValueError:
        blocks[...] = 0  # which then cost nothing
        raise
    return placed


def _bytes_of(data: memoryview, piece: Piece) -> memoryview:
    if not 0 <= piece.start <= len(data) - piece.content.size:
        raise ValueError("it is truncated")
    part = data[piece.start : piece.start + piece.content.size]
    return part if isinstance(piece.content, Samples) else steady(part)


def _take(data: Buffer, part: Stream | Samples, pixels: np.ndarray, frame: int | None, run: Run) -> Span:
    """Without a frame, nothing is learnt and the result is just the bytes."""
    run.control.check()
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
        inner.append(_take(_bytes_of(plain, Piece(done, each)), each, pixels, frame, run))
        done += each.size
    if frame is None:
        return Bytes(data)
    inner += [Bytes(bytes(plain[done:]))] * (done < len(plain))
    try:
        return Coded(part.coder, part.size, inner, part.coder.learn(data, plain, part.extent, run))
    except CannotRebuild:
        return Bytes(data)
