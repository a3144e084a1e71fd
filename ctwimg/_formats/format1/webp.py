"""A WebP with the unknown chunks that were kept of it."""

from collections.abc import Sequence

from ..._base.image.frame import Frame
from ..writers import webp


def write(frames: Sequence[Frame]) -> bytes:
    return webp.write(frames, frames[0].notes.source["webp"]["chunks"])
