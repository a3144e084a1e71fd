"""BMP. Pillow would drop alpha, unused bytes and profiles, and its older versions misread run-length data."""

import struct
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.budget import Budget
from .._base.fields import FileData
from .._base.image.frame import Notes, plain_mode
from .._file.container import untiled
from .._recipe.coders.streams import BmpRuns
from .._recipe.layout import Piece, Stream
from .._recipe.samples import Samples
from .source import Page, Source, Unsupported

FILE_HEADER, V5_HEADER = 14, 124
PLAIN, RLE8, RLE4, BITFIELDS, _ALPHA_BITFIELDS = 0, 1, 2, 3, 6
BYTE_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_CORE_HEADER, _SHORT_OS2_HEADER, _V4_HEADER = 12, 16, 108


class Head(NamedTuple):
    width: int
    height: int
    top_down: bool
    bits: int
    compression: int
    masks: tuple[int, ...]
    """Empty unless the header has its own, or a pixel has 16 bits."""
    palette: bytes

    @property
    def stride(self) -> int:
        return -(-self.width * self.bits // 32) * 4

    def samples(self, channels: int) -> Samples:
        """Of the rows without run-length coding."""
        rows = Samples(
            columns=self.width, rows=self.height, bits=self.bits, stride=self.stride, bottom_up=not self.top_down
        )
        if self.masks or (self.bits, channels) == (32, 3):
            return replace(rows, masks=self.masks or BYTE_MASKS[:3])
        return rows if self.bits <= 8 else replace(rows, bits=8, channels=(2, 1, 0, 3)[:channels])


def parse_head(head: bytes) -> Head:
    (size,) = struct.unpack_from("<I", head, FILE_HEADER)
    fields = head[: FILE_HEADER + size].ljust(54, b"\0") if size == _SHORT_OS2_HEADER else head
    width, height, bits, compression, colours = (
        (*struct.unpack_from("<HHxxH", head, 18), PLAIN, 0)
        if size == _CORE_HEADER
        else struct.unpack_from("<iixxHI12xI", fields, 18)
    )
    if width <= 0 or not height:
        raise ValueError("it has no pixels")
    depths = {PLAIN: (1, 2, 4, 8, 16, 24, 32), RLE8: (8,), RLE4: (4,), BITFIELDS: (16, 32), _ALPHA_BITFIELDS: (16, 32)}
    if bits not in depths.get(compression, ()):
        raise Unsupported(f"{bits} bits a pixel with compression {compression} are not supported")
    masks: tuple[int, ...] = (0x7C00, 0x3E0, 0x1F) if bits == 16 else ()
    if compression >= BITFIELDS:
        masks = struct.unpack_from("<4I" if size >= 56 or compression == _ALPHA_BITFIELDS else "<3I", head, 54)
        masks = masks if masks[-1] else masks[:3]
        if any(not 0 < mask < 1 << bits or mask & mask + (mask & -mask) or mask.bit_count() > 16 for mask in masks):
            raise Unsupported("its colour masks are not runs of 1 to 16 bits")
    entry = 3 if size == _CORE_HEADER else 4
    table = head[FILE_HEADER + size :][: entry * min(colours or 1 << min(bits, 8), 256)]
    palette = b"".join(table[start : start + 3][::-1] for start in range(0, len(table) - entry + 1, entry))
    return Head(width, abs(height), height < 0, bits, compression, masks, palette)


def locate(data: FileData, budget: Budget) -> Source:
    (start,) = struct.unpack_from("<I", data, 10)
    head, info = parse_head(data[:start]), _info(data)
    runs, channels = head.compression in (RLE8, RLE4), len(head.masks) or head.bits // 8
    size = head.height * head.stride
    if runs:
        size = min(struct.unpack_from("<I", data, 34)[0] or len(data), len(data) - start)
    if not 0 < size <= len(data) - start:
        raise ValueError("it is truncated")
    if head.bits == 32 and not head.masks and not np.frombuffer(data, np.uint8, size, start)[3::4].any():
        channels = 3
    shape = (head.height, head.width, channels)[: 2 + (head.bits > 8)]
    dtype = "<u2" if any(mask.bit_count() > 8 for mask in head.masks) else "u1"
    mode = "P" if head.bits <= 8 else "RGBX" if channels == 4 and not head.masks else plain_mode(shape, dtype)
    content: Stream | Samples = head.samples(channels)
    if runs:
        content = Stream(BmpRuns(0, head.width, head.bits), size, [replace(head.samples(1), bits=8, stride=head.width)])
    notes = Notes(head.palette if mode == "P" else None, info=info)
    extras = ["the depth of 16 bits a pixel"] * (head.bits == 16)
    extras += ["the BMP colour space"] * (
        data[FILE_HEADER] >= _V4_HEADER and data[70:74] == bytes(4) and any(data[74:122])
    )
    extras += ["bytes after the BMP's pixels"] * (len(data) - start - size > 3 + len(info.get("icc_profile", b"")))
    return Source(
        data, budget, [Page(untiled(shape, dtype, mode), notes, lambda: [Piece(start, content)])], extras=extras
    )


def _info(data: FileData) -> dict[str, Any]:
    info: dict[str, Any] = {}
    if data[FILE_HEADER] > _SHORT_OS2_HEADER and min(density := struct.unpack_from("<ii", data, 38)) > 0:
        info["dpi"] = tuple(each * 0.0254 for each in density)
    if data[FILE_HEADER] == V5_HEADER and data[70:74] == b"DEBM":
        start, size = struct.unpack_from("<II", data, 126)
        info["icc_profile"] = data[FILE_HEADER + start : FILE_HEADER + start + size]
    return info
