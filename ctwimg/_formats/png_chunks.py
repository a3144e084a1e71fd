"""PNG's chunks, and its samples at every depth."""

import io
import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import png
from PIL import Image

from .common import check_size, saved, squeezed

Chunk = tuple[bytes, bytes]
GRAY, RGB, INDEXED, GRAY_ALPHA, RGBA = 0, 2, 3, 4, 6
CHANNELS = {GRAY: 1, RGB: 3, INDEXED: 1, GRAY_ALPHA: 2, RGBA: 4}
_IDAT_BYTES = 1 << 24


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
    def gain(self) -> int:
        """2 and 4-bit gray is stored scaled to 8 bits, so that it looks right."""
        return 255 // ((1 << self.depth) - 1) if self.colour == GRAY and self.depth in (2, 4) else 1


def split(data: bytes) -> tuple[list[Chunk], bytes]:
    """The chunks before IEND, with their checksums checked, and any bytes after it."""
    file = io.BytesIO(data)
    return list(png.Reader(file=file).chunks())[:-1], file.read()


def join(chunks: Iterable[Chunk]) -> bytes:
    file = io.BytesIO()
    png.write_chunks(file, [*chunks, (b"IEND", b"")])
    return file.getvalue()


def data_chunks(stream: bytes) -> list[Chunk]:
    return [(b"IDAT", stream[start : start + _IDAT_BYTES]) for start in range(0, len(stream), _IDAT_BYTES)]


def decode_samples(header: Header, stream: bytes) -> np.ndarray:
    check_size(header.width, header.height)
    palette = [(b"PLTE", bytes(3 << header.depth))] if header.colour == INDEXED else []
    bare = join([header.chunk, *palette, *data_chunks(stream)])
    if header.depth == 16 and header.colour != GRAY:  # Pillow would keep the high bytes only
        rows = [np.asarray(row, "<u2") for row in png.Reader(bytes=bare).read()[2]]
        return np.stack(rows).reshape(header.height, header.width, -1)
    with Image.open(io.BytesIO(bare), formats=["PNG"]) as image:
        pixels = np.asarray(image)
    return pixels.view(np.uint8) != 0 if pixels.dtype == bool else pixels


def encode_samples(header: Header, pixels: np.ndarray, optimize: bool) -> bytes:
    """The zlib stream. Pillow picks good filters; where it has no mode, the row above predicts."""
    if header.depth == 16 and header.colour != GRAY:
        rows = np.ascontiguousarray(pixels, ">u2").view(np.uint8).reshape(header.height, -1)
        filtered = np.diff(rows, axis=0, prepend=np.uint8(0))
        return zlib.compress(np.pad(filtered, ((0, 0), (1, 0)), constant_values=2).tobytes(), 9 if optimize else 6)
    pixels = squeezed(pixels)
    if header.colour == INDEXED or header.gain > 1:
        image = Image.frombytes("P", header[:2], (pixels // header.gain).tobytes())
        image.putpalette(bytes(768))
        data = saved(image, "PNG", bits=header.depth, optimize=optimize)
    else:
        data = saved(Image.fromarray(pixels.astype("<u2") if header.depth == 16 else pixels), "PNG", optimize=optimize)
    return b"".join(body for kind, body in split(data)[0] if kind == b"IDAT")
