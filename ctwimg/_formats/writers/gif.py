"""Writes GIF. Pillow does the LZW."""

import struct
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ..._base.budget import Budget
from ..._base.image.colours import palette_table, to_indices, to_rgba
from ..._base.image.frame import Frame
from ..gif import (
    COMMENT,
    CONTROL,
    DISPOSAL_SHIFT,
    HAS_PALETTE,
    IMAGE,
    INTERLACED_PASSES,
    LOOP,
    MILLISECONDS_A_TICK,
    PALETTE_SIZE_FIELD,
    TO_BACKGROUND,
    TRAILER,
    is_interlaced,
    split,
)
from .common import CannotHold, milliseconds, require_plain, saved, typed

_MOST_IN_A_FIELD, _LONGEST_SUB_BLOCK = 0xFFFF, 255
_EIGHT_BITS_A_PRIMARY = 0x70  # the screen's flags, with no global palette


def write(frames: Sequence[Frame]) -> bytes:
    require_plain(frames, 8)
    return _new_screen(frames[0]) + b"".join(image(*_new_blocks(frame)) for frame in frames) + TRAILER


def image(blocks: Sequence[bytes], indices: np.ndarray) -> bytes:
    """The blocks, of which the last is the descriptor, and then the LZW data."""
    if is_interlaced(blocks[-1]):
        indices = np.concatenate([indices[top::down] for top, down in INTERLACED_PASSES])
    data = saved(Image.fromarray(indices), "GIF", optimize=False, interlace=False)
    return b"".join(blocks) + data[split(data, Budget.unbounded()).streams[0]]


def _new_screen(first: Frame) -> bytes:
    height, width = first.pixels.shape[:2]
    if max(height, width) > _MOST_IN_A_FIELD:
        raise CannotHold("a side longer than 65535 pixels")
    screen = b"GIF89a" + struct.pack("<HHBxx", width, height, _EIGHT_BITS_A_PRIMARY)
    info = typed(first.notes.info)
    if "loop" in info and info["loop"] <= _MOST_IN_A_FIELD:
        screen += LOOP + struct.pack("<Hx", info["loop"])
    comment = info.get("comment")
    if comment:
        pieces = (comment[start : start + _LONGEST_SUB_BLOCK] for start in range(0, len(comment), _LONGEST_SUB_BLOCK))
        screen += COMMENT + b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
    return screen


def _new_blocks(frame: Frame) -> tuple[list[bytes], np.ndarray]:
    """A whole frame with its own palette, cleared before the next."""
    if frame.mode == "P":
        table = palette_table(frame.notes)
        indices = frame.pixels
    else:
        rgba = to_rgba(frame)
        colours = np.unique(rgba.view(np.uint32))
        if len(colours) > 256:
            raise CannotHold("more than 256 colours in a frame")
        table = colours.view(np.uint8).reshape(-1, 4)
        indices = to_indices(rgba, table)[0]
    clear = np.flatnonzero(table[:, 3] < 255)
    if len(clear) > 1 or table[clear, 3].any():
        raise CannotHold("partial transparency or several transparent colours")
    delay = min(round(milliseconds(frame) / MILLISECONDS_A_TICK), _MOST_IN_A_FIELD)
    control = CONTROL + struct.pack("<BHBx", TO_BACKGROUND << DISPOSAL_SHIFT | len(clear), delay, clear.sum())
    descriptor = IMAGE + struct.pack("<4HB", 0, 0, *indices.shape[::-1], HAS_PALETTE | PALETTE_SIZE_FIELD)
    return [control, descriptor + table[:, :3].tobytes().ljust(3 * 256, b"\0")], indices
