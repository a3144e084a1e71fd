"""A PNG from the chunks that were kept of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.image.box import Box
from ..._base.image.frame import Frame, Notes
from ..._file.canvas import FrameControl
from ..png.chunks import CONTROL, INDEXED, Chunk, Header
from ..writers.png import assemble
from .animation import recover

_STALE = (b"iDOT",)  # Apple's offsets into the image data, which is deflated anew


def has_unmasked_key(notes: Notes) -> bool:
    """The unused high bits of a transparent colour were taken as part of it."""
    bodies = dict(notes.source["png"]["chunks"])
    header = Header.parse(bodies[b"IHDR"])
    key = bodies.get(b"tRNS", b"")
    return header.colour != INDEXED and len(key) in (2, 6) and int(np.frombuffer(key, ">u2").max()) >> header.depth > 0


def write(frames: Sequence[Frame]) -> bytes:
    source = frames[0].notes.source["png"]
    outline = [chunk for chunk in source["chunks"] if chunk[0] not in _STALE]
    samples = _samples(outline, frames, source["corrections"])
    return assemble(outline, samples, frames[0].notes.info) + bytes(source["tail"])


def _samples(
    outline: Sequence[Chunk], frames: Sequence[Frame], corrections: Sequence[tuple[bool, bytes]]
) -> Iterator[np.ndarray]:
    bodies = dict(outline)
    controls = [CONTROL.unpack(body) for kind, body in outline if kind == b"fcTL" and b"acTL" in bodies]
    stills = len(frames) - len(controls)
    yield from (frame.pixels for frame in frames[:stills])
    if controls:
        header = Header.parse(bodies[b"IHDR"])
        like = Frame(np.zeros(header._replace(width=0, height=0).shape, header.dtype))
        if header.colour == INDEXED:
            like.mode = "P"
            like.notes = Notes(bodies[b"PLTE"], info={"transparency": bodies.get(b"tRNS")})
        patches = [
            (FrameControl(Box(left, top, left + width, top + height), bool(blends), disposal), like)
            for width, height, left, top, _, _, disposal, blends in controls
        ]
        yield from recover(frames[stills:], patches, corrections)
