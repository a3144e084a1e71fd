"""WebP. Its bytes are kept as they are, and Pillow decodes them."""

import io
import struct
from collections.abc import Iterator

from PIL import WebPImagePlugin

from .._base.budget import Budget
from .._base.errors import Malformed
from .._base.fields import FileData
from .pillow.pages import pillow_source
from .source import Source

ALPHA_FLAG, LOSSLESS_FLAGS_AT = 0x10, 4  # a VP8X chunk starts with its flags
_RIFF_HEADER, _CHUNK_HEADER, _FRAME_HEADER = 12, 8, 16
_DURATION_AT = slice(12, 15)  # in a frame's header
_KNOWN = (b"VP8X", b"VP8L", b"VP8 ", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


def chunks(data: FileData, budget: Budget) -> Iterator[tuple[bytes, slice]]:
    """Each chunk's body. Those inside a frame follow it."""
    start, end = _RIFF_HEADER, _riff_end(data)
    if end > len(data) + 1:
        raise Malformed("it is truncated")
    while start + _CHUNK_HEADER <= min(end, len(data)):
        budget.charge_objects()
        kind, size = struct.unpack_from("<4sI", data, start)
        start += _CHUNK_HEADER
        yield kind, slice(start, start + size)
        start += _FRAME_HEADER if kind == b"ANMF" else size + size % 2


def _riff_end(data: FileData) -> int:
    _, size = struct.unpack_from("<4sI", data)
    return _CHUNK_HEADER + size


def locate(data: FileData, budget: Budget) -> Source:
    found = list(chunks(data, budget))
    bodies = dict(found)
    source = pillow_source(
        data, WebPImagePlugin.WebPImageFile(io.BytesIO(data)), budget, "WebP", is_lossy=b"VP8 " in bodies, alike=True
    )
    if b"VP8L" in bodies and b"ANIM" not in bodies and source.pages[0].layout.mode == "RGB":
        source = _with_unannounced_alpha(data, bodies, budget) or source
    frame_headers = [data[body.start : body.start + _FRAME_HEADER] for kind, body in found if kind == b"ANMF"]
    durations = [int.from_bytes(header[_DURATION_AT], "little") for header in frame_headers]
    meaningless = ["timestamp"]
    if b"ANIM" not in bodies:
        meaningless += ["duration", "loop", "background"]
    for page in source.pages:
        for key in meaningless:
            page.notes.info.pop(key, None)
    for page, duration in zip(source.pages, durations, strict=False):
        page.notes.info["duration"] = duration
    if bodies.keys() - _KNOWN:
        source.extras.append("unknown WebP chunks")
    if len(data) > _riff_end(data):
        source.extras.append("bytes after the end of the WebP")
    return source


def _with_unannounced_alpha(data: FileData, bodies: dict[bytes, slice], budget: Budget) -> Source | None:
    """The flag that a lossless image has alpha is only a hint, but Pillow trusts it."""
    flagged = bytearray(data)
    flagged[bodies[b"VP8L"].start + LOSSLESS_FLAGS_AT] |= ALPHA_FLAG
    if b"VP8X" in bodies:
        flagged[bodies[b"VP8X"].start] |= ALPHA_FLAG
    source = pillow_source(
        data, WebPImagePlugin.WebPImageFile(io.BytesIO(flagged)), budget, "WebP", is_lossy=b"VP8 " in bodies
    )
    source.format = "webp"
    budget.charge_picture(source.pages[0].layout.nbytes)
    return source if (source.load(source.pages[0])[..., 3:] < 255).any() else None
