"""A stream's corrections: whatever its coder needs besides the plain data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._base.fields import Buffer, Cursor, sized, varints
from ..._base.native import Run
from ..._formats.pieces.layout import Stream
from ..._formats.pieces.streams import framed_parts, split_decimals
from ..._recipe.coders.base import Coder
from ..._recipe.coders.deflate import HEADER_BYTES, Deflate
from ..._recipe.coders.edits import Edits
from ..._recipe.coders.filters import Bits, Decimals, PngFilters
from ..._recipe.coders.framing import GifBlocks, PngChunks
from ..._recipe.coders.sample_scans import SampleScan
from ..._recipe.coders.streams import SimpleCoder
from .core import CannotRebuild, learn_in_core
from .deflate import DeflateLearner
from .deflate_parts import learn_quickly

_AMENDMENT_GAP = 8  # equal bytes cost less than starting anew, up to here
_RESTART = re.compile(rb"(?<=\xff[\xd0-\xd7])")


class _Edit(NamedTuple):
    kept: int
    """Bytes since the edit before."""
    dropped: int
    inserted: Buffer


def _write_edits(edits: Iterable[_Edit]) -> bytes:
    return b"".join(varints(edit.kept, edit.dropped) + sized(edit.inserted) for edit in edits)


def learn(stream: Stream, data: Buffer, plain: Buffer, effort: str, run: Run) -> tuple[Coder, bytes]:
    """The stream's coder, or one that suits the effort better, and its corrections. Raises CannotRebuild."""
    coder = stream.coder
    if not isinstance(coder, Deflate):
        return coder, _corrections(stream, data, plain, run)
    learner = DeflateLearner(coder, bytes(data[:HEADER_BYTES]) if coder.wrapped else b"", data, plain, stream.ends, run)
    return learn_quickly(learner) if effort == "fast" else (coder, learner.with_best_matcher())


def _corrections(stream: Stream, data: Buffer, plain: Buffer, run: Run) -> bytes:
    match coder := stream.coder:
        case SimpleCoder():
            return learn_in_core("simple", coder.plan(), coder, data, plain, stream.ends, run)
        case PngFilters():
            return bytes(data[:: coder.row + 1])
        case PngChunks() | GifBlocks():
            runs = groupby((len(content), before) for before, content in framed_parts(coder, memoryview(data)))
            return b"".join(varints(sum(1 for _ in parts), size) + sized(before) for (size, before), parts in runs)
        case Bits() if len(plain) % 8:
            return bytes([data[-1] >> len(plain) % 8 << len(plain) % 8]).strip(b"\0")
        case Decimals():
            return split_decimals(coder, data)[0]
        case Edits():
            return insertions(data, stream.gaps)
        case SampleScan():
            return _scan_corrections(coder, stream.tables, data, plain, run)
    return b""


def insertions(data: Buffer, gaps: Sequence[range]) -> bytes:
    """The edits that put these bytes back."""
    pairs = zip([0, *(gap.stop for gap in gaps)], gaps, strict=False)
    return _write_edits(_Edit(gap.start - end, 0, data[gap.start : gap.stop]) for end, gap in pairs)


def amendments(data: Buffer, plain: Buffer) -> bytes:
    changes = np.frombuffer(data, np.uint8) ^ np.frombuffer(plain, np.uint8)
    edges = np.flatnonzero(np.diff(changes != 0, prepend=False, append=False))
    if not len(edges):
        return b""
    apart = edges[2::2] - edges[1:-1:2] > _AMENDMENT_GAP
    starts = edges[::2][np.append(True, apart)].tolist()
    ends = edges[1::2][np.append(apart, True)].tolist()
    runs = zip([0, *ends], starts, ends, strict=False)
    return b"".join(varints(start - done) + sized(changes[start:end].data) for done, start, end in runs)


def _scan_corrections(coder: SampleScan, tables: bytes, data: Buffer, plain: Buffer, run: Run) -> bytes:
    usual = coder.usual_scan(plain, Cursor(tables, "a scan"), 2 * len(data), run)
    if usual is None:
        raise CannotRebuild
    edits = _write_edits(_edits(bytes(usual), bytes(data)))
    if len(edits) > len(data) // 2 + 16:
        raise CannotRebuild
    return varints(len(usual)) + tables + edits


def _edits(usual: bytes, stream: bytes) -> Iterator[_Edit]:
    """Writers differ only in how they end each restart interval."""
    if usual == stream:
        return
    ours, kept = _RESTART.split(usual), 0
    theirs = _RESTART.split(stream, len(ours) - 1) if len(ours) > 1 else [stream]
    if len(ours) != len(theirs):
        raise CannotRebuild
    for one, other in zip(ours, theirs, strict=True):
        same = _common_start(one, other)
        ending = _common_start(one[same:][::-1], other[same:][::-1])
        kept += same
        if one != other:
            yield _Edit(kept, len(one) - same - ending, other[same : len(other) - ending])
            kept = ending


def _common_start(first: bytes, second: bytes) -> int:
    size = min(len(first), len(second))
    differs = np.frombuffer(first, np.uint8, size) != np.frombuffer(second, np.uint8, size)
    return int(differs.argmax()) if differs.any() else size
