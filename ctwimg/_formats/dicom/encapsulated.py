"""Compressed frames, each in one or more fragments (PS3.5, annexes A.4 and G)."""

import struct
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ..._base.budget import Budget
from ..._base.errors import Malformed
from ..._base.fields import FileData
from ..._recipe.coders.edits import Edits
from ..._recipe.coders.filters import BytePlanes
from ..._recipe.coders.streams import PackBits
from ..._recipe.samples import Samples
from ..jpeg.segments import START_OF_IMAGE
from ..pieces.layout import Piece, Stream, one_after_another
from .elements import ITEM_HEAD, Tag, read_element

_RLE_HEADER = struct.Struct("<16I")
_FRAME_STARTS = (START_OF_IMAGE + b"\xff", b"\xff\x4f\xff\x51")  # of JPEG and of JPEG 2000

Fragments = Sequence[range]
"""Where the bytes of one frame lie."""


def find_frames(data: FileData, at: int, count: int, budget: Budget) -> list[Fragments]:
    """Empty if the fragments cannot be told apart into so many."""
    items = []
    while at + ITEM_HEAD <= len(data):
        item = read_element(data, at, "<", False)
        if item.tag != Tag.ITEM:
            break
        budget.charge_objects()
        at = item.start + item.length
        if at > len(data):
            raise Malformed("it is truncated")
        items.append(range(item.start, at))
    if len(items) < 2:
        raise Malformed("it is truncated")
    table, *fragments = items
    if count == 1 or len(fragments) == count:
        firsts = list(range(count))
    elif len(table) == 4 * count:
        offsets = set(struct.unpack_from(f"<{count}I", data, table.start))
        firsts = [index for index, each in enumerate(fragments) if each.start - fragments[0].start in offsets]
    else:
        heads = (data[each.start : each.start + 4] for each in fragments)
        firsts = [index for index, head in enumerate(heads) if head.startswith(_FRAME_STARTS)]
    if len(firsts) != count:
        return []
    return [fragments[first:stop] for first, stop in pairwise([*firsts, len(fragments)])]


def joined(data: FileData, fragments: Fragments) -> bytes:
    return b"".join(data[each.start : each.stop] for each in fragments)


def placed(fragments: Fragments, pieces: Sequence[Piece]) -> list[Piece]:
    """Pieces of a frame's own bytes, as pieces of the file."""
    start = fragments[0].start
    if len(fragments) == 1:
        return [Piece(start + piece.start, piece.content) for piece in pieces]
    gaps = [range(before.stop - start, after.start - start) for before, after in pairwise(fragments)]
    inner = one_after_another(pieces, sum(map(len, fragments)))
    return [Piece(start, Stream(Edits(), fragments[-1].stop - start, inner, gaps=gaps))]


def is_rle(frame: bytes) -> bool:
    return len(frame) > _RLE_HEADER.size and _RLE_HEADER.unpack_from(frame)[1] == _RLE_HEADER.size


def rle_piece(frame: bytes, samples: Samples, channels: int) -> Piece:
    """A segment for each byte of each channel, the top one first."""
    word = samples.bits // 8
    count, *offsets = _RLE_HEADER.unpack_from(frame)
    if count != word * channels or count > len(offsets):
        raise Malformed("its RLE segments do not match its samples")
    plane = replace(samples, stride=samples.stride // channels, big_endian=True)
    inner: list[Stream | Samples] = []
    for channel in range(channels):
        own = replace(plane, channels=(channel,)) if channels > 1 else plane
        inner.append(Stream(BytePlanes(word, 0), own.size, [own]) if word > 1 else own)
    ends = [offset - offsets[0] for offset in (*offsets[1:count], len(frame))]
    if sorted(ends) != ends or ends[0] <= 0:
        raise Malformed("its RLE segments are out of order")
    return Piece(offsets[0], Stream(PackBits(samples.rows * samples.columns, samples.columns), ends[-1], inner, ends))
