"""A .ctwi file gives its pixels and metadata, or a CtwiError."""

from contextlib import suppress
from random import Random

import ctwimg

from ..internals import golden_files, no_ctwi_checksums, open_picture
from ..limits import LIMITS
from ..mutation import mostly_in_place, mutated
from ..parts import Parts
from . import Target


def read_picture(data: bytes) -> None:
    with suppress(ctwimg.CtwiError):
        picture = open_picture(data, LIMITS)  # the public API shows neither the notes nor each frame's shape
        with suppress(ctwimg.CtwiError):
            for index in range(len(picture)):
                picture.notes(index)
        can_be_stacked = len({(layout.shape, layout.dtype) for layout in picture.layouts}) <= 1
        for frame in [None] if can_be_stacked else range(len(picture)):
            ctwimg.decode(data, frame=frame, threads=1, limits=LIMITS)


def _mutate(data: bytes, rng: Random) -> bytes:
    """A tile, the inflated metadata, or the file as it stands, whose front is the header."""
    with suppress(ctwimg.CtwiError):
        parts = Parts(data)
        if parts.metadata and rng.random() < 0.25:
            parts.metadata = mostly_in_place(parts.metadata, rng)
            return parts.joined()
        if parts.tiles and rng.random() < 0.7:
            index = rng.randrange(len(parts.tiles))
            parts.tiles[index] = mostly_in_place(parts.tiles[index], rng)
            return parts.joined()
    return mutated(data, rng, may_resize=False)


TARGET = Target(
    run=read_picture,
    seeds=golden_files,
    kernels=("ctw", "ctm", "ctm1", "pcontext", "bitplane", "dct", "tails"),
    share=7,
    mutate=_mutate,
    patches=no_ctwi_checksums,
)
