"""PNG's chunks."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from ..._base.budget import Budget
from ..._base.fields import FileData, crc32
from ..._base.image.frame import frame_shape

Chunk = tuple[bytes, bytes]
GRAY, RGB, INDEXED, GRAY_ALPHA, RGBA = 0, 2, 3, 4, 6
CHANNELS = {GRAY: 1, RGB: 3, INDEXED: 1, GRAY_ALPHA: 2, RGBA: 4}
SIGNATURE = b"\x89PNG\r\n\x1a\n"
CONTROL = struct.Struct(">IIIIHHBB")  # fcTL after its sequence number
SEQUENCE_BYTES = 4
CHUNK_OVERHEAD = 12  # its length, kind and checksum
XMP_KEYWORD = "XML:com.adobe.xmp"


class Header(NamedTuple):
    width: int
    height: int
    depth: int
    colour: int
    interlace: int = 0

    @classmethod
    def parse(cls, body: bytes) -> "Header":
        return cls(*struct.unpack(">IIBBxxB", body))

    @property
    def chunk(self) -> Chunk:
        return b"IHDR", struct.pack(">IIBBxxB", *self)

    @property
    def shape(self) -> tuple[int, ...]:
        return frame_shape(self.height, self.width, CHANNELS[self.colour])

    @property
    def dtype(self) -> str:
        if (self.depth, self.colour) == (1, GRAY):
            return "?"
        return "<u2" if self.depth == 16 else "u1"

    @property
    def gain(self) -> int:
        """2 and 4-bit gray is stored scaled to 8 bits, so that it looks right."""
        return 255 // ((1 << self.depth) - 1) if self.colour == GRAY and self.depth in (2, 4) else 1


class Place(NamedTuple):
    """Where a chunk lies."""

    kind: bytes
    start: int
    end: int

    @property
    def body(self) -> slice:
        return slice(self.start + 8, self.end - 4)


def split(data: FileData, budget: Budget) -> list[Place]:
    """The chunks up to IEND, or as far as they are whole."""
    places: list[Place] = []
    start = len(SIGNATURE)
    while start + CHUNK_OVERHEAD <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        end = start + CHUNK_OVERHEAD + length
        if not kind.isalpha() or end > len(data):
            break
        budget.charge_objects()
        places.append(Place(kind, start, end))
        if kind == b"IEND":
            break
        start = end
    return places


def is_intact(data: FileData, place: Place) -> bool:
    checksum = crc32(memoryview(data)[place.start + 4 : place.end - 4])
    return checksum == int.from_bytes(data[place.end - 4 : place.end])


def join(chunks: Iterable[Chunk]) -> bytes:
    tagged = (kind + body for kind, body in [*chunks, (b"IEND", b"")])
    return SIGNATURE + b"".join(struct.pack(">I", len(t) - 4) + t + struct.pack(">I", crc32(t)) for t in tagged)
