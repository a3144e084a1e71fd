"""Writes GIF. Pillow does the LZW."""

import struct
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ..._base.budget import Budget
from ..._base.image.colours import palette_table, to_indices, to_rgba
from ..._base.image.frame import Frame
from ..gif import IMAGE, TRAILER, split
from .common import CannotHold, milliseconds, require_plain, saved, typed


def write(frames: Sequence[Frame]) -> bytes:
    require_plain(frames, 8)
    return _new_screen(frames[0]) + b"".join(image(*_new_blocks(frame)) for frame in frames) + TRAILER


def image(blocks: Sequence[bytes], indices: np.ndarray) -> bytes:
    """The blocks, of which the last is the descriptor, and then the LZW data."""
    if blocks[-1][9] & 0x40:
        indices = np.concatenate([indices[0::8], indices[4::8], indices[2::4], indices[1::2]])
    data = saved(Image.fromarray(indices), "GIF", optimize=False, interlace=False)
    return b"".join(blocks) + data[split(data, Budget.unbounded()).streams[0]]


def _new_screen(first: Frame) -> bytes:
    height, width = first.pixels.shape[:2]
    if max(height, width) >> 16:
        raise CannotHold("a side longer than 65535 pixels")
    screen, info = b"GIF89a" + struct.pack("<HHBxx", width, height, 0x70), typed(first.notes.info)
    if 0 <= info.get("loop", -1) < 1 << 16:
        screen += b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<Hx", info["loop"])
    if comment := info.get("comment"):
        pieces = (comment[start : start + 255] for start in range(0, len(comment), 255))
        screen += b"!\xfe" + b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
    return screen


def _new_blocks(frame: Frame) -> tuple[list[bytes], np.ndarray]:
    """A whole frame with its own palette, cleared before the next."""
    if frame.mode == "P":
        table, indices = palette_table(frame.notes), frame.pixels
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
    delay = min(round(milliseconds(frame) / 10), 65535)
    control = b"!\xf9\x04" + struct.pack("<BHBx", 2 << 2 | len(clear), delay, clear.sum())
    descriptor = IMAGE + struct.pack("<4HB", 0, 0, *indices.shape[::-1], 0x87)
    return [control, descriptor + table[:, :3].tobytes().ljust(768, b"\0")], indices
