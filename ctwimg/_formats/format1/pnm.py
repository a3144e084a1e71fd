"""PBM, PGM or PPM, with the headers that were kept."""

from collections.abc import Sequence

from ..._base.image.frame import Frame
from ..writers.pnm import write_frame


def write(frames: Sequence[Frame]) -> bytes:
    return b"".join(write_frame(frame, frame.notes.source["pnm"]["header"]) for frame in frames)
