"""The colours that a frame's samples stand for."""

import numpy as np

from .frame import Frame, Notes


def palette_table(notes: Notes) -> np.ndarray:
    """(256, 4) RGBA. Entries past the end of the palette are black."""
    table = np.tile(np.array([0, 0, 0, 255], np.uint8), (256, 1))
    width = 4 if notes.palette_mode == "RGBA" else 3
    entries = np.frombuffer(notes.palette or b"", np.uint8)[: 256 * width]
    count = len(entries) // width
    table[:count, :width] = entries[: count * width].reshape(count, width)
    transparency = notes.info.get("transparency")
    if isinstance(transparency, bytes):
        table[: len(transparency), 3] = list(transparency[:256])
    elif isinstance(transparency, int) and 0 <= transparency < 256:
        table[transparency, 3] = 0
    return table


def palette_colours(frame: Frame) -> np.ndarray:
    """A P or PA frame as RGB, or as RGBA if it has any means of being transparent."""
    table = palette_table(frame.notes)
    if frame.mode == "PA":
        return np.dstack([table[frame.pixels[..., 0], :3], frame.pixels[..., 1]])
    has_alpha = frame.notes.palette_mode == "RGBA" or "transparency" in frame.notes.info
    colours = table if has_alpha else table[:, :3]
    return colours[frame.pixels]


def to_rgba(frame: Frame) -> np.ndarray:
    """Gray, palette or RGB samples of 1, 8 or 16 bits, with their transparency applied. One bit becomes eight."""
    pixels = np.atleast_3d(palette_colours(frame) if frame.mode in ("P", "PA") else frame.pixels)
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    rgba = np.empty((*pixels.shape[:2], 4), pixels.dtype.newbyteorder("="))
    has_alpha = pixels.shape[2] in (2, 4)
    if has_alpha:
        rgba[..., :3] = pixels[..., :-1]
        rgba[..., 3] = pixels[..., -1]
        return rgba
    rgba[..., :3] = pixels
    rgba[..., 3] = np.iinfo(rgba.dtype).max
    key = frame.notes.info.get("transparency")
    if isinstance(key, int | tuple):
        if frame.pixels.dtype == bool:
            key = 255 if key else 0
        rgba[(pixels == key).all(2), 3] = 0
    return rgba


def to_indices(rgba: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each pixel's first entry in an RGBA table, and whether every pixel has one."""
    colours, entries = (np.ascontiguousarray(each).view(np.uint32)[..., 0] for each in (rgba, table))
    order = np.argsort(entries, kind="stable").astype(np.uint8)
    indices = order[np.searchsorted(entries[order], colours).clip(0, len(order) - 1)]
    return indices, np.array_equal(entries[indices], colours)
