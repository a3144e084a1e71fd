"""The plain data inside another format's streams. Raises Malformed if a stream is damaged."""

import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..._base.errors import Malformed
from ..._base.fields import Buffer, Cursor
from ..._base.native import Run, pointer
from ..._core import lib
from ..._recipe.coders.deflate import Deflate
from ..._recipe.coders.edits import Edits
from ..._recipe.coders.filters import Bits, BytePlanes, Decimals, Differences, PngFilters, ReversedBits, Sums
from ..._recipe.coders.framing import GifBlocks, PngChunks
from ..._recipe.coders.sample_scans import SampleScan
from ..._recipe.coders.streams import SimpleCoder
from .layout import Stream

_SURPLUS = 1 << 16  # some writers leave data after the last row


def undo(stream: Stream, data: Buffer, run: Run) -> Buffer:
    size = stream.plain_bytes
    match coder := stream.coder:
        case Deflate():
            return _inflated(coder, data, size, stream.ends)
        case SimpleCoder():
            plain = np.zeros(size, np.uint8)
            if not coder.call("simple_expand", coder.plan(), plain, data, stream.ends, b"", False, run)[0]:
                raise Malformed(f"its {coder.NAME} data is damaged or cut short")
            return plain.data
        case PngFilters():
            rows = len(data) // (coder.row + 1)
            plain = np.empty(rows * coder.row, np.uint8)
            if not lib.ctwi_unfilter(pointer(data, "uint8_t"), pointer(plain, "uint8_t"), rows, coder.row, coder.step):
                raise Malformed("a row has an unknown filter")
            return plain.data
        case PngChunks() | GifBlocks():
            return b"".join(content for _, content in framed_parts(coder, memoryview(data)))
        case Differences():
            return coder.summed(data)
        case Sums():
            return Differences(len(data), 1, coder.word, coder.big_endian).redo(data, Cursor(b"", ""), size, run)
        case ReversedBits():
            return coder.redo(data, Cursor(b"", ""), size, run)
        case Bits():
            return np.unpackbits(np.frombuffer(data, np.uint8), count=size, bitorder="little").data
        case BytePlanes():
            if len(data) != size:
                raise Malformed("one of its tiles has the wrong length")
            return coder.transposed(data, from_words=False)
        case Decimals():
            return _numbers(coder, data, size)
        case Edits():
            starts, stops = [0, *(gap.stop for gap in stream.gaps)], [*(gap.start for gap in stream.gaps), len(data)]
            return b"".join(data[start:stop] for start, stop in zip(starts, stops, strict=True))
        case SampleScan():
            return _scan_samples(coder, data, size, stream.tables, run)
    raise TypeError(f"{type(coder).__name__} is no coder of a stream")


def _inflated(coder: Deflate, data: Buffer, size: int, ends: Sequence[int]) -> bytes:
    parts, left = [], size
    for start, end in pairwise([0, *(ends or [len(data)])]):
        wanted = min(coder.piece or left, left)
        most = coder.piece or wanted + _SURPLUS
        try:
            part = zlib.decompressobj(15 if coder.wrapped else -15).decompress(data[start:end], most + 1)
        except zlib.error as error:
            raise Malformed(f"its deflate data is damaged ({str(error).rpartition(': ')[2]})") from None
        if len(part) < wanted:
            raise Malformed("its deflate data is cut short")
        parts.append(part[:most])
        left -= wanted
    return b"".join(parts)


def framed_parts(coder: PngChunks | GifBlocks, data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """Whatever else stands before each part, and its content."""
    at = done = 0
    while at < len(data):
        if isinstance(coder, GifBlocks):
            yield b"", data[at + 1 : at + 1 + data[at]]
            at += 1 + data[at]
            continue
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind == (b"fdAT" if coder.sequence else b"IDAT"):
            yield bytes(data[done:at]), data[at + (12 if coder.sequence else 8) : at + 8 + length]
            done = at + 12 + length
        at += 12 + length


def split_decimals(coder: Decimals, data: Buffer) -> tuple[bytes, list[bytes]]:
    """The text with a zero byte in the place of each number, and the numbers."""
    number = re.compile(rb"[1-9]\d*|0(?!\d)" if coder.word else rb"\d")
    parts = re.split(rb"(#[^\r\n]*)", bytes(data))
    numbers = [each for part in parts[::2] for each in number.findall(part)]
    parts[::2] = [number.sub(b"\0", part) for part in parts[::2]]
    return b"".join(parts), numbers


def _numbers(coder: Decimals, data: Buffer, size: int) -> bytes:
    dtype = np.dtype(f">u{coder.word or 1}")
    values = [int(number[:6]) for number in split_decimals(coder, data)[1]]
    if len(values) * dtype.itemsize != size or max(values) > (np.iinfo(dtype).max if coder.word else 1):
        raise Malformed(f"it does not have {size // dtype.itemsize} samples within its maxval")
    return np.array(values, dtype).tobytes()


def _scan_samples(coder: SampleScan, data: Buffer, size: int, tables: bytes, run: Run) -> Buffer:
    samples = np.zeros(size // coder.word, np.uint16)
    if coder.run_core(samples, data, Cursor(tables, "a scan"), run, writing=False) is None:
        raise Malformed("one of its scans is damaged or cut short")
    if int(samples.max()) << coder.shift >> (coder.sign_bits or 8 * coder.word):
        raise Malformed("its samples are deeper than it declares")
    samples <<= coder.shift
    if coder.sign_bits:
        sign = np.uint16(1 << coder.sign_bits - 1)
        samples = (samples ^ sign) - sign
    return samples.astype(f"<u{coder.word}", copy=False).view(np.uint8).data
