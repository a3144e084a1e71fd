"""GIF and APNG store patches that are painted onto a canvas. A .ctwi file stores the frames that a viewer shows.

To give the patches back exactly, each is guessed from the shown frames, and a frame's notes hold the difference from
that guess where there is one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.box import Box
from .._base.colours import palette_table, to_indices, to_rgba
from .._base.frame import Frame, Notes
from .._file.reader import Reader
from .._file.writer import encode_frames
from .common import plain_mode

KEEP, CLEAR, RESTORE = range(3)
_CHANNELS: dict[tuple[int, ...], int | list[int]] = {(): 0, (2,): [0, 3], (3,): [0, 1, 2], (4,): [0, 1, 2, 3]}


class Patch(NamedTuple):
    box: Box
    blends: bool
    disposal: int
    frame: Frame
    """In the file's own colour type. `recover` needs only its kind: the palette, the type and the channels."""


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    most = np.iinfo(top.dtype).max
    out = np.where(top[..., 3:] == 0, bottom, top)
    partial = (top[..., 3] > 0) & (top[..., 3] < most)
    upper, lower = top[partial].astype(np.int64), bottom[partial].astype(np.int64)
    upper_share, lower_share = upper[:, 3:] * most, lower[:, 3:] * (most - upper[:, 3:])
    total = upper_share + lower_share
    colour = (upper[:, :3] * upper_share + lower[:, :3] * lower_share + total // 2) // total
    out[partial] = np.hstack([colour, (total + most // 2) // most])
    return out


def _blank(shape: tuple[int, int], first: Frame) -> np.ndarray:
    """A clear canvas, in the palette's own transparent colour if it has one, so that frames can stay indexed."""
    table = palette_table(first.notes)
    colour = table[table[:, 3].argmin()] if first.mode == "P" and not table[:, 3].all() else np.zeros(4, np.uint8)
    return np.tile(colour.astype(np.uint16 if first.pixels.itemsize == 2 else np.uint8), (*shape, 1))


def _disposed(patch: Patch, canvas: np.ndarray, shown: np.ndarray, blank: np.ndarray) -> np.ndarray:
    after = shown.copy()
    if patch.disposal != KEEP:
        after[patch.box.slices] = (canvas if patch.disposal == RESTORE else blank)[patch.box.slices]
    return after


def _guess(patch: Patch, canvas: np.ndarray, shown: np.ndarray, sparing: bool) -> np.ndarray:
    """A `sparing` encoder left unchanged pixels transparent."""
    rgba, like = shown[patch.box.slices], patch.frame
    unchanged = (rgba == canvas[patch.box.slices]).all(2) & sparing & patch.blends
    if like.mode == "P":
        table = palette_table(like.notes)
        indices = to_indices(rgba, table)[0]
        indices[unchanged | (rgba[..., 3] == 0)] = table[:, 3].argmin()
        return indices
    channels = _CHANNELS[like.pixels.shape[2:]]
    return np.where(unchanged[..., None], 0, rgba)[..., channels].astype(like.pixels.dtype)


def _minus(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first ^ second if first.dtype == bool else first - second


def compose(shape: tuple[int, int], patches: Sequence[Patch]) -> Iterator[tuple[Frame, tuple[bool, bytes]]]:
    """The frames as shown, each with the correction that `recover` needs."""
    canvas = blank = _blank(shape, patches[0].frame)
    frames, corrections = [], []
    for patch in patches:
        shown, rgba = canvas.copy(), to_rgba(patch.frame)
        shown[patch.box.slices] = _over(rgba, canvas[patch.box.slices]) if patch.blends else rgba
        errors = [_minus(patch.frame.pixels, _guess(patch, canvas, shown, sparing)) for sparing in (False, True)]
        sparing = bool(np.count_nonzero(errors[1]) < np.count_nonzero(errors[0]))
        error = errors[sparing]
        corrections.append((sparing, encode_frames([Frame(error)], threads=1) if error.any() else b""))
        frames.append(shown)
        canvas = _disposed(patch, canvas, shown, blank)
    return zip(_narrowed(frames, patches[0].frame), corrections, strict=True)


def _narrowed(frames: list[np.ndarray], like: Frame) -> list[Frame]:
    """The first patch's palette if it has every colour, or else the fewest channels."""
    if like.mode == "P":
        found = [to_indices(frame, palette_table(like.notes)) for frame in frames]
        if all(complete for _, complete in found):
            return [Frame(indices, "P", replace(like.notes, info=dict(like.notes.info))) for indices, _ in found]
    gray = like.mode != "P" and like.pixels.shape[2:] < (3,)
    opaque = like.pixels.shape[2:] not in ((2,), (4,)) and all(f[..., 3].min() == np.iinfo(f.dtype).max for f in frames)
    channels = (0 if opaque else [0, 3]) if gray else slice(4 - opaque)
    return [Frame(frame[..., channels], plain_mode(frame[..., channels]), Notes()) for frame in frames]


def recover(
    frames: Sequence[Frame], patches: Sequence[Patch], corrections: Sequence[tuple[bool, bytes]]
) -> Iterator[np.ndarray]:
    """The samples of each patch."""
    height, width = frames[0].pixels.shape[:2]
    canvas = blank = _blank((height, width), patches[0].frame)
    for frame, patch, (sparing, correction) in zip(frames, patches, corrections, strict=True):
        shown = to_rgba(frame)
        guess = _guess(patch, canvas, shown, sparing)
        if correction:
            error = Reader(correction).frame(0).pixels
            guess = guess ^ error if guess.dtype == bool else guess + error
        yield guess
        canvas = _disposed(patch, canvas, shown, blank)
