"""A file inside gzip or bare deflate. It is inflated only as far as its own header and the budget allow."""

import io
import struct
import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .._base.budget import Budget
from .._base.errors import Malformed
from .._base.fields import FileData
from .._base.limits import enforce
from .._recipe.coders.deflate import Deflate
from .pages import DecodedPage, Page
from .pieces.layout import Piece, Stream
from .source import Source

_MAGIC = b"\x1f\x8b"
_FHCRC, _FEXTRA, _FNAME, _FCOMMENT = 2, 4, 8, 16
_FLAGS_AT, _FIXED_HEADER, _TRAILER, _LONGEST_TEXT = 3, 10, 8, 1 << 16
WITH_GZIP_HEADER, _BARE = 31, -15  # zlib's wbits
_LEAST_FED, _MOST_FED, _INFLATED_AT_ONCE = 1 << 8, 1 << 16, 1 << 20


class Inner(NamedTuple):
    """The format of what is inside."""

    head_size: int
    picture_size: Callable[[bytes], int]
    """Checks that many first bytes against the limits, and gives the size of the samples."""
    locate: Callable[[bytes], Source]


class _Inflater:
    def __init__(self, data: FileData, start: int, kind: int, budget: Budget) -> None:
        self._data, self._kind, self._budget = data, kind, budget
        self._member = zlib.decompressobj(kind)
        self._step = _LEAST_FED
        self.plain = io.BytesIO()
        self.members = 1
        self.end = start

    def inflate(self, most: int) -> bool:
        """Add up to that many bytes to `plain`. False at the end of the last member."""
        if self._member.eof:
            if self._kind == _BARE or not is_gzip(self._data[self.end : self.end + len(_MAGIC)]):
                return False
            self._budget.charge_objects()
            self._member = zlib.decompressobj(self._kind)
            self._step = _LEAST_FED
            self.members += 1
        fed = self._data[self.end : self.end + self._step]
        self._step = min(2 * self._step, _MOST_FED)  # zlib copies whatever follows a member
        enforce(self._budget.limits, "span_bytes", self.plain.tell())
        part = self._member.decompress(fed, most)
        if not fed and not part and not self._member.eof:
            raise Malformed("it is truncated")
        self.plain.write(part)
        self.end += len(fed) - len(self._member.unused_data if self._member.eof else self._member.unconsumed_tail)
        return True

    def inflate_to(self, size: int) -> None:
        while self.plain.tell() < size and self.inflate(min(size - self.plain.tell(), _INFLATED_AT_ONCE)):
            pass


def is_gzip(data: FileData) -> bool:
    return data[: len(_MAGIC)] == _MAGIC


def _located(inflater: _Inflater, budget: Budget, inner: Inner) -> Source:
    inflater.inflate_to(inner.head_size)
    size = inner.picture_size(inflater.plain.getvalue())
    budget.charge_picture(size)
    enforce(budget.limits, "span_bytes", size)
    inflater.inflate_to(inner.head_size + size)
    done = inflater.plain.tell()
    while inflater.inflate(_INFLATED_AT_ONCE):
        budget.charge_bytes(inflater.plain.tell() - done)
        done = inflater.plain.tell()
    return inner.locate(inflater.plain.getvalue())


def _wrapper(start: int, stop: int) -> Piece:
    return Piece(start, Stream(Deflate(0, wrapped=0), stop - start))


def inside_deflate(data: FileData, start: int, budget: Budget, inner: Inner) -> Source:
    inflater = _Inflater(data, start, _BARE, budget)
    source = _located(inflater, budget, inner)
    source.wrapper = _wrapper(start, inflater.end)
    return source


def inside_gzip(data: FileData, budget: Budget, inner: Inner) -> Source:
    inflater = _Inflater(data, 0, WITH_GZIP_HEADER, budget)
    source = _located(inflater, budget, inner)
    if inflater.members == 1:
        source.wrapper = _wrapper(gzip_header_size(data, 0), inflater.end - _TRAILER)
    else:
        source.pages = [_decoded(source, page) for page in source.pages]
        source.hidden = []
    return source


def _decoded(source: Source, page: Page) -> Page:
    return DecodedPage(
        page.layout,
        page.notes,
        partial(source.load, page, None, None),
        page.count,
        "multi-part gzip",
        is_lossy=page.is_lossy,
    )


def gzip_header_size(data: FileData, start: int) -> int:
    flags = data[start + _FLAGS_AT]
    at = start + _FIXED_HEADER
    if flags & _FEXTRA:
        at += 2 + struct.unpack_from("<H", data, at)[0]
    for text in (_FNAME, _FCOMMENT):
        if flags & text:
            end = data.find(b"\0", at, at + _LONGEST_TEXT)
            at = end + 1 if end >= 0 else len(data)
    return at - start + (2 if flags & _FHCRC else 0)
