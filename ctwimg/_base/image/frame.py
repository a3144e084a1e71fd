"""The image record that every adapter reads and writes. An image is a list of frames."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .grid import DCT, Grid

# Pillow's modes as (sample type, channels); 0 channels is a 2-D array.
MODES: dict[str, tuple[str, int]] = {
    "1": ("?", 0),
    "L": ("u1", 0),
    "P": ("u1", 0),
    "LA": ("u1", 2),
    "La": ("u1", 2),
    "PA": ("u1", 2),
    "RGB": ("u1", 3),
    "YCbCr": ("u1", 3),
    "LAB": ("u1", 3),
    "HSV": ("u1", 3),
    "RGBA": ("u1", 4),
    "RGBa": ("u1", 4),
    "RGBX": ("u1", 4),
    "CMYK": ("u1", 4),
    "I": ("=i4", 0),
    "F": ("=f4", 0),
    "I;16": ("<u2", 0),
    "I;16L": ("<u2", 0),
    "I;16B": (">u2", 0),
    "I;16N": ("=u2", 0),
}
DISPLAY_NOTE = "display"
"""The key of the origin note that holds a source's advice on showing it."""


@dataclass
class Notes:
    """Everything about a frame but its samples.

    Values may be None, bool, int, float, str, bytes, Fraction, and tuples, lists and dicts of those.
    """

    palette: bytes | None = None
    palette_mode: str = "RGB"
    info: dict[str, Any] = field(default_factory=dict)
    """Metadata under Pillow's names: icc_profile, exif, xmp, dpi, gamma, transparency, duration, loop, text keys."""
    source: dict[str, Any] = field(default_factory=dict)
    """Only in files of the first release: what its command line kept of the original (see _formats/format1)."""
    origin: dict[str, Any] = field(default_factory=dict)
    """What ctwimg itself knows of the frame's source, such as its `format` (see docs/format.md)."""


@dataclass
class Frame:
    pixels: np.ndarray
    """(height, width) or (height, width, channels)."""
    mode: str | None = None
    """A key of MODES that matches the pixels, or None for a plain array."""
    notes: Notes = field(default_factory=Notes)
    grid: Grid | None = None
    """Of a frame of mode DCT that is to be written."""


def frame_shape(height: int, width: int, channels: int) -> tuple[int, ...]:
    """A single channel has no axis of its own."""
    return (height, width, channels) if channels > 1 else (height, width)


def fits_mode(mode: str, dtype: np.dtype, shape: tuple[int, ...]) -> bool:
    """Byte order is ignored, since some modes mean the order of the machine that wrote them."""
    if mode == DCT:
        return (dtype.str[1:], shape[1:]) == ("u2", (64,))
    code, channels = MODES[mode]
    return dtype.str[1:] == np.dtype(code).str[1:] and shape[2:] == ((channels,) if channels else ())


def plain_mode(shape: tuple[int, ...], dtype: DTypeLike) -> str | None:
    """The mode of gray or RGB samples, with or without alpha, if Pillow has one."""
    modes = {"|b1": {0: "1"}, "|u1": {0: "L", 2: "LA", 3: "RGB", 4: "RGBA"}, "<u2": {0: "I;16"}}
    return modes.get(np.dtype(dtype).str, {}).get(shape[2] if len(shape) == 3 else 0)


def spread_durations(frames: list[Frame], durations: object) -> None:
    """A list of durations gives one to each frame."""
    if isinstance(durations, list | tuple):
        if len(durations) != len(frames):
            raise ValueError(f"there are {len(frames)} frames but {len(durations)} durations")
        for frame, duration in zip(frames, durations, strict=True):
            frame.notes.info["duration"] = duration
