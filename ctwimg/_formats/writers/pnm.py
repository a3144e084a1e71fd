"""Writes PBM, PGM and PPM."""

from collections.abc import Sequence

import numpy as np

from ..._base.image.colours import palette_colours
from ..._base.image.frame import Frame
from .common import CannotHold, require_plain, squeezed


def write(frames: Sequence[Frame]) -> bytes:
    return b"".join(map(write_frame, frames))


def write_frame(frame: Frame, header: bytes | None = None) -> bytes:
    require_plain([frame], 16)
    pixels = squeezed(palette_colours(frame) if frame.mode in ("P", "PA") else frame.pixels)
    if pixels.shape[2:] not in ((), (3,)):
        raise CannotHold("an alpha channel")
    size = b"%d %d\n" % pixels.shape[1::-1]
    maxval = b"%d\n" % ((1 << 8 * pixels.itemsize) - 1)
    new_header = b"P4\n" + size if pixels.dtype == bool else b"P%d\n" % (pixels.ndim + 3) + size + maxval
    header = header or new_header
    samples = ~pixels if pixels.dtype == bool else pixels
    if header[1:2] in b"123":
        values = samples.ravel().astype(int).tolist()
        lines = (" ".join(map(str, values[start : start + 11])) + "\n" for start in range(0, len(values), 11))
        return header + "".join(lines).encode()
    return (
        header + (np.packbits(samples, 1) if pixels.dtype == bool else samples.astype(f">u{pixels.itemsize}")).tobytes()
    )
