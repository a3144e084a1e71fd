"""Reads a piece into its frame, and works out the spans that rebuild it from there."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from ..._base.fields import sized, varints
from ..._base.native import Run
from ..._core import lib
from ..._formats.pieces.layout import Kept, Piece, Scan, Scans, Stream
from ..._formats.pieces.reading import ScanReading, bytes_of, inner_pieces, read_samples, read_scans
from ..._formats.pieces.streams import undo
from ..._recipe.coders.edits import Edits
from ..._recipe.coders.filters import Amendments
from ..._recipe.coders.jpeg_scans import OddHuffmanScan
from ..._recipe.samples import Samples
from ..._recipe.spans import Bytes, Coded, Placed, Span
from .core import CannotRebuild
from .corrections import amendments, insertions, learn

_BAND = 1 << 22
_COEFFICIENTS = 64  # of a block, which is one row of a frame of mode DCT


class SpanLearner(NamedTuple):
    pixels: np.ndarray
    frame: int
    effort: str
    run: Run

    def learn_piece(self, data: memoryview, piece: Piece) -> list[Placed]:
        start, content = piece
        if isinstance(content, Scans):
            return [Placed(start + at, span) for at, span in self._scans(bytes_of(data, piece), content)]
        placed = []
        parts: Iterable[Stream | Samples | Kept] = _bands(content, _BAND) if isinstance(content, Samples) else [content]
        for part in parts:
            span = self._span(bytes_of(data, Piece(start, part)), part)
            if not isinstance(span, Bytes):
                placed.append(Placed(start, span))
            start += part.size
        return placed

    def _span(self, data: memoryview, part: Stream | Samples | Kept) -> Span:
        self.run.control.check()
        if isinstance(part, Kept):
            return Bytes(bytes(data))
        if isinstance(part, Samples):
            window = read_samples(data, part, self.pixels)
            span = replace(part, frame=self.frame)
            changes = b"" if _is_whole(part, window) else amendments(data, part.pack(window))
            return Coded(Amendments(), part.size, [span], changes) if changes else span
        plain = memoryview(undo(part, data, self.run))
        spans: list[Span] = []
        for piece in inner_pieces(part):
            own = bytes_of(plain, piece)
            if isinstance(piece.content, Scans):
                spans += _with_bytes_between(own, self._scans(own, piece.content))
            else:
                spans.append(self._span(own, piece.content))
        rest = plain[sum(inner.size for inner in part.inner) :]
        if rest:
            spans.append(Bytes(bytes(rest)))
        try:
            coder, corrections = learn(part, data, plain, self.effort, self.run)
        except CannotRebuild:
            return Bytes(data)
        return Coded(coder, part.size, spans, corrections)

    def _scans(self, data: memoryview, jpeg: Scans) -> list[Placed]:
        blocks = Samples(
            frame=self.frame, top=jpeg.top, columns=_COEFFICIENTS, rows=jpeg.rows, bits=16, stride=2 * _COEFFICIENTS
        )
        pairs = zip(jpeg.scans, read_scans(data, jpeg, self.pixels, self.run), strict=True)
        return [Placed(scan.start, _scan_span(data[scan.start : scan.end], scan, read, blocks)) for scan, read in pairs]


def _scan_span(data: memoryview, scan: Scan, reading: ScanReading, blocks: Samples) -> Span:
    """Needless codes take an OddHuffmanScan, and stray bytes are put back by Edits."""
    last = reading.padding[-1:]
    padding = reading.padding.rstrip(last) + last  # the last value stands for all that follow
    coder, corrections = (
        scan.coder,
        scan.tables + sized(padding) + varints(*np.diff(reading.quirks, prepend=0).tolist()),
    )
    is_stray = reading.oddities[:, 0] == lib.CTWI_STRAY_BYTES
    if not is_stray.all():
        coder, corrections = OddHuffmanScan(*astuple(coder)), _write_oddities(reading.oddities[~is_stray]) + corrections
    strays = [range(start, start + size) for _, start, size in reading.oddities[is_stray].tolist()]
    regular = Coded(coder, reading.size - sum(map(len, strays)), [blocks], corrections)
    return Coded(Edits(), reading.size, [regular], insertions(data, strays)) if strays else regular


def _write_oddities(oddities: np.ndarray) -> bytes:
    """Each is a ctwi_oddity."""
    kinds, places, sizes = oddities.T
    return varints(len(oddities), *np.stack([np.diff(places, prepend=0), 2 * sizes + kinds], 1).ravel().tolist())


def _with_bytes_between(data: memoryview, placed: Sequence[Placed]) -> list[Span]:
    spans: list[Span] = []
    done = 0
    for start, span in placed:
        spans += [Bytes(bytes(data[done:start])), span]
        done = start + span.size
    return [span for span in (*spans, Bytes(bytes(data[done:]))) if span.size]


def _bands(samples: Samples, size: int) -> Iterator[Samples]:
    """The same bytes in parts of about `size`."""
    step = max(size // samples.stride, 1)
    for start in range(0, samples.rows, step):
        rows = min(step, samples.rows - start)
        first_row = samples.rows - start - rows if samples.bottom_up else start
        yield replace(samples, top=samples.top + samples.down * first_row, rows=rows)


def _is_whole(samples: Samples, part: np.ndarray) -> bool:
    """Whether every bit of the bytes is in the frame."""
    window = samples.visited(part)
    fills = (
        window.shape[:2] == (samples.rows, samples.columns) and samples.row_bits(window.shape[2]) == 8 * samples.stride
    )
    return fills and not samples.masks and (part.dtype != bool or samples.bits == 1)
