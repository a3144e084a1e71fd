"""Deflate streams. The core predicts each token from the plain data, and the corrections hold the surprises."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from ..._base.fields import Buffer, Cursor, varints
from ..._base.native import Run
from ..._core import ffi, lib
from .base import CannotRebuild, Extent
from .streams import Compressed

HEADER_BYTES = 2  # zlib's
_SURPLUS = 1 << 16  # some writers leave data after the last row
_LEAST_TRIAL, _MOST_TRIAL = 1 << 10, 1 << 14  # in tokens
_POOR_SHARE = 0.06  # of the stream


class Matcher(NamedTuple):
    """The fields of a ctwi_deflate_plan that the corrections start with."""

    matcher: int
    chain: int = 0
    nice: int = 0
    insert: int = 0
    lazy: int = 0
    shortest: int = 3
    deep: int = 0
    window_bits: int = 15
    hash_bits: int = 8
    good: int = 0

    @classmethod
    def read(cls, corrections: Cursor) -> "Matcher":
        return cls(*(corrections.varint(most=4096) for _ in cls._fields))


# What zlib does at each level: good, lazy or insert, nice, chain.
_LEVELS = {
    1: (4, 4, 8, 4),
    2: (4, 5, 16, 8),
    3: (4, 6, 32, 32),
    4: (4, 4, 16, 16),
    5: (8, 16, 32, 32),
    6: (8, 16, 128, 128),
    7: (8, 32, 128, 256),
    8: (32, 128, 258, 1024),
    9: (32, 258, 258, 4096),
}
_LAST_GREEDY_LEVEL = 3
_LIKELIEST_LEVELS = (6, 9, 1, 5, 4, 3, 2, 7, 8)
_LEVELS_BY_HEADER = ((1, 6, 9), (5, 4, 3, 2), (6,), (9, 8, 7))  # with fixed codes, zlib says 0 at any level

# The learned matcher does best when it searches as the deflater did.
_SHALLOW = Matcher(lib.CTWI_LEARNED, 1, 258, 0, 0, 4)
_LIKE_ZLIB_NG = Matcher(lib.CTWI_LEARNED, 128, 128, 256, 258, 4, 32)
_LIKE_LIBDEFLATE = Matcher(lib.CTWI_LEARNED, 35, 65, 258, 65, 3)
_MIDDLING = Matcher(lib.CTWI_LEARNED, 128, 258, 258, 258, 3, 32)

# The level that a zlib header declares.
_FASTEST, _SLOWEST = 0, 3


def _declared_level(header: bytes) -> int | None:
    return header[1] >> 6 if len(header) == HEADER_BYTES else None


@dataclass(frozen=True)
class Deflate(Compressed):
    _THOROUGH = Matcher(lib.CTWI_LEARNED, 16, 258, 258, 258, 3, 4096)

    wrapped: int = 1
    """1 with zlib's header and checksum."""

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        parts, left = [], extent.plain_size
        for start, end in pairwise([0, *(extent.ends or [len(stream)])]):
            wanted = min(self.piece or left, left)
            most = self.piece or wanted + _SURPLUS
            try:
                part = zlib.decompressobj(15 if self.wrapped else -15).decompress(stream[start:end], most + 1)
            except zlib.error as error:
                raise ValueError(f"its deflate data is damaged ({str(error).rpartition(': ')[2]})") from None
            if len(part) < wanted:
                raise ValueError("its deflate data is cut short")
            parts.append(part[:most])
            left -= wanted
        return b"".join(parts)

    def _plan(self, matcher: Matcher) -> Any:
        return ffi.new("ctwi_deflate_plan *", {"wrapped": bool(self.wrapped), "trees": True, **matcher._asdict()})

    def header_of(self, stream: Buffer) -> bytes:
        return bytes(stream[:HEADER_BYTES]) if self.wrapped else b""

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        return self.learn_after(self.header_of(stream), stream, plain, extent, run)

    def learn_as_zlib(self, header: bytes, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes | None:
        first_block = ffi.new("int *")
        for matcher in self._zlib_matchers(header, first_block):
            with suppress(CannotRebuild):
                return self.learn_with(matcher, stream, plain, extent, run, first_block)
        return None

    def learn_after(self, header: bytes, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        """With the best matcher. A zlib header, if there is one, says which are likely."""
        corrections = self.learn_as_zlib(header, stream, plain, extent, run)
        if corrections:
            return corrections
        choices = self._learned_matchers(header)
        best = min(choices, key=partial(self._trial, stream, plain, extent, run)) if len(choices) > 1 else choices[0]
        results = []
        for matcher in dict.fromkeys((best, self._THOROUGH)):  # a stream's start does not show how far back it looks
            with suppress(CannotRebuild):
                results.append(self.learn_with(matcher, stream, plain, extent, run))
                if len(results[-1]) < _POOR_SHARE * len(stream) + 32:
                    break
        if not results:
            raise CannotRebuild
        return min(results, key=len)

    def learn_with(
        self, matcher: Matcher, stream: Buffer, plain: Buffer, extent: Extent, run: Run, first_block: Any = ffi.NULL
    ) -> bytes:
        """One of zlib's matchers fails as soon as it has clearly not made the stream."""
        plan = self._plan(matcher)
        plan.impatient, plan.first_block = 1, first_block
        return varints(*matcher) + self._learn("deflate", plan, stream, plain, extent, run)

    def _learned_matchers(self, header: bytes) -> list[Matcher]:
        level = _declared_level(header)
        if level == _FASTEST:
            return [_SHALLOW, _MIDDLING, self._THOROUGH]
        return [self._THOROUGH] if level == _SLOWEST else [_LIKE_ZLIB_NG, _LIKE_LIBDEFLATE, _MIDDLING]

    def _trial(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run, matcher: Matcher) -> int:
        plan = self._plan(matcher)
        plan.trial_tokens = min(max(len(stream) // 32, _LEAST_TRIAL), _MOST_TRIAL)
        return self._call("deflate", plan, plain, stream, extent.ends, bytearray(8 * _MOST_TRIAL), False, run)[1]

    def _zlib_matchers(self, header: bytes, first_block: Any) -> Iterator[Matcher]:
        """The likeliest first. After one trial `first_block` is known, which gives away zlib's memory level."""
        hint = _declared_level(header)
        windows = dict.fromkeys([15] if hint is None else [min(max((header[0] >> 4) + 8, 9), 15), 15])
        yield Matcher(lib.CTWI_RUNS)
        if not hint:
            yield Matcher(lib.CTWI_LITERALS)
        memory = (first_block[0] + 1).bit_length() - 7
        memories = [memory] if 1 <= memory <= 9 and first_block[0] + 1 == 64 << memory else [8, 9]
        levels = _LIKELIEST_LEVELS if hint is None else _LEVELS_BY_HEADER[hint]
        for level in levels:
            good, lazy, nice, chain = _LEVELS[level]
            for window in windows:
                for bits in (7 + each for each in memories):
                    if level <= _LAST_GREEDY_LEVEL:
                        yield Matcher(lib.CTWI_GREEDY, chain, nice, lazy, 0, 3, 0, window, bits, good)
                    else:
                        for shortest in (6, 3):  # the filtered strategy, and the default one
                            yield Matcher(lib.CTWI_LAZY, chain, nice, 0, lazy, shortest, 0, window, bits, good)

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        return self._redo("deflate", self._plan(Matcher.read(corrections)), plain, corrections, size, run)
