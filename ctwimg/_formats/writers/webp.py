"""Writes lossless WebP. Pillow does the coding; the animation is assembled here, since Pillow's merges frames."""

import struct
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ..._base.budget import Budget
from ..._base.image.colours import to_rgba
from ..._base.image.frame import Frame
from ..._base.image.info import EXIF_PREFIX
from ..webp import ALPHA_FLAG, LOSSLESS_FLAGS_AT, chunks
from .common import CannotHold, milliseconds, require_plain, saved, typed

_METADATA = {"icc_profile": (b"ICCP", 0x20), "exif": (b"EXIF", 0x08), "xmp": (b"XMP ", 0x04)}
_ANIMATION_FLAG, _NO_BLENDING = 0x02, b"\x02"
_LONGEST_SIDE = 16383


def _chunk(kind: bytes, body: bytes) -> bytes:
    return kind + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def write(frames: Sequence[Frame], others: Sequence[tuple[bytes, bytes]] = ()) -> bytes:
    require_plain(frames, 8)
    info = typed(frames[0].notes.info)
    height, width = frames[0].pixels.shape[:2]
    if max(height, width) > _LONGEST_SIDE:
        raise CannotHold(f"a side longer than {_LONGEST_SIDE} pixels")
    size = (width - 1).to_bytes(3, "little") + (height - 1).to_bytes(3, "little")
    images, flags = [], 0
    for frame in frames:
        rgba = to_rgba(frame)
        has_alpha = frame.pixels.shape[2:] in ((2,), (4,)) or rgba[..., 3].min() < 255
        image = Image.fromarray(rgba if has_alpha else np.ascontiguousarray(rgba[..., :3]))
        coded = saved(image, "WEBP", lossless=True, exact=True)
        stream = bytearray(coded[dict(chunks(coded, Budget.unbounded()))[b"VP8L"]])
        if has_alpha:
            stream[LOSSLESS_FLAGS_AT] |= ALPHA_FLAG  # the encoder clears it for opaque RGBA
            flags |= ALPHA_FLAG
        images.append(_chunk(b"VP8L", bytes(stream)))
    if len(frames) > 1:
        flags |= _ANIMATION_FLAG
        red, green, blue, alpha = info.get("background", (0, 0, 0, 0))
        times = (min(milliseconds(frame), 0xFFFFFF).to_bytes(3, "little") for frame in frames)
        images = [_chunk(b"ANMF", bytes(6) + size + t + _NO_BLENDING + i) for t, i in zip(times, images, strict=True)]
        images.insert(0, _chunk(b"ANIM", struct.pack("<4BH", blue, green, red, alpha, min(info.get("loop", 1), 65535))))
    before: list[bytes] = []
    after = [_chunk(*chunk) for chunk in others]
    for key, (kind, flag) in reversed(_METADATA.items()):
        if key in info:
            flags |= flag
            side = before if kind == b"ICCP" else after
            side.insert(0, _chunk(kind, info[key].removeprefix(EXIF_PREFIX)))
    extended = [_chunk(b"VP8X", struct.pack("<I", flags) + size)] if before or after or len(frames) > 1 else []
    return _chunk(b"RIFF", b"".join([b"WEBP", *extended, *before, *images, *after]))
