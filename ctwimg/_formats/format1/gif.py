"""A GIF from the blocks that were kept of it."""

from collections.abc import Sequence

import numpy as np

from ..._base.image.frame import Frame, Notes
from ..gif import PLAIN_TEXT, covers_screen, describe
from ..writers.gif import image
from .animation import recover


def has_plain_text(notes: Notes) -> bool:
    """The transparency and timing of such text were given to the image after it."""
    return any(block.startswith(PLAIN_TEXT) for block in notes.source["gif"]["blocks"])


def write(frames: Sequence[Frame]) -> bytes:
    sources = [frame.notes.source["gif"] for frame in frames]
    screen = sources[0]["screen"]
    samples = [frames[0].pixels]
    described = [describe(screen, [b for b in each["blocks"] if not b.startswith(PLAIN_TEXT)]) for each in sources]
    if not covers_screen(screen, [control for control, _ in described]):
        patches = [(control, Frame(np.zeros((0, 0), np.uint8), "P", notes)) for control, notes in described]
        samples = list(recover(frames, patches, [each["correction"] for each in sources]))
    images = (image(each["blocks"], indices) for each, indices in zip(sources, samples, strict=True))
    return bytes(screen + b"".join(images) + sources[0]["tail"])
