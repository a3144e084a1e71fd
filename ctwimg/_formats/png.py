"""PNG and APNG. Every chunk but the image data is carried along, in its place."""

import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from PIL import Image

from .._base.box import Box
from .._base.colours import palette_table, to_rgba
from .._base.frame import Frame, Notes
from .animation import Patch, compose, recover
from .common import CannotHold, Loaded, check_size, milliseconds, plain_mode, require_plain
from .png_chunks import (
    CHANNELS,
    GRAY,
    INDEXED,
    Chunk,
    Header,
    data_chunks,
    decode_samples,
    encode_samples,
    join,
    split,
)

_CONTROL = struct.Struct(">IIIIHHBB")  # fcTL after its sequence number
_IN_INFO = (b"tRNS", b"gAMA", b"iCCP", b"pHYs", b"eXIf", b"tEXt", b"zTXt", b"iTXt", b"cHRM", b"sRGB")
_STRUCTURE = (b"IHDR", b"PLTE", b"IDAT", b"acTL", b"fcTL", b"fdAT")
_XMP = "XML:com.adobe.xmp"


def read(data: bytes) -> Loaded:
    chunks, tail = split(data)
    if chunks[0][0] != b"IHDR":
        raise ValueError("it does not start with IHDR")
    header, info = Header.parse(chunks[0][1]), _info(chunks)
    outline, streams = _outline(chunks, info)
    plan = _Plan(outline)
    check_size(header.width, header.height, len(streams))
    stored = [plan.frame(decode_samples(each, stream)) for each, stream in zip(plan.headers, streams, strict=True)]
    frames, corrections = stored[: plan.stills], []
    if plan.controls:
        for (frame, correction), control in zip(compose(plan.shape, plan.patches(stored)), plan.controls, strict=True):
            frame.notes.info["duration"] = 1000 * control[4] / (control[5] or 100)
            frames.append(frame)
            corrections.append(correction)
        info |= {"loop": struct.unpack(">II", dict(outline)[b"acTL"])[1]} | (
            {"default_image": True} if plan.stills else {}
        )
    for frame in frames:
        frame.notes.info = {key: value for key, value in info.items() if key != "transparency"} | frame.notes.info
    kinds = dict.fromkeys(kind for kind, _ in outline if kind not in _IN_INFO + _STRUCTURE)
    extras = [f"PNG chunk {kind.decode()}" for kind in kinds] + ["bytes after the end of the PNG"] * bool(tail)
    extras += [f"the depth of {header.depth} bits"] * (header.gain > 1)
    frames[0].notes.source["png"] = {"chunks": outline, "tail": tail, "corrections": corrections, "extras": extras}
    return Loaded(frames)


def _info(chunks: Sequence[Chunk]) -> dict[Any, Any]:
    """Pillow's reading of the ancillary chunks. One that it refuses is still carried along."""
    info: dict[Any, Any] = {}
    for chunk in chunks:
        if chunk[0] in _IN_INFO and chunk[0] != b"tRNS":
            try:
                with Image.open(io.BytesIO(join([Header(1, 1, 8, GRAY).chunk, chunk, (b"IDAT", b"")]))) as image:
                    info |= {key: value for key, value in image.info.items() if value is not None}
            except (OSError, ValueError):
                continue
    return info


def _outline(chunks: Sequence[Chunk], info: dict[Any, Any]) -> tuple[list[Chunk], list[bytes]]:
    """The chunks without their image data, sequence numbers and profile; and each image's zlib stream."""
    outline: list[Chunk] = []
    streams: list[list[bytes]] = []
    continues = False
    animated = any(kind == b"acTL" for kind, _ in chunks)
    for kind, body in chunks:
        if kind == b"IDAT" or (kind == b"fdAT" and animated):
            if not continues:
                outline.append((kind, b""))
                streams.append([])
            streams[-1].append(body if kind == b"IDAT" else body[4:])
            continues = True
        elif kind == b"fcTL" and animated:
            outline.append((kind, body[4:]))
            continues = False
        elif kind == b"iCCP" and "icc_profile" in info:
            outline.append((kind, body[: body.index(0)]))
        else:
            outline.append((kind, body))
    if not streams:
        raise ValueError("it has no image data")
    return outline, [b"".join(parts) for parts in streams]


