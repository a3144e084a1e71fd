"""Writes PBM, PGM and PPM."""

from collections.abc import Sequence

import numpy as np

from ..._base.image.colours import palette_colours
from ..._base.image.frame import Frame
from .common import CannotHold, require_plain, squeezed

_PLAIN_KINDS = (b"P1", b"P2", b"P3")
_VALUES_IN_A_LINE = 11  # of five digits, within the 70 columns that are allowed


def write(frames: Sequence[Frame]) -> bytes:
    return b"".join(map(write_frame, frames))


def write_frame(frame: Frame, header: bytes | None = None) -> bytes:
    require_plain([frame], 16)
    pixels = squeezed(palette_colours(frame) if frame.mode in ("P", "PA") else frame.pixels)
    if pixels.shape[2:] not in ((), (3,)):
        raise CannotHold("an alpha channel")
    header = header or _new_header(pixels)
    samples = ~pixels if pixels.dtype == bool else pixels
    if header.startswith(_PLAIN_KINDS):
        values = samples.ravel().astype(int).tolist()
        starts = range(0, len(values), _VALUES_IN_A_LINE)
        lines = (" ".join(map(str, values[start : start + _VALUES_IN_A_LINE])) + "\n" for start in starts)
        return header + "".join(lines).encode()
    if pixels.dtype == bool:
        return header + np.packbits(samples, 1).tobytes()
    return header + samples.astype(f">u{pixels.itemsize}").tobytes()


def _new_header(pixels: np.ndarray) -> bytes:
    size = b"%d %d\n" % pixels.shape[1::-1]
    if pixels.dtype == bool:
        return b"P4\n" + size
    kind = b"P6\n" if pixels.ndim == 3 else b"P5\n"
    return kind + size + b"%d\n" % ((1 << 8 * pixels.itemsize) - 1)
