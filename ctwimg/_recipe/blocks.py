"""A recipe's spans in blocks, each small enough to inflate at once."""

from collections.abc import Iterator
from typing import NamedTuple

from .._base.budget import Budget
from .._base.errors import damaged
from .._base.fields import Cursor, inflate
from .._base.files.ranges import Ranges
from .._base.limits import enforce
from .spans import Bytes, Span, read_span

RAW_BLOCK, PLAIN_BLOCK, DEFLATED_BLOCK = 0, 1, 2
BLOCK_BYTES = 1 << 20
_LONGEST_HEAD = 30  # three numbers


class RawBlock(NamedTuple):
    start: int
    """Of its bytes in the recipe."""
    data: Ranges


def read_block(recipe: Ranges, start: int, budget: Budget) -> tuple[RawBlock | Iterator[Span], int]:
    """Also where it ends."""
    budget.charge_objects()
    head = Cursor(recipe.read(start, start + _LONGEST_HEAD), "the recipe")
    kind = head.varint()
    if kind > DEFLATED_BLOCK:
        raise damaged("the recipe has an unknown kind of block")
    size = head.varint()
    length = head.varint() if kind == DEFLATED_BLOCK else size
    start += head.position
    if start + length > recipe.size:
        raise damaged("the recipe is truncated")
    if kind == RAW_BLOCK:
        return RawBlock(start, recipe.part(start, start + length)), start + length
    enforce(budget.limits, "span_bytes", size)
    budget.charge_recipe(size)
    data = recipe.read(start, start + length)
    return _spans(Cursor(inflate(data, size) if kind == DEFLATED_BLOCK else data, "the recipe"), budget), start + length


def _spans(cursor: Cursor, budget: Budget) -> Iterator[Span]:
    while cursor.left:
        yield read_span(cursor, budget)


def read_blocks(recipe: Ranges, budget: Budget) -> Iterator[Span]:
    position = 0
    while position < recipe.size:
        content, position = read_block(recipe, position, budget)
        if isinstance(content, RawBlock):
            starts = range(0, content.data.size, BLOCK_BYTES)
            yield from (Bytes(content.data.read(start, start + BLOCK_BYTES)) for start in starts)
        else:
            yield from content
