"""Chooses the aids that are worth their room."""

from collections.abc import Callable

from .._base.budget import Budget
from .._base.fields import FileData
from .._base.files.ranges import Ranges
from .._file.aids import Aids
from .._recipe.index import CHUNK, SpanIndex, pack_checksums, running_checksums

LEAST_SIZE_FOR_AIDS = 1 << 14
"""A smaller file has room for none."""
_SHARE = 0.005
_FRAMING_BYTES = 64  # of the aids
_HEADER_BYTES = 1024  # beyond this, aids are paid for out of the saving, so that no file grows
# What programs read to tell a file's kind: one page, or for Pillow a few bytes.
_HEAD_SIZES = (4096, 16)


def room_for_aids(size: int) -> int:
    return int(_SHARE * size) - _FRAMING_BYTES


def choose_aids(
    original: FileData, recipe: Ranges, size: int, first_pixels: int | None, preview: Callable[[int], bytes]
) -> Aids:
    """`size` is that of the output without them. `preview` makes one that fits in so many bytes, if it can."""
    room = min(room_for_aids(size), len(original) - size - _HEADER_BYTES)
    aids = Aids()
    if recipe.size > 2 * CHUNK:
        blocks = SpanIndex(recipe, Budget.unbounded()).table()
        checksums = pack_checksums(running_checksums(recipe))
        if len(blocks) + len(checksums) <= room:
            aids = aids._replace(blocks=blocks, checksums=checksums)
            room -= len(blocks) + len(checksums)
    aids = aids._replace(preview=preview(room))
    room -= len(aids.preview)
    if first_pixels is None:
        return aids
    for stop in _HEAD_SIZES:
        if 0 < stop - first_pixels <= room:
            return aids._replace(head_start=first_pixels, head=original[first_pixels:stop])
    return aids
