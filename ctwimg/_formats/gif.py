"""GIF."""

import struct
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.budget import Budget
from .._base.fields import FileData
from .._base.image.box import Box
from .._base.image.frame import Notes
from .._file.canvas import CLEAR, KEEP, RESTORE, FrameControl
from .._file.container import untiled
from .._recipe.coders.framing import GifBlocks
from .._recipe.coders.streams import Lzw
from .._recipe.layout import Piece, Stream
from .._recipe.samples import Samples
from .source import Page, Source

IMAGE, TRAILER, PLAIN_TEXT = b",", b";", b"!\x01"
_EXTENSION, _CONTROL = b"!", b"!\xf9\x04"
_SCREEN_BYTES, _DESCRIPTOR_BYTES = 13, 10
_GRAYS = np.arange(256, dtype=np.uint8).repeat(3).tobytes()


class Parts(NamedTuple):
    screen: bytes
    """With the global palette."""
    blocks: list[list[bytes]]
    """Those before each frame's LZW data: its extensions, then its descriptor with any local palette."""
    streams: list[slice]
    """Each frame's code size and sub-blocks."""
    has_tail: bool


def _sub_blocks(data: FileData, at: int) -> Iterator[slice]:
    """Their contents, with the empty one at the end."""
    while at < len(data):
        yield slice(at + 1, at + 1 + data[at])
        if not data[at]:
            return
        at += 1 + data[at]
    raise ValueError("it is truncated")


def _end_of_sub_blocks(data: FileData, at: int, budget: Budget) -> int:
    for part in _sub_blocks(data, at):
        budget.charge_values()
        at = part.stop
    return at


def _palette_bytes(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def split(data: FileData, budget: Budget) -> Parts:
    at = _SCREEN_BYTES + _palette_bytes(data[10])
    screen, frames, streams, blocks = data[:at], [], [], []
    while (kind := data[at : at + 1]) not in (TRAILER, b""):
        budget.charge_objects()
        start = at
        if kind == _EXTENSION:
            blocks.append(data[start : (at := _end_of_sub_blocks(data, at + 2, budget))])
        elif kind == IMAGE:
            at += _DESCRIPTOR_BYTES + _palette_bytes(data[at + _DESCRIPTOR_BYTES - 1])
            frames.append([*blocks, data[start:at]])
            streams.append(slice(at, at := _end_of_sub_blocks(data, at + 1, budget)))
            blocks = []
        elif kind == b"\0":
            at += 1
        else:
            raise ValueError("it has an unknown kind of block")
    return Parts(screen, frames, streams, bool(blocks) or at + 1 < len(data))


def describe(screen: bytes, blocks: Sequence[bytes]) -> tuple[FrameControl, Notes]:
    left, top, width, height = struct.unpack_from("<4H", blocks[-1], 1)
    notes = Notes(blocks[-1][_DESCRIPTOR_BYTES:] or screen[_SCREEN_BYTES:] or _GRAYS)
    # A control block belongs to the next block that draws, which may be text.
    control = next((block for block in reversed(blocks) if block.startswith((_CONTROL, PLAIN_TEXT))), b"")
    flags = 0
    if control.startswith(_CONTROL):
        flags, delay, key = struct.unpack_from("<BHB", control, 3)
        notes.info = {"transparency": key, "duration": 10 * delay} if flags & 1 else {"duration": 10 * delay}
    return FrameControl(
        Box(left, top, left + width, top + height), True, {2: CLEAR, 3: RESTORE}.get(flags >> 2 & 7, KEEP)
    ), notes


def covers_screen(screen: bytes, controls: Sequence[FrameControl]) -> bool:
    """Whether it is one still image, with nothing to paint."""
    return len(controls) == 1 and controls[0].box == (0, 0, *struct.unpack_from("<HH", screen, 6))


def locate(data: FileData, budget: Budget) -> Source:
    screen, blocks, streams, has_tail = split(data, budget)
    described = [describe(screen, each) for each in blocks]
    controls = [control for control, _ in described]
    width, height = np.max(
        [struct.unpack_from("<HH", screen, 6), *(control.box[2:] for control in controls)], 0
    ).tolist()
    if not width * height:
        raise ValueError("it has no pixels")
    source = Source(
        data,
        budget,
        painted=not covers_screen(screen, controls),
        extras=["data after the last GIF frame"] * has_tail,
    )
    info, layout = (
        _info([block for each in blocks for block in each[:-1]], source.extras),
        untiled((height, width), "u1", "P"),
    )
    for (control, notes), each, stream in zip(described, blocks, streams, strict=True):
        notes.info |= info
        if len(controls) == 1 and notes.info.get("duration") == 0:
            del notes.info["duration"]
        if source.painted:
            notes.origin["paint"] = control.note
        source.add(Page(layout, notes, partial(_pieces, data, stream, control.box, bool(each[-1][9] & 0x40))))
    return source


def _pieces(data: FileData, stream: slice, box: Box, interlaced: bool) -> Iterator[Piece]:
    (height, width), start = box.shape, stream.start + 1
    passes = [
        Samples(
            left=box.left,
            top=box.top + top,
            columns=width,
            rows=-(-(height - top) // down),
            down=down,
            bits=8,
            stride=width,
        )
        for top, down in (((0, 8), (4, 8), (2, 4), (1, 2)) if interlaced else [(0, 1)])
        if top < height and width
    ]
    size = sum(part.stop - part.start for part in _sub_blocks(data, start))
    if passes:
        yield Piece(
            start, Stream(GifBlocks(), stream.stop - start, [Stream(Lzw(0, data[stream.start], 0), size, passes)])
        )


def _info(extensions: Sequence[bytes], extras: list[str]) -> dict[str, Any]:
    info: dict[str, Any] = {}
    for block in extensions:
        if block.startswith(b"!\xff\x0bNETSCAPE2.0\x03\x01"):
            info["loop"] = struct.unpack_from("<H", block, 16)[0]
        elif block[1] == 0xFE and "comment" not in info:
            info["comment"] = b"".join(block[part] for part in _sub_blocks(block, 2))
        elif block[1] != 0xF9:
            extras.append("GIF extension blocks")
    return info
