"""Writes PNG and APNG."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from PIL import Image

from ..._base.budget import Budget
from ..._base.image.colours import palette_table, to_rgba
from ..._base.image.frame import Frame, Notes
from ..._base.image.info import EXIF_PREFIX, METRES_PER_INCH
from ..png.chunks import CHANNELS, CONTROL, GRAY, INDEXED, XMP_KEYWORD, Chunk, Header, join, split
from .common import CannotHold, milliseconds, require_plain, saved, squeezed, typed

_IDAT_BYTES = 1 << 24
_UP_FILTER = 2
_FIXED_POINT = 100_000  # of gamma and chromaticities
_NO_UNIT, _PER_METRE = 0, 1
_MOST_TICKS, _LONGEST_KEYWORD = 0xFFFF, 79
_PLAIN_TEXT = bytes(5)  # ends an iTXt's keyword, and says that it has no compression, language or translation


def write(frames: Sequence[Frame], *, optimize: bool = False) -> bytes:
    require_plain(frames, 16)
    frames = _of_one_kind(frames)
    return assemble(_new_outline(frames), (frame.pixels for frame in frames), frames[0].notes.info, optimize)


def assemble(
    outline: Sequence[Chunk], samples: Iterator[np.ndarray], info: dict[Any, Any], optimize: bool = False
) -> bytes:
    """An outline has one empty IDAT or fdAT for each image, no sequence numbers, and only the name of a profile."""
    header = Header.parse(outline[0][1])._replace(interlace=0)
    chunks: list[Chunk] = []
    sequence = 0
    animated = any(kind == b"acTL" for kind, _ in outline)
    for kind, body in outline:
        parts = [body]
        if kind == b"IHDR":
            parts = [header.chunk[1]]
        elif kind == b"iCCP" and "icc_profile" in typed(info):
            parts = [body + b"\0\0" + zlib.compress(info["icc_profile"])]
        elif kind == b"IDAT" or (kind == b"fdAT" and animated):
            pixels = next(samples)
            stream = _encode_samples(header._replace(width=pixels.shape[1], height=len(pixels)), pixels, optimize)
            parts = [stream[start : start + _IDAT_BYTES] for start in range(0, len(stream), _IDAT_BYTES)]
        if kind in (b"fcTL", b"fdAT") and animated:
            parts = [struct.pack(">I", number) + part for number, part in enumerate(parts, sequence)]
            sequence += len(parts)
        chunks += [(kind, part) for part in parts]
    return join(chunks)


def _encode_samples(header: Header, pixels: np.ndarray, optimize: bool) -> bytes:
    """The zlib stream. Pillow picks good filters; where it has no mode, the row above predicts."""
    if header.depth == 16 and header.colour != GRAY:
        rows = np.ascontiguousarray(pixels, ">u2").view(np.uint8).reshape(header.height, -1)
        filtered = np.diff(rows, axis=0, prepend=np.uint8(0))
        return zlib.compress(
            np.pad(filtered, ((0, 0), (1, 0)), constant_values=_UP_FILTER).tobytes(), 9 if optimize else 6
        )
    pixels = squeezed(pixels)
    if header.colour == INDEXED or header.gain > 1:
        image = Image.frombytes("P", header[:2], (pixels // header.gain).tobytes())
        image.putpalette(bytes(3 * 256))
        data = saved(image, "PNG", bits=header.depth, optimize=optimize)
    else:
        data = saved(Image.fromarray(pixels.astype("<u2") if header.depth == 16 else pixels), "PNG", optimize=optimize)
    return b"".join(data[chunk.body] for chunk in split(data, Budget.unbounded()) if chunk.kind == b"IDAT")


def _of_one_kind(frames: Sequence[Frame]) -> Sequence[Frame]:
    """All frames of a PNG share one colour type and palette."""
    kinds = {
        (
            f.mode == "P",
            f.pixels.itemsize,
            f.pixels.dtype.kind,
            f.pixels.shape[2:],
            f.notes.palette,
            repr(f.notes.info.get("transparency")),
        )
        for f in frames
    }
    if len({frame.pixels.itemsize for frame in frames}) > 1:
        raise CannotHold("frames of different depths")
    if len(kinds) == 1 and frames[0].mode != "PA":
        return frames
    infos = ({key: value for key, value in frame.notes.info.items() if key != "transparency"} for frame in frames)
    return [Frame(to_rgba(frame), None, Notes(info=info)) for frame, info in zip(frames, infos, strict=True)]


def _new_outline(frames: Sequence[Frame]) -> list[Chunk]:
    first = frames[0]
    height, width, channels = np.atleast_3d(first.pixels).shape
    colour = INDEXED if first.mode == "P" else next(kind for kind, count in CHANNELS.items() if count == channels)
    header = Header(width, height, 1 if first.pixels.dtype == bool else 8 * first.pixels.itemsize, colour)
    outline = [header.chunk, *_metadata_chunks(first.notes.info)]
    key = first.notes.info.get("transparency")
    if colour == INDEXED:
        entries = len(first.notes.palette or b"") // len(first.notes.palette_mode)
        table = palette_table(first.notes)[: max(entries, *(int(frame.pixels.max()) + 1 for frame in frames))]
        alphas = table[:, 3].tobytes().rstrip(b"\xff")
        outline.append((b"PLTE", table[:, :3].tobytes()))
        if alphas:
            outline.append((b"tRNS", alphas))
    elif isinstance(key, int | tuple) and channels in (1, 3) and np.size(key) == channels:
        outline.append((b"tRNS", np.array(bool(key) if header.depth == 1 else key, ">u2").tobytes()))
    if len(frames) == 1:
        return [*outline, (b"IDAT", b"")]
    stills = int(first.notes.info.get("default_image") is True)
    outline.append((b"acTL", struct.pack(">II", len(frames) - stills, typed(first.notes.info).get("loop", 1))))
    if stills:
        outline.append((b"IDAT", b""))
    for index, frame in enumerate(frames[stills:], stills):
        ticks, rate = milliseconds(frame), 1000
        if ticks > _MOST_TICKS:
            ticks, rate = min(ticks // 1000, _MOST_TICKS), 1
        outline += [
            (b"fcTL", CONTROL.pack(width, height, 0, 0, ticks, rate, 0, 0)),
            (b"fdAT" if index else b"IDAT", b""),
        ]
    return outline


def _metadata_chunks(info: dict[Any, Any]) -> Iterator[Chunk]:
    fields = typed(info)
    for key, value in info.items():
        if key == "xmp" and XMP_KEYWORD not in info and isinstance(value, str | bytes):
            yield b"iTXt", XMP_KEYWORD.encode() + _PLAIN_TEXT + (value.encode() if isinstance(value, str) else value)
        elif key not in fields:
            if _is_keyword(key) and isinstance(value, str):
                yield b"iTXt", key.encode("latin-1") + _PLAIN_TEXT + value.encode(errors="replace")
        elif key == "icc_profile":
            yield b"iCCP", b"ICC Profile"
        elif key == "exif":
            yield b"eXIf", value.removeprefix(EXIF_PREFIX)
        elif key == "gamma":
            yield b"gAMA", struct.pack(">I", round(value * _FIXED_POINT))
        elif key == "chromaticity":
            yield b"cHRM", struct.pack(">8I", *(round(each * _FIXED_POINT) for each in value))
        elif key == "srgb":
            yield b"sRGB", bytes([value])
        elif key == "dpi":
            yield b"pHYs", struct.pack(">IIB", *(round(each / METRES_PER_INCH) for each in value), _PER_METRE)
        elif key == "aspect" and "dpi" not in fields:
            yield b"pHYs", struct.pack(">IIB", *map(int, value), _NO_UNIT)


def _is_keyword(key: object) -> bool:
    if not isinstance(key, str) or not 0 < len(key) <= _LONGEST_KEYWORD:
        return False
    return key.isprintable() and max(key) <= "\xff" and key != "compression"
