"""Coders that cut a stream into parts, each with its length: PNG's chunks and GIF's sub-blocks."""

import struct
from abc import abstractmethod
from dataclasses import dataclass

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor, crc32
from ..._base.native import Run
from .base import Coder


class _Framing(Coder):
    """The corrections are runs of like parts: how many, their length, and the bytes that come before each."""

    @abstractmethod
    def _framed(self, content: memoryview, index: int) -> tuple[Buffer, ...]: ...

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
    def _framed(self, content: memoryview, index: int) -> tuple[Buffer, ...]:
        return bytes([len(content) % 256]), content
