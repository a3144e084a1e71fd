"""Writes BMP, with alpha where there is any."""

import struct
from collections.abc import Sequence

import numpy as np

from ..._base.image.colours import palette_table, to_rgba
from ..._base.image.frame import Frame
from ..._base.image.info import METRES_PER_INCH
from ..bmp import BITFIELDS, BYTE_MASKS, FILE_HEADER, FILE_SIZE_AT, INFO_HEADER, PLAIN, parse_head
from .common import require_plain, squeezed, typed


def write(frames: Sequence[Frame]) -> bytes:
    require_plain(frames, 8, several=False)
    return assemble(*_new_head(frames[0]))


def assemble(head: bytearray, pixels: np.ndarray, tail: bytes = b"") -> bytes:
    """With no run-length coding, whatever the head says."""
    rows = parse_head(bytes(head)).samples(np.atleast_3d(pixels).shape[2]).pack(pixels)
    struct.pack_into("<I", head, FILE_SIZE_AT, len(head) + len(rows) + len(tail))
    return b"".join([head, rows, tail])


def _new_head(frame: Frame) -> tuple[bytearray, np.ndarray]:
    pixels = squeezed(frame.pixels)
    table = np.zeros((0, 4), np.uint8)
    rgba = to_rgba(frame)
    if rgba[..., 3].min() < 255 or pixels.shape[2:] in ((2,), (4,)):
        pixels, bits = rgba, 32
    elif pixels.ndim == 3:
        bits = 24
    else:
        bits = 1 if pixels.dtype == bool else 8
        grays = np.linspace(0, 255, 1 << bits).astype(np.uint8)[:, None].repeat(4, 1)
        table = palette_table(frame.notes) if frame.mode == "P" else grays
        pixels = pixels.astype(np.uint8)
    density = [round(each / METRES_PER_INCH) for each in typed(frame.notes.info).get("dpi", (0, 0))]
    extension = struct.pack("<4I4s48x", *BYTE_MASKS, b"BGRs") if bits == 32 else b""
    sizes = INFO_HEADER + len(extension), pixels.shape[1], pixels.shape[0]
    header = struct.pack("<IiiHHI4xiiI4x", *sizes, 1, bits, BITFIELDS if extension else PLAIN, *density, len(table))
    body = header + extension + np.pad(table[:, 2::-1], ((0, 0), (0, 1))).tobytes()
    return bytearray(b"BM" + struct.pack("<8xI", FILE_HEADER + len(body)) + body), pixels