class _Plan:
    """What an outline says about the images in it."""

    def __init__(self, outline: Sequence[Chunk]) -> None:
        self._bodies = dict(outline)
        self.header = Header.parse(self._bodies[b"IHDR"])
        self.shape = self.header.height, self.header.width
        self.animated = b"acTL" in self._bodies
        self.controls = [_CONTROL.unpack(body) for kind, body in outline if kind == b"fcTL" and self.animated]
        first = next(kind for kind, _ in outline if kind == b"IDAT" or (kind == b"fcTL" and self.animated))
        self.stills = int(first == b"IDAT")
        sizes = [self.header[:2]] * self.stills + [control[:2] for control in self.controls]
        self.headers = [self.header._replace(width=width, height=height) for width, height in sizes]

    def frame(self, pixels: np.ndarray) -> Frame:
        indexed, key = self.header.colour == INDEXED, self._bodies.get(b"tRNS")
        notes = Notes(self._bodies[b"PLTE"] if indexed else None)
        if key is not None and indexed:
            notes.info["transparency"] = key
        elif key is not None and len(key) == 2 * CHANNELS[self.header.colour] in (2, 6):
            gain = 255 if self.header.depth == 1 else self.header.gain
            values = tuple(gain * int(value) for value in np.frombuffer(key, ">u2"))
            notes.info["transparency"] = values if len(values) > 1 else values[0]
        return Frame(pixels, "P" if indexed else plain_mode(pixels), notes)

    def patches(self, stored: Sequence[Frame]) -> list[Patch]:
        return [
            Patch(Box(left, top, left + width, top + height), bool(blends), disposal, frame)
            for (width, height, left, top, _, _, disposal, blends), frame in zip(
                self.controls, stored[self.stills :], strict=True
            )
        ]

    def samples(self, frames: Sequence[Frame], corrections: Sequence[tuple[bool, bytes]]) -> Iterator[np.ndarray]:
        yield from (frame.pixels for frame in frames[: self.stills])
        if self.controls:
            header, channels = self.header, CHANNELS[self.header.colour]
            dtype = bool if (header.depth, header.colour) == (1, GRAY) else "<u2" if header.depth == 16 else "u1"
            like = self.frame(np.zeros((0, 0, channels)[: 2 + (channels > 1)], dtype))
            yield from recover(frames[self.stills :], self.patches([like] * len(frames)), corrections)


def write(frames: Sequence[Frame], *, optimize: bool = False) -> bytes:
    source = frames[0].notes.source.get("png")
    if source:
        outline, tail = source["chunks"], source["tail"]
        samples = _Plan(outline).samples(frames, source["corrections"])
    else:
        require_plain(frames, 16)
        frames = _of_one_kind(frames)
        outline, tail, samples = _new_outline(frames), b"", (frame.pixels for frame in frames)
    plan, chunks, sequence = _Plan(outline), list[Chunk](), 0
    headers = iter(plan.headers)
    for kind, body in outline:
        parts = [body]
        if kind == b"IHDR":
            parts = [plan.header._replace(interlace=0).chunk[1]]
        elif kind == b"iCCP" and "icc_profile" in frames[0].notes.info:
            parts = [body + b"\0\0" + zlib.compress(frames[0].notes.info["icc_profile"])]
        elif kind == b"IDAT" or (kind == b"fdAT" and plan.animated):
            parts = [part for _, part in data_chunks(encode_samples(next(headers), next(samples), optimize))]
        if kind in (b"fcTL", b"fdAT") and plan.animated:
            parts = [struct.pack(">I", number) + part for number, part in enumerate(parts, sequence)]
            sequence += len(parts)
        chunks += [(kind, part) for part in parts]
    return join(chunks) + bytes(tail)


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
        outline += [(b"PLTE", table[:, :3].tobytes())] + [(b"tRNS", alphas)] * bool(alphas)
    elif isinstance(key, int | tuple) and np.size(key) == channels in (1, 3):
        outline.append((b"tRNS", np.array(bool(key) if header.depth == 1 else key, ">u2").tobytes()))
    if len(frames) == 1:
        return [*outline, (b"IDAT", b"")]
    outline.append((b"acTL", struct.pack(">II", len(frames), first.notes.info.get("loop", 1))))
    for index, frame in enumerate(frames):
        delay = (
            (milliseconds(frame), 1000)
            if milliseconds(frame) < 1 << 16
            else (min(milliseconds(frame) // 1000, 65535), 1)
        )
        outline += [(b"fcTL", _CONTROL.pack(width, height, 0, 0, *delay, 0, 0)), (b"fdAT" if index else b"IDAT", b"")]
    return outline


def _metadata_chunks(info: dict[Any, Any]) -> Iterator[Chunk]:
    for key, value in info.items():
        if key == "icc_profile":
            yield b"iCCP", b"ICC Profile"
        elif key == "exif":
            yield b"eXIf", value.removeprefix(b"Exif\0\0")
        elif key == "gamma":
            yield b"gAMA", struct.pack(">I", round(value * 100_000))
        elif key == "chromaticity":
            yield b"cHRM", struct.pack(">8I", *(round(each * 100_000) for each in value))
        elif key == "srgb":
            yield b"sRGB", bytes([value])
        elif key == "dpi" and all(0 <= each < 1e8 for each in value):
            yield b"pHYs", struct.pack(">IIB", *(round(each / 0.0254) for each in value), 1)
        elif key == "xmp" and _XMP not in info:
            yield b"iTXt", _XMP.encode() + bytes(5) + (value.encode() if isinstance(value, str) else value)
        elif _is_keyword(key) and isinstance(value, str):
            yield b"iTXt", key.encode("latin-1") + bytes(5) + value.encode(errors="replace")


def _is_keyword(key: object) -> bool:
    return (
        isinstance(key, str) and 0 < len(key) < 80 and key.isprintable() and max(key) <= "\xff" and key != "compression"
    )
