"""WebP. Its bytes are kept as they are, and Pillow decodes them."""

import io
import struct
from collections.abc import Iterator

from PIL import WebPImagePlugin

from .._base.budget import Budget
from .._base.fields import FileData
from .pillow.pages import pillow_source
from .source import Source

ALPHA_FLAG = 0x10
_KNOWN = (b"VP8X", b"VP8L", b"VP8 ", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


def chunks(data: FileData, budget: Budget) -> Iterator[tuple[bytes, slice]]:
    """Each chunk's body. Those inside a frame follow it."""
    start, end = 12, 8 + struct.unpack_from("<I", data, 4)[0]
    if end > len(data) + 1:
        raise ValueError("it is truncated")
    while start + 8 <= min(end, len(data)):
        budget.charge_objects()
        kind, size = struct.unpack_from("<4sI", data, start)
        yield kind, slice(start + 8, start + 8 + size)
        start += 8 + (16 if kind == b"ANMF" else size + size % 2)


def locate(data: FileData, budget: Budget) -> Source:
    found = list(chunks(data, budget))
    bodies = dict(found)
    source = pillow_source(data, WebPImagePlugin.WebPImageFile(io.BytesIO(data)), budget, alike=True)
    if b"VP8L" in bodies and b"ANIM" not in bodies and source.pages[0].layout.mode == "RGB":
        source = _with_unannounced_alpha(data, bodies, budget) or source
    durations = [
        int.from_bytes(data[body.start + 12 : body.start + 15], "little") for kind, body in found if kind == b"ANMF"
    ]
    for page in source.pages:
        for key in ("timestamp",) if b"ANIM" in bodies else ("timestamp", "duration", "loop", "background"):
            page.notes.info.pop(key, None)
    for page, duration in zip(source.pages, durations, strict=False):
        page.notes.info["duration"] = duration
    source.codec, source.lossy = "WebP", b"VP8 " in bodies
    source.extras += ["unknown WebP chunks"] * bool(bodies.keys() - _KNOWN)
    source.extras += ["bytes after the end of the WebP"] * (len(data) > 8 + struct.unpack_from("<I", data, 4)[0])
    return source


def _with_unannounced_alpha(data: FileData, bodies: dict[bytes, slice], budget: Budget) -> Source | None:
    """The flag that a lossless image has alpha is only a hint, but Pillow trusts it."""
    flagged = bytearray(data)
    flagged[bodies[b"VP8L"].start + 4] |= ALPHA_FLAG
    if b"VP8X" in bodies:
        flagged[bodies[b"VP8X"].start] |= ALPHA_FLAG
    source = pillow_source(data, WebPImagePlugin.WebPImageFile(io.BytesIO(flagged)), budget)
    source.format = "webp"
    budget.charge_picture(source.pages[0].layout.nbytes)
    return source if (source.load(source.pages[0])[..., 3:] < 255).any() else None
