"""Finds the matcher that predicts a deflate stream's tokens best."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..._base.fields import Buffer, varints
from ..._base.native import Run
from ..._core import ffi, lib
from ..._recipe.coders.deflate import HEADER_BYTES, MATCHER_FIELDS, Deflate, Matcher
from ..._recipe.coders.deflate_parts import Part
from .core import CannotRebuild, learn_in_core

_LEAST_TRIAL, _MOST_TRIAL = 1 << 10, 1 << 14  # in tokens
_POOR_SHARE = 0.06  # of the stream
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
_THOROUGH = Matcher(lib.CTWI_LEARNED, 16, 258, 258, 258, 3, 4096)
_THOROUGH_IN_A_PART = Matcher(lib.CTWI_LADDER, 8, 258, 258, 258, 3, 256)


def _declared_level(header: bytes) -> int | None:
    return header[1] >> 6 if len(header) == HEADER_BYTES else None


class DeflateLearner(NamedTuple):
    coder: Deflate
    header: bytes
    """zlib's, if the stream has one. It says which matchers are likely."""
    stream: Buffer
    plain: Buffer
    ends: Sequence[int]
    run: Run

    def with_best_matcher(self) -> bytes:
        corrections = self.as_zlib()
        if corrections:
            return corrections
        thorough = _THOROUGH_IN_A_PART if isinstance(self.coder, Part) else _THOROUGH
        by_level: dict[int | None, list[Matcher]] = {_FASTEST: [_SHALLOW, _MIDDLING, thorough], _SLOWEST: [thorough]}
        choices = by_level.get(_declared_level(self.header), [_LIKE_ZLIB_NG, _LIKE_LIBDEFLATE, _MIDDLING])
        best = min(choices, key=self._trial) if len(choices) > 1 else choices[0]
        results = []
        for matcher in dict.fromkeys((best, thorough)):  # a stream's start does not show how far back it looks
            with suppress(CannotRebuild):
                results.append(self.with_matcher(matcher))
                if len(results[-1]) < _POOR_SHARE * len(self.stream) + 32:
                    break
        if not results:
            raise CannotRebuild
        return min(results, key=len)

    def as_zlib(self) -> bytes | None:
        first_block = ffi.new("int *")
        for matcher in _zlib_matchers(self.header, first_block):
            with suppress(CannotRebuild):
                return self.with_matcher(matcher, first_block)
        return None

    def with_matcher(self, matcher: Matcher, first_block: Any = ffi.NULL) -> bytes:
        """One of zlib's matchers fails as soon as it has clearly not made the stream."""
        plan = self.coder.plan(matcher)
        plan.impatient, plan.first_block = 1, first_block
        return varints(*(getattr(matcher, name) for name in MATCHER_FIELDS)) + self.with_plan(plan)

    def with_plan(self, plan: Any) -> bytes:
        return learn_in_core("deflate", plan, self.coder, self.stream, self.plain, self.ends, self.run)

    def _trial(self, matcher: Matcher) -> int:
        plan, out = self.coder.plan(matcher), bytearray(8 * _MOST_TRIAL)
        plan.trial_tokens = min(max(len(self.stream) // 32, _LEAST_TRIAL), _MOST_TRIAL)
        return self.coder.call("deflate", plan, self.plain, self.stream, self.ends, out, False, self.run)[1]


def _zlib_matchers(header: bytes, first_block: Any) -> Iterator[Matcher]:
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
