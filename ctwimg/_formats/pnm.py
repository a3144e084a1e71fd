"""PBM, PGM and PPM, raw or plain, with any maxval. Samples keep their values, and the header its comments."""

import re
from collections.abc import Sequence

import numpy as np

from .._base.colours import palette_colours
from .._base.frame import Frame, Notes
from .common import CannotHold, Loaded, check_size, plain_mode, require_plain, squeezed

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,10}+)"
_END = rb"(?:#[^\r\n]*+)?\s"
_HEADER = re.compile(rb"P(?:([14])" + 2 * _NUMBER + rb"|([2356])" + 3 * _NUMBER + rb")" + _END)
_PLAIN_SAMPLES = re.compile(rb"(?:[\d\s]++|#[^\r\n]*+)*+")
_COMMENT = re.compile(rb"#[^\r\n]*")
_NEXT_IMAGE = re.compile(rb"\s*(?=P[1-6][\s#])")


def _parse(data: bytes, start: int) -> tuple[int, int, int, int, int]:
    """The kind, width, height and maxval, and where the samples start."""
    match = _HEADER.match(data, start)
    if not match:
        raise ValueError("its header is not valid")
    kind, width, height, maxval = [*(int(group) for group in match.groups() if group), 1][:4]
    if not 0 < maxval < 1 << 16 or not width * height:
        raise ValueError("its size or maxval is out of range")
    return kind, width, height, maxval, match.end()


def _read_samples(data: bytes, start: int) -> tuple[np.ndarray, int]:
    kind, width, height, maxval, start = _parse(data, start)
    check_size(width, height)
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    count, dtype = int(np.prod(shape)), np.dtype("<u2" if maxval > 255 else "u1")
    if kind == 4:
        packed = np.frombuffer(data, np.uint8, height * -(-width // 8), start)
        return np.unpackbits(packed.reshape(height, -1), 1, width) == 0, start + packed.size
    if kind > 4:
        samples = np.frombuffer(data, dtype.newbyteorder(">"), count, start)
        return samples.astype(dtype).reshape(shape), start + samples.nbytes
    match = _PLAIN_SAMPLES.match(data, start)
    assert match
    words = _COMMENT.sub(b" ", match[0]).split()
    values = np.frombuffer(b"".join(words), np.uint8) - ord("0") if kind == 1 else np.array(list(map(int, words)))
    if len(values) != count or values.max() > (1 if kind == 1 else np.iinfo(dtype).max):
        raise ValueError(f"it does not have {count} samples within its maxval")
    return (values == 0 if kind == 1 else values.astype(dtype)).reshape(shape), match.end()


def read(data: bytes) -> Loaded:
    frames, dropped, start = [], [], 0
    while True:
        kind, _, _, maxval, body = _parse(data, start)
        pixels, end = _read_samples(data, start)
        extras = [f"the maxval of {maxval}"] * (maxval not in (255, 65535) and pixels.dtype != bool)
        extras += ["PNM comments"] * (b"#" in data[start:body])
        dropped += ["comments among the samples"] * (kind < 4 and b"#" in data[body:end])
        frames.append(
            Frame(pixels, plain_mode(pixels), Notes(source={"pnm": {"header": data[start:body], "extras": extras}}))
        )
        if not (following := _NEXT_IMAGE.match(data, end)):
            return Loaded(frames, dropped + ["bytes after the last image"] * bool(data[end:].strip()))
        start = following.end()


def write(frames: Sequence[Frame]) -> bytes:
    return b"".join(map(_write_frame, frames))


def _write_frame(frame: Frame) -> bytes:
    require_plain([frame], 16)
    pixels = squeezed(palette_colours(frame) if frame.mode in ("P", "PA") else frame.pixels)
    if pixels.shape[2:] not in ((), (3,)):
        raise CannotHold("an alpha channel")
    size = b"%d %d\n" % pixels.shape[1::-1]
    maxval = b"%d\n" % ((1 << 8 * pixels.itemsize) - 1)
    new_header = b"P4\n" + size if pixels.dtype == bool else b"P%d\n" % (pixels.ndim + 3) + size + maxval
    header: bytes = frame.notes.source.get("pnm", {}).get("header", new_header)
    samples = ~pixels if pixels.dtype == bool else pixels
    if header[1:2] in b"123":
        values = samples.ravel().astype(int).tolist()
        lines = (" ".join(map(str, values[start : start + 11])) + "\n" for start in range(0, len(values), 11))
        return header + "".join(lines).encode()
    return (
        header + (np.packbits(samples, 1) if pixels.dtype == bool else samples.astype(f">u{pixels.itemsize}")).tobytes()
    )
