"""Conversions: frames written anew in another format, and a list of what that format could not hold.

A writer is a module with ``write(frames) -> bytes``, which raises CannotHold for samples that do not fit.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NamedTuple

from ..._base.errors import CtwiError
from ..._base.formats import WRITABLE
from ..._base.image.frame import Frame
from .. import read
from ..comparison import same_picture
from .common import PLAIN_MODES as PLAIN_MODES
from .common import CannotHold
from .inventory import losses as losses
from .timing import retimed


class Written(NamedTuple):
    data: bytes
    dropped: list[str]


def write(
    frames: Sequence[Frame], name: str, own: Callable[[], bytes] | None = None, source: str | None = None
) -> Written:
    """Refuses unless the file reads back with the same samples.

    `source` is the format that the frames came from, and `own` may write that one in the writer's place.
    """
    frames, dropped = (frames, []) if own else retimed(frames, source, name)
    try:
        if not all(frame.pixels.size for frame in frames):
            raise CtwiError("no image format holds an image without pixels: read it with ctwimg.decode")
        data = own() if own else import_module(f".{name}", __name__).write(frames)
        back = read(data)
        if not same_picture(frames, back):
            raise CannotHold("these samples exactly")
    except CannotHold as error:
        other = source if source in WRITABLE and source != name else "tiff"
        advice = "read it with ctwimg.decode or Pillow" if other == name else f"{other.upper()} can (--format {other})"
        raise CtwiError(f"{name.upper()} cannot hold {error}; {advice}") from None
    return Written(data, list(dict.fromkeys([*dropped, *losses(frames, back)])))
