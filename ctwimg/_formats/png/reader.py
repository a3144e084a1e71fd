"""PNG and APNG, and Apple's CgBI variant."""

import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PIL import Image

from ..._base.arithmetic import ceil_div
from ..._base.budget import Budget
from ..._base.errors import Malformed
from ..._base.fields import FileData
from ..._base.image.box import Box
from ..._base.image.frame import Notes, plain_mode
from ..._file.canvas import CLEAR, RESTORE, FrameControl
from ..._file.container import untiled
from ..._recipe.coders.deflate import Deflate
from ..._recipe.coders.filters import PngFilters
from ..._recipe.coders.framing import PngChunks
from ..._recipe.samples import Samples
from ..pages import PatchPage, SamplePage
from ..pieces.layout import Piece, Stream
from ..source import Source
from .chunks import (
    CHANNELS,
    CHUNK_OVERHEAD,
    CONTROL,
    GRAY,
    INDEXED,
    RGB,
    RGBA,
    SEQUENCE_BYTES,
    Header,
    Place,
    is_intact,
    join,
    split,
)

_IN_INFO = (b"gAMA", b"iCCP", b"pHYs", b"eXIf", b"tEXt", b"zTXt", b"iTXt", b"cHRM", b"sRGB")
_STRUCTURE = (b"CgBI", b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT")
_DEPTHS = {GRAY: (1, 2, 4, 8, 16), INDEXED: (1, 2, 4, 8)}
# Left, top, across and down.
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
# Profiles and text beyond these stay as their bytes.
_MOST_INFLATED, _MOST_ANCILLARY = 1 << 26, 4096
_DEFLATE_GAIN = 1032  # at the most


def locate(data: FileData, budget: Budget) -> Source:
    chunks = split(data, budget)
    intact = [chunk for chunk in chunks if is_intact(data, chunk)]
    for chunk in set(chunks) - set(intact):
        if chunk.kind in _STRUCTURE and chunk.kind != b"IEND":
            raise Malformed(f"the checksum of its {chunk.kind.decode()} chunk does not match")
    bodies = {c.kind: data[c.body] for c in reversed(intact) if c.kind in (b"CgBI", b"IHDR", b"PLTE", b"tRNS", b"acTL")}
    if b"IHDR" not in bodies:
        raise Malformed("it has no IHDR chunk")
    header = Header.parse(bodies[b"IHDR"])
    apple = b"CgBI" in bodies
    if header.colour not in CHANNELS or header.depth not in _DEPTHS.get(header.colour, (8, 16)) or header.interlace > 1:
        raise Malformed("its header is not valid")
    if header.colour == INDEXED and b"PLTE" not in bodies:
        raise Malformed("it has no palette")
    source = Source(data, budget)
    info = _read_ancillary(source, intact)
    _add_pages(source, header, bodies, list(_images(data, intact, b"acTL" in bodies)), info)
    source.extras += [f"PNG chunk {c.kind.decode()}" for c in intact if c.kind not in _IN_INFO + _STRUCTURE]
    if len(intact) < len(chunks):
        source.extras.append("a PNG chunk with a bad checksum")
    if chunks[-1].end < len(data):
        source.extras.append("bytes after the end of the PNG")
    if header.gain > 1:
        source.extras.append(f"the depth of {header.depth} bits")
    if apple and (header.colour, header.depth) == (RGBA, 8):
        for page in source.pages:
            page.layout = replace(page.layout, mode="RGBa")
    return source


def _images(data: FileData, chunks: Sequence[Place], animated: bool) -> Iterator[tuple[Any, list[Place]]]:
    """Each image's fcTL fields, if it has any, and its data chunks."""
    control = None
    parts: list[Place] = []
    for chunk in chunks:
        if chunk.kind == b"fcTL" and animated:
            if parts:
                yield control, parts
            control = CONTROL.unpack(data[chunk.body][SEQUENCE_BYTES:])
            parts = []
        is_data = chunk.kind == b"IDAT" or (chunk.kind == b"fdAT" and control is not None)
        if is_data and (not parts or chunk.kind == parts[0].kind):
            parts.append(chunk)
    if not parts:
        raise Malformed("it is truncated")
    yield control, parts


def _add_pages(
    source: Source,
    header: Header,
    bodies: dict[bytes, bytes],
    images: list[tuple[Any, list[Place]]],
    info: dict[Any, Any],
) -> None:
    is_painted = images[-1][0] is not None
    taken = {"loop", "duration", "default_image"} if is_painted else set()
    if b"tRNS" in bodies:
        taken.add("transparency")
    if info.keys() & taken:
        source.extras.append("PNG text")
    if is_painted:
        _, info["loop"] = struct.unpack(">II", bodies[b"acTL"])
        if not images[0][0]:
            info["default_image"] = True
    key = _transparency(header, bodies.get(b"tRNS"))
    if key is not None:
        info["transparency"] = key
    layout = untiled(
        header.shape, header.dtype, "P" if header.colour == INDEXED else plain_mode(header.shape, header.dtype)
    )
    kind = PatchPage if is_painted else SamplePage
    for control, parts in images:
        width, height, left, top, ticks, rate, disposal, blends = control or (*header[:2], 0, 0, 0, 0, CLEAR, 0)
        box = Box(left, top, left + width, top + height)
        if not width * height or box.right > header.width or box.bottom > header.height or disposal > RESTORE:
            raise Malformed("one of its frames has no pixels, or lies outside the image")
        source.budget.charge_values(len(info))
        notes = Notes(bodies[b"PLTE"] if header.colour == INDEXED else None, info=dict(info))
        if control:
            notes.info["duration"] = 1000 * ticks / (rate or 100)
        if is_painted:
            notes.origin["paint"] = FrameControl(box, bool(blends), disposal).note
        source.add(kind(layout, notes, partial(_pieces, source.data, header, box, parts, b"CgBI" in bodies)))


def _transparency(header: Header, key: bytes | None) -> Any:
    if key is None or header.colour == INDEXED:
        return key
    if header.colour not in (GRAY, RGB) or len(key) != 2 * CHANNELS[header.colour]:
        return None
    gain = 255 if header.depth == 1 else header.gain
    values = tuple(gain * (int(value) % (1 << header.depth)) for value in np.frombuffer(key, ">u2"))
    return values if len(values) > 1 else values[0]


def _pieces(data: FileData, header: Header, box: Box, parts: Sequence[Place], apple: bool) -> Iterator[Piece]:
    channels = CHANNELS[header.colour]
    passes = []
    grids = _ADAM7 if header.interlace else [(0, 0, 1, 1)]
    for left, top, across, down in grids:
        rows = ceil_div(box.shape[0] - top, down)
        columns = ceil_div(box.shape[1] - left, across)
        if rows > 0 and columns > 0:
            samples = Samples(
                left=box.left + left,
                top=box.top + top,
                columns=columns,
                rows=rows,
                across=across,
                down=down,
                bits=header.depth,
                stride=ceil_div(columns * channels * header.depth, 8),
                big_endian=header.depth == 16,
                scaled=header.gain > 1,
                channels=(2, 1, 0, 3)[:channels] if apple and channels > 2 else (),
            )
            filters = PngFilters(samples.stride, ceil_div(channels * header.depth, 8))
            passes.append(Stream(filters, samples.size + rows, [samples]))
    start = parts[0].start
    overhead, framing = CHUNK_OVERHEAD, PngChunks(0)
    if parts[0].kind == b"fdAT":
        body = parts[0].body.start
        overhead += SEQUENCE_BYTES
        framing = PngChunks(1 + int.from_bytes(data[body : body + SEQUENCE_BYTES]))
    size = sum(part.end - part.start - overhead for part in parts)
    yield Piece(start, Stream(framing, parts[-1].end - start, [Stream(Deflate(0, int(not apple)), size, passes)]))


def _read_ancillary(source: Source, chunks: Sequence[Place]) -> dict[Any, Any]:
    """The metadata under Pillow's names. Deflated profiles and text are added to the source's pieces."""
    info: dict[Any, Any] = {}
    room = min(_MOST_INFLATED, source.budget.limits.metadata_bytes // 2)  # the rest is for the other notes
    ancillary = [chunk for chunk in chunks if chunk.kind in _IN_INFO]
    source.extras += [f"PNG chunk {chunk.kind.decode()}" for chunk in ancillary[_MOST_ANCILLARY:]]
    for chunk in ancillary[:_MOST_ANCILLARY]:
        body, plain = source.data[chunk.body], None
        start = _deflated_from(chunk.kind, body)
        if start is not None:
            plain, cost = _inflated(body[start:], room)
            room -= cost
            if room < 0:
                source.extras.append(f"PNG chunk {chunk.kind.decode()}")
                continue
        if start is not None and plain:
            stream = Stream(Deflate(0), len(body) - start, plain_size=len(plain))
            source.pieces.append(Piece(chunk.body.start + start, stream))
        found = {"icc_profile": plain} if plain and chunk.kind == b"iCCP" else _as_pillow_reads(chunk.kind, body)
        if not found or any(key in info for key in found):
            source.extras.append(f"PNG chunk {chunk.kind.decode()}")
        # Text may have any keyword, and must not displace a chunk that Pillow files under the same.
        info |= {
            key: new for key, new in found.items() if isinstance(info.get(key, ""), str) or not isinstance(new, str)
        }
    return info


def _inflated(stream: bytes, room: int) -> tuple[bytes | None, int]:
    """None unless it is whole and fits; and the most that was inflated to find out."""
    if room < 0:
        return None, 0
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(stream, room + 1)
    except zlib.error:
        return None, min(_DEFLATE_GAIN * len(stream), room)
    return plain if inflater.eof else None, len(plain)


def _deflated_from(kind: bytes, body: bytes) -> int | None:
    """Where a chunk's zlib stream starts, if it has one."""
    name, separator, rest = body.partition(b"\0")
    if separator and kind in (b"iCCP", b"zTXt"):
        return len(name) + 2  # after the compression method
    if kind == b"iTXt" and rest.startswith(b"\1"):
        fields = rest[2:].split(b"\0", 2)  # the language, the translated name and the stream
        if len(fields) == 3:
            return len(body) - len(fields[-1])
    return None


def _as_pillow_reads(kind: bytes, body: bytes) -> dict[Any, Any]:
    bare = join([Header(1, 1, 8, GRAY).chunk, (kind, body), (b"IDAT", b"")])
    with suppress(OSError, ValueError), Image.open(io.BytesIO(bare), formats=["PNG"]) as image:
        return {key: value for key, value in image.info.items() if value is not None}
    return {}
