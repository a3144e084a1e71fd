"""A file inside gzip. It is inflated only as far as its own header and the budget allow."""

import io
import struct
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.budget import Budget
from .._base.fields import FileData
from .._base.limits import enforce
from .._recipe.deflate import Deflate
from .._recipe.layout import Piece, Stream
from .source import Page, Source

MAGIC = b"\x1f\x8b"
_FHCRC, _FEXTRA, _FNAME, _FCOMMENT = 2, 4, 8, 16
_FIXED_HEADER, _TRAILER = 10, 8
_WITH_HEADER = 31  # zlib's wbits
_LEAST_FED, _MOST_FED, _INFLATED_AT_ONCE = 1 << 8, 1 << 16, 1 << 20


class _Inflater:
    def __init__(self, data: FileData, budget: Budget) -> None:
        self._data, self._budget = data, budget
        self._member = zlib.decompressobj(_WITH_HEADER)
        self._step = _LEAST_FED
        self.plain, self.members, self.end = io.BytesIO(), 1, 0

    def inflate(self, most: int) -> bool:
        """Add up to that many bytes to `plain`. False at the end of the last member."""
        if self._member.eof:
            if self._data[self.end : self.end + len(MAGIC)] != MAGIC:
                return False
            self._budget.charge_objects()
            self._member, self._step = zlib.decompressobj(_WITH_HEADER), _LEAST_FED
            self.members += 1
        fed = self._data[self.end : self.end + self._step]
        self._step = min(2 * self._step, _MOST_FED)  # zlib copies whatever follows a member
        enforce(self._budget.limits, "span_bytes", self.plain.tell())
        part = self._member.decompress(fed, most)
        if not fed and not part and not self._member.eof:
            raise ValueError("it is truncated")
        self.plain.write(part)
        self.end += len(fed) - len(self._member.unused_data if self._member.eof else self._member.unconsumed_tail)
        return True

    def inflate_to(self, size: int) -> None:
        while self.plain.tell() < size and self.inflate(min(size - self.plain.tell(), _INFLATED_AT_ONCE)):
            pass


def locate_inside(
    data: FileData,
    budget: Budget,
    head_size: int,
    picture_size: Callable[[bytes], int],
    locate: Callable[[bytes], Source],
) -> Source:
    """`picture_size` checks the first `head_size` bytes against the limits, and gives the size of the samples."""
    inflater = _Inflater(data, budget)
    inflater.inflate_to(head_size)
    size = picture_size(inflater.plain.getvalue())
    budget.charge_picture(size)
    enforce(budget.limits, "span_bytes", size)
    inflater.inflate_to(head_size + size)
    done = inflater.plain.tell()
    while inflater.inflate(_INFLATED_AT_ONCE):
        budget.charge_bytes(inflater.plain.tell() - done)
        done = inflater.plain.tell()
    source = locate(inflater.plain.getvalue())
    if inflater.members == 1:
        start = _deflate_start(data)
        source.wrapper = Piece(start, Stream(Deflate(0, wrapped=0), inflater.end - _TRAILER - start))
    else:
        source.pages = [
            page if page.decode else replace(page, decode=partial(_load, source, page)) for page in source.pages
        ]
        source.hidden, source.codec = [], "multi-part gzip"
    return source


def _load(source: Source, page: Page, _: int) -> np.ndarray:
    return source.load(page)


def _deflate_start(data: FileData) -> int:
    flags, at = data[3], _FIXED_HEADER
    if flags & _FEXTRA:
        at += 2 + struct.unpack_from("<H", data, at)[0]
    for text in (_FNAME, _FCOMMENT):
        if flags & text:
            at = data.find(b"\0", at) + 1
    return at + 2 if flags & _FHCRC else at
