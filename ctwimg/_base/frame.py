"""The image record that every adapter reads and writes. An image is a list of frames."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Pillow's modes as (sample type, channels); 0 channels is a 2-D array. The order is part of the format.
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
    """What only the original file format can express, under that format's lower-case name."""


@dataclass
class Frame:
    pixels: np.ndarray
    """(height, width) or (height, width, channels)."""
    mode: str | None = None
    """A key of MODES that matches the pixels, or None for a plain array."""
    notes: Notes = field(default_factory=Notes)


def fits_mode(mode: str, dtype: np.dtype, shape: tuple[int, ...]) -> bool:
    """Byte order is ignored, since some modes mean the order of the machine that wrote them."""
    code, channels = MODES[mode]
    return dtype.str[1:] == np.dtype(code).str[1:] and shape[2:] == ((channels,) if channels else ())


def spread_durations(frames: list[Frame], durations: object) -> None:
    """A list of durations gives one to each frame."""
    if isinstance(durations, list | tuple):
        if len(durations) != len(frames):
            raise ValueError(f"there are {len(frames)} frames but {len(durations)} durations")
        for frame, duration in zip(frames, durations, strict=True):
            frame.notes.info["duration"] = duration
