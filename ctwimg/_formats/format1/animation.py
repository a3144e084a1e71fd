"""The patches of a GIF or APNG, from the frames as shown.

Each patch is guessed from the shown frames, and a frame's notes hold the difference from that guess where there is one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.image.colours import palette_table, to_indices, to_rgba
from ..._base.image.frame import Frame
from ..._file.canvas import CHANNELS, FrameControl, blank_canvas, disposed
from ..._file.reader import Reader


def _guess(control: FrameControl, like: Frame, canvas: np.ndarray, shown: np.ndarray, sparing: bool) -> np.ndarray:
    """A `sparing` encoder left unchanged pixels transparent."""
    rgba = shown[control.box.slices]
    unchanged = (rgba == canvas[control.box.slices]).all(2) & sparing & control.blends
    if like.mode == "P":
        table = palette_table(like.notes)
        indices = to_indices(rgba, table)[0]
        indices[unchanged | (rgba[..., 3] == 0)] = table[:, 3].argmin()
        return indices
    return np.where(unchanged[..., None], 0, rgba)[..., CHANNELS[like.pixels.shape[2:]]].astype(like.pixels.dtype)


def recover(
    frames: Sequence[Frame], patches: Sequence[tuple[FrameControl, Frame]], corrections: Sequence[tuple[bool, bytes]]
) -> Iterator[np.ndarray]:
    """The samples of each patch. Of a patch's frame only the kind counts: its palette, type and channels."""
    canvas = blank = blank_canvas(frames[0].pixels.shape[:2], patches[0][1])
    for frame, (control, like), (sparing, correction) in zip(frames, patches, corrections, strict=True):
        shown = to_rgba(frame)
        guess = _guess(control, like, canvas, shown, sparing)
        if correction:
            error = Reader(correction).frame(0).pixels
            guess = guess ^ error if guess.dtype == bool else guess + error
        yield guess
        canvas = disposed(control, canvas, shown, blank)
