"""Whether two sets of frames show the same."""

from collections.abc import Sequence

import numpy as np

from .._base.image.colours import to_rgba
from .._base.image.frame import Frame


def same_samples(first: np.ndarray, second: np.ndarray) -> bool:
    """Bit for bit, whatever the byte order."""
    if np.atleast_3d(first).shape != np.atleast_3d(second).shape or first.dtype.str[1:] != second.dtype.str[1:]:
        return False
    bits = [each.view(each.dtype.str.replace("f", "u")) for each in (first, second)]
    return np.array_equal(np.atleast_3d(bits[0]), np.atleast_3d(bits[1]))


def same_picture(first: Sequence[Frame], second: Sequence[Frame], *, colours: bool = False) -> bool:
    """The same samples or, where one side has palettes, gray or no alpha, the same colours.

    With `colours`, equal samples are not enough where palettes or transparent colours differ.
    """

    def same(one: Frame, other: Frame) -> bool:
        keys = [(each.notes.palette, each.notes.info.get("transparency")) if colours else None for each in (one, other)]
        if (
            keys[0] == keys[1]
            and (one.mode in ("P", "PA")) == (other.mode in ("P", "PA"))
            and same_samples(one.pixels, other.pixels)
        ):
            return True
        return is_plain(one) and is_plain(other) and same_samples(to_rgba(one), to_rgba(other))

    return len(first) == len(second) and all(map(same, first, second))


def is_plain(frame: Frame) -> bool:
    return frame.pixels.dtype.str[1:] in ("b1", "u1", "u2") and frame.pixels.shape[2:] <= (4,)
