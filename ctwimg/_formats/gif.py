"""GIF. Every block but the LZW data is carried along; Pillow does the LZW."""

import io
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from .._base.box import Box
from .._base.colours import palette_table, to_indices, to_rgba
from .._base.frame import Frame, Notes
from .animation import CLEAR, KEEP, RESTORE, Patch, compose, recover
from .common import CannotHold, Loaded, check_size, milliseconds, require_plain, saved

_SCREEN_BYTES, _DESCRIPTOR_BYTES = 13, 10
_EXTENSION, _IMAGE, _TRAILER = b"!", b",", b";"
_GRAYS = np.arange(256, dtype=np.uint8).repeat(3).tobytes()

# The blocks before one frame's LZW data: its extensions, then its descriptor with any local palette.
Blocks = list[bytes]


def _take(file: io.BytesIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise ValueError("it is truncated")
    return data


def _with_palette(file: io.BytesIO, block: bytes, flags: int) -> bytes:
    return block + _take(file, 6 << (flags & 7) if flags & 0x80 else 0)


def _sub_blocks(file: io.BytesIO) -> bytes:
    parts = [_take(file, 1)]
    while parts[-1] != b"\0":
        parts += [_take(file, parts[-1][0]), _take(file, 1)]
    return b"".join(parts)


def _split(data: bytes) -> tuple[bytes, list[Blocks], list[bytes], bytes]:
    """The screen with its palette, each frame's blocks, each frame's LZW data, and whatever follows."""
    file = io.BytesIO(data)
    screen = _with_palette(file, _take(file, _SCREEN_BYTES), data[10])
    frames, streams, blocks = [], [], []
    while (kind := file.read(1)) not in (_TRAILER, b""):
        if kind == _EXTENSION:
            blocks.append(kind + _take(file, 1) + _sub_blocks(file))
        elif kind == _IMAGE:
            descriptor = kind + _take(file, _DESCRIPTOR_BYTES - 1)
            frames.append([*blocks, _with_palette(file, descriptor, descriptor[-1])])
            streams.append(_take(file, 1) + _sub_blocks(file))
            blocks = []
        elif kind != b"\0":
            raise ValueError("it has an unknown kind of block")
    return screen, frames, streams, b"".join(blocks) + _TRAILER + file.read()


def _patch(screen: bytes, blocks: Blocks, pixels: np.ndarray) -> tuple[Patch, int | None]:
    """Also the frame's duration, if it has one."""
    left, top, width, height = struct.unpack_from("<4H", blocks[-1], 1)
    notes = Notes(blocks[-1][_DESCRIPTOR_BYTES:] or screen[_SCREEN_BYTES:] or _GRAYS)
    control = next((block for block in reversed(blocks) if block.startswith(b"!\xf9\x04")), None)
    flags, delay, key = struct.unpack_from("<BHB", control, 3) if control else (0, None, 0)
    if flags & 1:
        notes.info["transparency"] = key
    disposal = {2: CLEAR, 3: RESTORE}.get(flags >> 2 & 7, KEEP)
    box = Box(left, top, left + width, top + height)
    return Patch(box, True, disposal, Frame(pixels, "P", notes)), None if delay is None else 10 * delay


def _decode(descriptor: bytes, stream: bytes) -> np.ndarray:
    size, interlace = descriptor[5:9], descriptor[9] & 0x40
    check_size(*struct.unpack("<HH", size))
    bare = b"GIF89a" + size + bytes(3) + _IMAGE + bytes(4) + size + bytes([interlace]) + stream + _TRAILER
    with Image.open(io.BytesIO(bare), formats=["GIF"]) as image:
        return np.asarray(image)


def _encode(descriptor: bytes, indices: np.ndarray) -> bytes:
    rows = (
        np.concatenate([indices[0::8], indices[4::8], indices[2::4], indices[1::2]])
        if descriptor[9] & 0x40
        else indices
    )
    return _split(saved(Image.fromarray(rows), "GIF", optimize=False, interlace=False))[2][0]


def _is_still(screen: bytes, patches: Sequence[Patch]) -> bool:
    return len(patches) == 1 and patches[0].box == (0, 0, *struct.unpack_from("<HH", screen, 6))


def read(data: bytes) -> Loaded:
    screen, blocks, streams, tail = _split(data)
    if not blocks:
        return Loaded([])
    timed = [_patch(screen, each, _decode(each[-1], stream)) for each, stream in zip(blocks, streams, strict=True)]
    patches = [patch for patch, _ in timed]
    width, height = np.max([struct.unpack_from("<HH", screen, 6), *(patch.box[2:] for patch in patches)], 0).tolist()
    check_size(width, height, len(patches))
    shown = (
        [(patches[0].frame, (False, b""))] if _is_still(screen, patches) else list(compose((height, width), patches))
    )
    info, extras = _info([block for each in blocks for block in each[:-1]])
    for (frame, correction), (_, duration), each in zip(shown, timed, blocks, strict=True):
        frame.notes.info |= info | ({"duration": duration} if duration or (duration == 0 and len(shown) > 1) else {})
        frame.notes.source = {"gif": {"blocks": each, "correction": correction}}
    extras += ["data after the last GIF frame"] * (tail != _TRAILER)
    shown[0][0].notes.source["gif"] |= {"screen": screen, "tail": tail, "extras": extras}
    return Loaded([frame for frame, _ in shown])


def _info(extensions: Sequence[bytes]) -> tuple[dict[str, Any], list[str]]:
    info: dict[str, Any] = {}
    extras = []
    for block in extensions:
        if block.startswith(b"!\xff\x0bNETSCAPE2.0\x03\x01"):
            info["loop"] = struct.unpack_from("<H", block, 16)[0]
        elif block[1] == 0xFE and "comment" not in info:
            file = io.BytesIO(block[2:])
            info["comment"] = b"".join(iter(lambda: file.read(file.read(1)[0]), b""))  # noqa: B023
        elif block[1] != 0xF9:
            extras = ["GIF extension blocks"]
    return info, extras


def write(frames: Sequence[Frame]) -> bytes:
    source = frames[0].notes.source.get("gif")
    if source:
        screen, tail = source["screen"], source["tail"]
        blocks = [frame.notes.source["gif"]["blocks"] for frame in frames]
        patches = [_patch(screen, each, np.zeros((0, 0), np.uint8))[0] for each in blocks]
        corrections = [frame.notes.source["gif"]["correction"] for frame in frames]
        samples = [frames[0].pixels] if _is_still(screen, patches) else list(recover(frames, patches, corrections))
    else:
        require_plain(frames, 8)
        screen, tail = _new_screen(frames[0]), _TRAILER
        blocks, samples = map(list, zip(*map(_new_blocks, frames), strict=True))
    parts = (b"".join(each) + _encode(each[-1], indices) for each, indices in zip(blocks, samples, strict=True))
    return bytes(screen + b"".join(parts) + tail)


def _new_screen(first: Frame) -> bytes:
    height, width = first.pixels.shape[:2]
    if max(height, width) >> 16:
        raise CannotHold("a side longer than 65535 pixels")
    screen, info = b"GIF89a" + struct.pack("<HHBxx", width, height, 0x70), first.notes.info
    if 0 <= info.get("loop", -1) < 1 << 16:
        screen += b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<Hx", info["loop"])
    if isinstance(comment := info.get("comment"), bytes):
        pieces = (comment[start : start + 255] for start in range(0, len(comment), 255))
        screen += b"!\xfe" + b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
    return screen


def _new_blocks(frame: Frame) -> tuple[Blocks, np.ndarray]:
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
    descriptor = _IMAGE + struct.pack("<4HB", 0, 0, *indices.shape[::-1], 0x87)
    return [control, descriptor + table[:, :3].tobytes().ljust(768, b"\0")], indices
