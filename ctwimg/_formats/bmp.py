"""BMP. Pillow would drop alpha, unused bytes and profiles, and its older versions misread run-length data."""

import struct
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.budget import Budget
from .._base.errors import Malformed, Unsupported
from .._base.fields import FileData
from .._base.image.frame import Notes, frame_shape, plain_mode
from .._base.image.info import METRES_PER_INCH
from .._file.container import untiled
from .._recipe.coders.streams import BmpRuns
from .._recipe.samples import Samples
from .pages import SamplePage
from .pieces.layout import Piece, Stream
from .source import Source

PLAIN, RLE8, RLE4, BITFIELDS, _ALPHA_BITFIELDS = 0, 1, 2, 3, 6
BYTE_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_MASKS_OF_16_BITS = (0x7C00, 0x3E0, 0x1F)
_DEPTHS = {PLAIN: (1, 2, 4, 8, 16, 24, 32), RLE8: (8,), RLE4: (4,), BITFIELDS: (16, 32), _ALPHA_BITFIELDS: (16, 32)}

# The sizes of the headers. The second one's says which kind it is.
FILE_HEADER = 14
_CORE_HEADER, _SHORT_OS2_HEADER, INFO_HEADER, _V3_HEADER, _V4_HEADER, V5_HEADER = 12, 16, 40, 56, 108, 124

# Where fields lie in the file.
FILE_SIZE_AT, _PIXELS_OFFSET_AT, _WIDTH_AT, COMPRESSION_AT, _IMAGE_SIZE_AT, _DENSITY_AT = 2, 10, 18, 30, 34, 38
_MASKS_AT, _COLOUR_SPACE_AT, _CALIBRATION_AT, PROFILE_AT = 54, slice(70, 74), slice(74, 122), 126

_CALIBRATED_RGB, _PROFILE_EMBEDDED = bytes(4), b"DEBM"
_MOST_PADDING = 3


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
        return ceil_div(self.width * self.bits, 32) * 4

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
    if size == _CORE_HEADER:
        width, height, bits = struct.unpack_from("<HHxxH", head, _WIDTH_AT)
        compression, colours = PLAIN, 0
    else:
        fields = head
        if size == _SHORT_OS2_HEADER:  # what it leaves out is 0
            fields = head[: FILE_HEADER + size].ljust(FILE_HEADER + INFO_HEADER, b"\0")
        width, height, bits, compression, colours = struct.unpack_from("<iixxHI12xI", fields, _WIDTH_AT)
    if width <= 0 or not height:
        raise Malformed("it has no pixels")
    if bits not in _DEPTHS.get(compression, ()):
        raise Unsupported(f"{bits} bits a pixel with compression {compression} are not supported")
    masks: tuple[int, ...] = _MASKS_OF_16_BITS if bits == 16 else ()
    if compression >= BITFIELDS:
        has_alpha_mask = size >= _V3_HEADER or compression == _ALPHA_BITFIELDS
        masks = struct.unpack_from("<4I" if has_alpha_mask else "<3I", head, _MASKS_AT)
        masks = masks if masks[-1] else masks[:3]
        if not all(0 < mask < 1 << bits and _is_one_run(mask) and mask.bit_count() <= 16 for mask in masks):
            raise Unsupported("its colour masks are not runs of 1 to 16 bits")
    entry = 3 if size == _CORE_HEADER else 4
    table = head[FILE_HEADER + size :][: entry * min(colours or 1 << min(bits, 8), 256)]
    palette = b"".join(table[start : start + 3][::-1] for start in range(0, len(table) - entry + 1, entry))
    return Head(width, abs(height), height < 0, bits, compression, masks, palette)


def _is_one_run(mask: int) -> bool:
    """Adding its lowest bit then carries through all of it."""
    lowest_bit = mask & -mask
    return not mask & (mask + lowest_bit)


def locate(data: FileData, budget: Budget) -> Source:
    (start,) = struct.unpack_from("<I", data, _PIXELS_OFFSET_AT)
    head = parse_head(data[:start])
    info = _info(data)
    runs = head.compression in (RLE8, RLE4)
    channels = len(head.masks) or head.bits // 8
    size = head.height * head.stride
    if runs:
        size = min(struct.unpack_from("<I", data, _IMAGE_SIZE_AT)[0] or len(data), len(data) - start)
    if not 0 < size <= len(data) - start:
        raise Malformed("it is truncated")
    if head.bits == 32 and not head.masks and not np.frombuffer(data, np.uint8, size, start)[3::4].any():
        channels = 3
    shape = frame_shape(head.height, head.width, channels)
    dtype = "<u2" if any(mask.bit_count() > 8 for mask in head.masks) else "u1"
    mode = plain_mode(shape, dtype)
    if head.bits <= 8:
        mode = "P"
    elif channels == 4 and not head.masks:
        mode = "RGBX"
    content: Stream | Samples = head.samples(channels)
    if runs:
        content = Stream(BmpRuns(0, head.width, head.bits), size, [replace(head.samples(1), bits=8, stride=head.width)])
    notes = Notes(head.palette if mode == "P" else None, info=info)
    source = Source(data, budget, [SamplePage(untiled(shape, dtype, mode), notes, lambda: [Piece(start, content)])])
    if head.bits == 16:
        source.extras.append("the depth of 16 bits a pixel")
    if data[FILE_HEADER] >= _V4_HEADER and data[_COLOUR_SPACE_AT] == _CALIBRATED_RGB and any(data[_CALIBRATION_AT]):
        source.extras.append("the BMP colour space")
    if len(data) - start - size > _MOST_PADDING + len(info.get("icc_profile", b"")):
        source.extras.append("bytes after the BMP's pixels")
    return source


def _info(data: FileData) -> dict[str, Any]:
    info: dict[str, Any] = {}
    if data[FILE_HEADER] > _SHORT_OS2_HEADER:
        density = struct.unpack_from("<ii", data, _DENSITY_AT)
        if min(density) > 0:
            info["dpi"] = tuple(each * METRES_PER_INCH for each in density)
    if data[FILE_HEADER] == V5_HEADER and data[_COLOUR_SPACE_AT] == _PROFILE_EMBEDDED:
        start, size = struct.unpack_from("<II", data, PROFILE_AT)
        info["icc_profile"] = data[FILE_HEADER + start : FILE_HEADER + start + size]
    return info
