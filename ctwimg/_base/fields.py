"""Variable-length integers, deflate and bounds-checked reading."""

import zlib
from collections.abc import Iterable
from mmap import mmap

from .._core import ffi, lib
from .errors import damaged

Buffer = bytes | bytearray | memoryview
FileData = bytes | mmap
"""A whole file, read or mapped."""

_COMPARED_AT_ONCE = 1 << 22
_VARINT_BITS = 70  # ten bytes
_LEAST_FOLDED = 1 << 13
_ALL_ONES = 0xFFFFFFFF  # zlib's value is the CRC register with every bit flipped


def copied_if_mapped(data: memoryview) -> memoryview:
    """Another program can change a mapped file at any moment, and the core trusts a byte that it has checked once."""
    return memoryview(data.tobytes()) if isinstance(data.obj, mmap) else data


def varints(*values: int) -> bytes:
    out = bytearray()
    for value in map(int, values):
        while value > 0x7F:
            out.append(value & 0x7F | 0x80)
            value >>= 7
        out.append(value)
    return bytes(out)


def sized(data: Buffer) -> bytes:
    return varints(len(data)) + data


def checksum(*parts: Buffer) -> bytes:
    return checksum_of_all(parts)


def checksum_of_all(parts: Iterable[Buffer]) -> bytes:
    value = 0
    for part in parts:
        value = crc32(part, value)
    return value.to_bytes(4, "little")


def crc32(data: Buffer, value: int = 0) -> int:
    """As zlib's, but quicker on long data."""
    if len(data) < _LEAST_FOLDED:
        return zlib.crc32(data, value)
    view = memoryview(data).cast("B")
    folded = ffi.new("uint8_t[]", lib.CTWI_FOLDED_BYTES)
    taken = lib.ctwi_fold(ffi.from_buffer("uint8_t[]", view), len(view), value ^ _ALL_ONES, folded)
    if taken:
        value = zlib.crc32(ffi.buffer(folded), _ALL_ONES)
    return zlib.crc32(view[taken:], value)


def deflate(data: Buffer) -> bytes:
    return zlib.compress(data, 9 if len(data) < 1 << 16 else 6, wbits=-15)


def inflate(data: Buffer, size: int) -> bytes:
    """Exactly `size` bytes; never more are allocated."""
    stream = zlib.decompressobj(wbits=-15)
    try:
        out = stream.decompress(data, size + 1)
    except (zlib.error, OverflowError) as error:
        raise damaged("a deflate stream is not valid") from error
    if len(out) != size or not stream.eof or stream.unused_data:
        raise damaged("a deflate stream has the wrong length")
    return out


class Cursor:
    """Reads fields in order, and reports damage where one is missing or out of range."""

    def __init__(self, data: Buffer, what: str) -> None:
        self._data = memoryview(data)
        self._size, self._what = len(self._data), what
        self.position = 0

    @property
    def left(self) -> int:
        return self._size - self.position

    def take(self, size: int) -> memoryview:
        start = self.position
        if start + size > self._size:
            raise damaged(f"{self._what} is truncated")
        self.position = start + size
        return self._data[start : start + size]

    def varint(self, least: int = 0, most: int = (1 << 64) - 1) -> int:
        value = shift = 0
        while shift < _VARINT_BITS:
            if self.position >= self._size:
                raise damaged(f"{self._what} is truncated")
            byte = self._data[self.position]
            self.position += 1
            if byte < 0x80:
                value += byte << shift
                if least <= value <= most:
                    return value
                break
            value += (byte - 0x80) << shift
            shift += 7
        raise damaged(f"a number in {self._what} is out of range")

    def sized(self) -> memoryview:
        return self.take(self.varint())

    def finish(self) -> None:
        if self.left:
            raise damaged(f"{self._what} has {self.left} bytes too many")


def same_bytes(parts: Iterable[Buffer], data: FileData) -> bool:
    at = 0
    for part in parts:
        for start in range(0, len(part), _COMPARED_AT_ONCE):
            piece = memoryview(part)[start : start + _COMPARED_AT_ONCE].tobytes()
            if piece != data[at : at + len(piece)]:
                return False
            at += len(piece)
    return at == len(data)
