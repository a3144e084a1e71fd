"""BMP. The headers are carried along; Pillow would drop alpha, unused bytes, profiles and the depth."""

import io
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from .._base.colours import palette_table, to_rgba
from .._base.frame import Frame, Notes
from .common import Loaded, check_size, plain_mode, require_plain, squeezed

_FILE_HEADER, _CORE_HEADER, _V4_HEADER, _V5_HEADER = 14, 12, 108, 124
_PLAIN, _RLE8, _RLE4, _BITFIELDS = range(4)
_BYTE_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)


class _Layout(NamedTuple):
    width: int
    height: int
    top_down: bool
    bits: int
    compression: int
    masks: tuple[int, ...]
    has_alpha: bool
    palette: bytes

    @property
    def stride(self) -> int:
        return -(-self.width * self.bits // 32) * 4


def _layout(head: bytes) -> _Layout:
    (size,) = struct.unpack_from("<I", head, _FILE_HEADER)
    core = size == _CORE_HEADER
    width, height, bits, compression, colours = (
        (*struct.unpack_from("<HHxxH", head, 18), _PLAIN, 0) if core else struct.unpack_from("<iixxHI12xI", head, 18)
    )
    if bits not in (1, 2, 4, 8, 16, 24, 32) or compression > _BITFIELDS or width <= 0 or not height:
        raise ValueError(f"{bits} bits with compression {compression} at {width}x{height} is not supported")
    masks = (0x7C00, 0x3E0, 0x1F) if bits == 16 else _BYTE_MASKS[: bits // 8]
    if compression == _BITFIELDS:
        masks = struct.unpack_from("<4I" if size >= 56 else "<3I", head, 54)
        masks = masks if masks[-1] else masks[:3]
        if any(not 0 < mask // (mask & -mask or 1) < 256 for mask in masks):
            raise ValueError("its channels are not 1 to 8 bits wide")
    entry = 3 if core else 4
    table = head[_FILE_HEADER + size :][: entry * (colours or 1 << min(bits, 8))]
    palette = b"".join(table[start : start + 3][::-1] for start in range(0, len(table) - entry + 1, entry))
    has_alpha = compression == _BITFIELDS and len(masks) == 4
    return _Layout(width, abs(height), height < 0, bits, compression, masks, has_alpha, palette[:768])


def _unpack(layout: _Layout, rows: np.ndarray) -> tuple[np.ndarray, bool]:
    """The samples, and whether any set bit lies outside them."""
    if layout.bits <= 8:
        shifts = np.arange(8 - layout.bits, -1, -layout.bits, dtype=np.uint8)
        return (rows[..., None] >> shifts & (1 << layout.bits) - 1).reshape(len(rows), -1)[:, : layout.width], False
    words = np.zeros((layout.height, layout.width, 4), np.uint8)
    words[..., : layout.bits // 8] = rows[:, : layout.width * layout.bits // 8].reshape(*words.shape[:2], -1)
    values = words.view("<u4")[..., 0]
    fields = [
        ((values & mask) // (mask & -mask) * 255 // (mask // (mask & -mask))).astype(np.uint8) for mask in layout.masks
    ]
    return np.dstack(fields), bool((values & (0xFFFFFFFF & ~sum(layout.masks))).any())


def _pack(layout: _Layout, pixels: np.ndarray) -> np.ndarray:
    if layout.bits <= 8:
        bits = np.unpackbits(pixels[..., None], 2)[..., 8 - layout.bits :] if layout.bits < 8 else None
        rows = pixels if bits is None else np.packbits(bits.reshape(len(pixels), -1), 1)
    else:
        values = np.zeros(pixels.shape[:2], "<u4")
        for mask, field in zip(layout.masks, np.moveaxis(pixels, 2, 0), strict=False):
            values |= (field.astype(np.uint32) * (mask // (mask & -mask)) + 254) // 255 * (mask & -mask)
        rows = values[..., None].view(np.uint8)[..., : layout.bits // 8].reshape(len(pixels), -1)
    return np.pad(rows, ((0, 0), (0, layout.stride - rows.shape[1])))


def read(data: bytes) -> Loaded:
    head = data[: struct.unpack_from("<I", data, 10)[0]]
    layout = _layout(head)
    check_size(layout.width, layout.height)
    if layout.compression in (_RLE8, _RLE4):
        with Image.open(io.BytesIO(data), formats=["BMP"]) as image:
            pixels, stray = (np.asarray(image) != 0).view(np.uint8) if image.mode == "1" else np.asarray(image), False
        end = len(head) + (struct.unpack_from("<I", head, 34)[0] or len(data))
    else:
        rows = np.frombuffer(data, np.uint8, layout.height * layout.stride, len(head)).reshape(layout.height, -1)
        pixels, stray = _unpack(layout, rows if layout.top_down else rows[::-1])
        end = len(head) + rows.size
    padded = pixels.shape[2:] == (4,) and not layout.has_alpha
    pixels = pixels[..., :3] if padded and not pixels[..., 3].any() else pixels
    mode = "P" if layout.bits <= 8 else "RGBX" if padded and pixels.shape[2] == 4 else plain_mode(pixels)
    extras = ["the depth of 16 bits a pixel"] * (layout.bits == 16) + ["the BMP colour space"] * (
        head[70:74] == bytes(4) and head[14] >= _V4_HEADER and any(head[74:122])
    )
    source = {"bmp": {"head": head, "end": end, "tail": data[end:], "extras": extras}}
    notes = Notes(layout.palette if mode == "P" else None, info=_info(data), source=source)
    return Loaded([Frame(pixels, mode, notes)], ["bits outside the colour masks"] * stray)


def _info(data: bytes) -> dict[str, Any]:
    info: dict[str, Any] = {}
    if data[_FILE_HEADER] > _CORE_HEADER and min(density := struct.unpack_from("<ii", data, 38)) > 0:
        info["dpi"] = tuple(each * 0.0254 for each in density)
    if data[_FILE_HEADER] == _V5_HEADER and data[70:74] == b"DEBM":
        start, size = struct.unpack_from("<II", data, 126)
        info["icc_profile"] = data[_FILE_HEADER + start :][:size]
    return info


def write(frames: Sequence[Frame]) -> bytes:
    source = frames[0].notes.source.get("bmp")
    if source:
        head, pixels, tail = bytearray(source["head"]), frames[0].pixels, source["tail"]
    else:
        require_plain(frames, 8, several=False)
        (head, pixels), tail = _new_head(frames[0]), b""
    layout = _layout(bytes(head))
    rows = _pack(layout, pixels if layout.top_down else pixels[::-1]).tobytes()
    struct.pack_into("<I", head, 2, len(head) + len(rows) + len(tail))
    if layout.compression in (_RLE8, _RLE4):
        struct.pack_into("<II", head, 30, _PLAIN, len(rows))
        if (
            source
            and head[_FILE_HEADER] == _V5_HEADER
            and (profile := struct.unpack_from("<I", head, 126)[0]) > len(head)
        ):
            struct.pack_into("<I", head, 126, profile + len(head) + len(rows) - source["end"])
    return bytes(head + rows + tail)


def _new_head(frame: Frame) -> tuple[bytearray, np.ndarray]:
    pixels, table, rgba = squeezed(frame.pixels), np.zeros((0, 4), np.uint8), to_rgba(frame)
    if rgba[..., 3].min() < 255 or pixels.shape[2:] in ((2,), (4,)):
        pixels, bits = rgba, 32
    elif pixels.ndim == 3:
        bits = 24
    else:
        bits = 1 if pixels.dtype == bool else 8
        grays = np.linspace(0, 255, 1 << bits).astype(np.uint8)[:, None].repeat(4, 1)
        table, pixels = (palette_table(frame.notes) if frame.mode == "P" else grays), pixels.astype(np.uint8)
    density = [round(each / 0.0254) if 0 < each < 1e7 else 0 for each in frame.notes.info.get("dpi", (0, 0))]
    extension = struct.pack("<4I4s48x", *_BYTE_MASKS, b"BGRs") if bits == 32 else b""
    sizes = 40 + len(extension), pixels.shape[1], pixels.shape[0]
    header = struct.pack("<IiiHHI4xiiI4x", *sizes, 1, bits, _BITFIELDS if extension else _PLAIN, *density, len(table))
    body = header + extension + np.pad(table[:, 2::-1], ((0, 0), (0, 1))).tobytes()
    return bytearray(b"BM" + struct.pack("<8xI", _FILE_HEADER + len(body)) + body), pixels
