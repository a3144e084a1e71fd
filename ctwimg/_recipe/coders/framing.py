"""Coders that cut a stream into parts, each with its length: PNG's chunks and GIF's sub-blocks."""

import struct
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor, crc32, sized, varints
from ..._base.native import Run
from .base import Coder, Extent


class _Framing(Coder):
    """The corrections are runs of like parts: how many, their length, and the bytes that come before each."""

    @abstractmethod
    def _parts(self, stream: memoryview) -> Iterator[tuple[bytes, memoryview]]:
        """Whatever else stands before each part, and its content."""

    @abstractmethod
    def _framed(self, content: memoryview, index: int) -> tuple[Buffer, ...]: ...

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        return b"".join(content for _, content in self._parts(memoryview(stream)))

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        runs = groupby((len(content), before) for before, content in self._parts(memoryview(stream)))
        return b"".join(varints(sum(1 for _ in parts), length) + sized(before) for (length, before), parts in runs)

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        contents = Cursor(plain, "a framed span")
        stream = bytearray()
        index = 0
        while corrections.left:
            count = corrections.varint()
            length = corrections.varint(most=(1 << 31) - 1)
            before = corrections.sized()
            if count > 1 and not length:
                count = min(count, 1 << 16)
            run.charge_values(1 + count)
            for _ in range(count):
                stream += before
                for part in self._framed(contents.take(length), index):
                    stream += part
                index += 1
                if len(stream) > size:
                    raise damaged("a framed span is too long")
            run.control.check()
        contents.finish()
        return stream


@dataclass(frozen=True)
class PngChunks(_Framing):
    sequence: int
    """0 for IDAT chunks. Otherwise they are fdAT, and this is 1 more than the first one's sequence number."""

    def _parts(self, stream: memoryview) -> Iterator[tuple[bytes, memoryview]]:
        at = done = 0
        while at < len(stream):
            length, kind = struct.unpack_from(">I4s", stream, at)
            if kind == (b"fdAT" if self.sequence else b"IDAT"):
                yield bytes(stream[done:at]), stream[at + (12 if self.sequence else 8) : at + 8 + length]
                done = at + 12 + length
            at += 12 + length

    def opening(self, corrections: Cursor) -> bytes:
        """A PNG's reader knows that the header has ended only once it has seen this much of the first IDAT."""
        count = corrections.varint()
        length = corrections.varint(most=(1 << 31) - 1)
        before = corrections.sized()
        return bytes(before) + struct.pack(">I4s", length, b"IDAT") if count and not self.sequence else b""

    def _framed(self, content: memoryview, index: int) -> tuple[Buffer, ...]:
        head = b"fdAT" + struct.pack(">I", (self.sequence - 1 + index) % (1 << 32)) if self.sequence else b"IDAT"
        length = len(head) - 4 + len(content)
        checksum = crc32(content, crc32(head))
        return struct.pack(">I", length) + head, content, struct.pack(">I", checksum)


@dataclass(frozen=True)
class GifBlocks(_Framing):
    def _parts(self, stream: memoryview) -> Iterator[tuple[bytes, memoryview]]:
        at = 0
        while at < len(stream):
            yield b"", stream[at + 1 : at + 1 + stream[at]]
            at += 1 + stream[at]

    def _framed(self, content: memoryview, index: int) -> tuple[Buffer, ...]:
        return bytes([len(content) % 256]), content
