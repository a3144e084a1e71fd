"""GIF."""

import struct
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.budget import Budget
from .._base.errors import Malformed
from .._base.fields import FileData
from .._base.image.box import Box
from .._base.image.frame import Notes
from .._file.canvas import CLEAR, KEEP, RESTORE, FrameControl
from .._file.container import untiled
from .._recipe.coders.framing import GifBlocks
from .._recipe.coders.streams import Lzw
from .._recipe.samples import Samples
from .pages import PatchPage, SamplePage
from .pieces.layout import Piece, Stream
from .source import Source

# How each kind of block starts.
IMAGE, TRAILER, _EXTENSION = b",", b";", b"!"
PLAIN_TEXT, COMMENT, _CONTROL_LABEL = b"!\x01", b"!\xfe", b"!\xf9"
CONTROL = _CONTROL_LABEL + b"\x04"
LOOP = b"!\xff\x0bNETSCAPE2.0\x03\x01"

_SCREEN_BYTES, _SCREEN_SIZE_AT, _SCREEN_FLAGS_AT = 13, 6, 10
_DESCRIPTOR_BYTES, _DESCRIPTOR_FLAGS_AT = 10, 9
HAS_PALETTE, _INTERLACED, PALETTE_SIZE_FIELD = 0x80, 0x40, 0x07  # in those flags
_HAS_TRANSPARENCY, DISPOSAL_SHIFT, _DISPOSAL_FIELD = 0x01, 2, 0x07  # in a control block's
TO_BACKGROUND, _TO_PREVIOUS = 2, 3
_DISPOSALS = {TO_BACKGROUND: CLEAR, _TO_PREVIOUS: RESTORE}
MILLISECONDS_A_TICK = 10
INTERLACED_PASSES = ((0, 8), (4, 8), (2, 4), (1, 2))  # the first row, and the step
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
    raise Malformed("it is truncated")


def _end_of_sub_blocks(data: FileData, at: int, budget: Budget) -> int:
    for part in _sub_blocks(data, at):
        budget.charge_values()
        at = part.stop
    return at


def _palette_bytes(flags: int) -> int:
    if not flags & HAS_PALETTE:
        return 0
    return 3 * (2 << (flags & PALETTE_SIZE_FIELD))


def is_interlaced(descriptor: bytes) -> bool:
    return bool(descriptor[_DESCRIPTOR_FLAGS_AT] & _INTERLACED)


def split(data: FileData, budget: Budget) -> Parts:
    at = _SCREEN_BYTES + _palette_bytes(data[_SCREEN_FLAGS_AT])
    screen = data[:at]
    frames = []
    streams = []
    blocks = []
    while data[at : at + 1] not in (TRAILER, b""):
        budget.charge_objects()
        start, kind = at, data[at : at + 1]
        if kind == _EXTENSION:
            at = _end_of_sub_blocks(data, start + 2, budget)
            blocks.append(data[start:at])
        elif kind == IMAGE:
            stream = start + _DESCRIPTOR_BYTES + _palette_bytes(data[start + _DESCRIPTOR_FLAGS_AT])
            frames.append([*blocks, data[start:stream]])
            at = _end_of_sub_blocks(data, stream + 1, budget)
            streams.append(slice(stream, at))
            blocks = []
        elif kind == b"\0":
            at += 1
        else:
            raise Malformed("it has an unknown kind of block")
    return Parts(screen, frames, streams, bool(blocks) or at + 1 < len(data))


def describe(screen: bytes, blocks: Sequence[bytes]) -> tuple[FrameControl, Notes]:
    left, top, width, height = struct.unpack_from("<4H", blocks[-1], 1)
    notes = Notes(blocks[-1][_DESCRIPTOR_BYTES:] or screen[_SCREEN_BYTES:] or _GRAYS)
    # A control block belongs to the next block that draws, which may be text.
    control = next((block for block in reversed(blocks) if block.startswith((CONTROL, PLAIN_TEXT))), b"")
    flags = 0
    if control.startswith(CONTROL):
        flags, delay, key = struct.unpack_from("<BHB", control, len(CONTROL))
        if flags & _HAS_TRANSPARENCY:
            notes.info["transparency"] = key
        notes.info["duration"] = MILLISECONDS_A_TICK * delay
    disposal = _DISPOSALS.get(flags >> DISPOSAL_SHIFT & _DISPOSAL_FIELD, KEEP)
    return FrameControl(Box(left, top, left + width, top + height), True, disposal), notes


def _screen_size(screen: bytes) -> tuple[int, ...]:
    return struct.unpack_from("<HH", screen, _SCREEN_SIZE_AT)


def covers_screen(screen: bytes, controls: Sequence[FrameControl]) -> bool:
    """Whether it is one still image, with nothing to paint."""
    return len(controls) == 1 and controls[0].box == (0, 0, *_screen_size(screen))


def locate(data: FileData, budget: Budget) -> Source:
    screen, blocks, streams, has_tail = split(data, budget)
    described = [describe(screen, each) for each in blocks]
    controls = [control for control, _ in described]
    width, height = np.max([_screen_size(screen), *(control.box[2:] for control in controls)], 0).tolist()
    if not width * height:
        raise Malformed("it has no pixels")
    source = Source(data, budget)
    kind = SamplePage if covers_screen(screen, controls) else PatchPage
    if has_tail:
        source.extras.append("data after the last GIF frame")
    info = _info([block for each in blocks for block in each[:-1]], source.extras)
    layout = untiled((height, width), "u1", "P")
    for (control, notes), each, stream in zip(described, blocks, streams, strict=True):
        notes.info |= info
        if len(controls) == 1 and notes.info.get("duration") == 0:
            del notes.info["duration"]
        if kind is PatchPage:
            notes.origin["paint"] = control.note
        source.add(kind(layout, notes, partial(_pieces, data, stream, control.box, is_interlaced(each[-1]))))
    return source


def _pieces(data: FileData, stream: slice, box: Box, interlaced: bool) -> Iterator[Piece]:
    height, width = box.shape
    start = stream.start + 1
    row_steps = INTERLACED_PASSES if interlaced else [(0, 1)]
    passes = [
        Samples(
            left=box.left,
            top=box.top + top,
            columns=width,
            rows=ceil_div(height - top, down),
            down=down,
            bits=8,
            stride=width,
        )
        for top, down in row_steps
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
        if block.startswith(LOOP):
            info["loop"] = struct.unpack_from("<H", block, len(LOOP))[0]
        elif block.startswith(COMMENT) and "comment" not in info:
            info["comment"] = b"".join(block[part] for part in _sub_blocks(block, len(COMMENT)))
        elif not block.startswith(_CONTROL_LABEL):
            extras.append("GIF extension blocks")
    return info
