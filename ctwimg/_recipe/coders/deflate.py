"""Deflate streams. The core predicts each token from the plain data, and the corrections hold the surprises."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._base.fields import Buffer, Cursor
from ..._base.native import Run
from ..._core import ffi
from .streams import Compressed

HEADER_BYTES = 2  # zlib's
MATCHER_FIELDS = ("matcher", "chain", "nice", "insert", "lazy", "shortest", "deep", "window_bits", "hash_bits", "good")


class Matcher(NamedTuple):
    """The fields of a ctwi_deflate_plan that the corrections start with, in the order of MATCHER_FIELDS."""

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
        return cls(**{name: corrections.varint(most=4096) for name in MATCHER_FIELDS})


@dataclass(frozen=True)
class Deflate(Compressed):
    wrapped: int = 1
    """1 with zlib's header and checksum."""

    def plan(self, matcher: Matcher) -> Any:
        return ffi.new("ctwi_deflate_plan *", {"wrapped": bool(self.wrapped), "trees": True, **matcher._asdict()})

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        return self._redo("deflate", self.plan(Matcher.read(corrections)), plain, corrections, size, run)
