"""Finds the spans under any byte of the original, and reads no more of the recipe than that takes."""

import struct
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

from .._base.arithmetic import ceil_div
from .._base.budget import Budget
from .._base.cache import Cache
from .._base.errors import damaged
from .._base.fields import Buffer, Cursor, crc32, varints
from .._base.files.ranges import Ranges
from .blocks import RawBlock, read_block
from .spans import Bytes, Placed, Span

CHUNK = 1 << 18
"""A recipe is checked in chunks of this size."""
_CACHED_CHUNKS, _CACHED_BLOCKS = 8, 8


def running_checksums(recipe: Ranges) -> list[int]:
    """Of the recipe up to the end of each chunk."""
    checksums = [0]
    for start in range(0, recipe.size, CHUNK):
        checksums.append(crc32(recipe.read(start, start + CHUNK), checksums[-1]))
    return checksums[1:]


def pack_checksums(checksums: list[int]) -> bytes:
    return struct.pack(f"<{len(checksums)}I", *checksums)


def checked(recipe: Ranges, checksum: bytes, stored_checksums: bytes) -> Ranges:
    """Gives only bytes that match the checksum. Unless the chunks' are stored, all is read once to find them."""
    count = ceil_div(recipe.size, CHUNK)
    if stored_checksums and len(stored_checksums) != 4 * count:
        raise damaged("the index does not match the recipe")
    if count == 1 or stored_checksums:
        checksums = [0, *struct.unpack(f"<{count}I", stored_checksums or checksum)]
    else:
        checksums = [0, *running_checksums(recipe)]
    if pack_checksums(checksums[-1:]) != checksum:
        raise damaged("the checksum of the recipe does not match")
    cache = Cache[memoryview](_CACHED_CHUNKS)

    def chunk(index: int) -> memoryview:
        data = cache.get(index)
        if data is None:
            data = recipe.read(index * CHUNK, (index + 1) * CHUNK)
            if crc32(data, checksums[index]) != checksums[index + 1]:
                raise damaged("the checksum of the recipe does not match")
            cache.put(index, data)
        return data

    def fetch(start: int, stop: int) -> Buffer:
        indices = range(start // CHUNK, ceil_div(stop, CHUNK))
        parts = [chunk(index)[max(start - index * CHUNK, 0) : stop - index * CHUNK] for index in indices]
        return parts[0] if len(parts) == 1 else b"".join(parts)

    return Ranges(recipe.size, fetch)


class _Listed(NamedTuple):
    """The spans of a block, and where each starts in the block's part of the original, and the last ends."""

    spans: list[Span]
    starts: list[int]


class SpanIndex:
    def __init__(self, recipe: Ranges, budget: Budget, stored_blocks: bytes = b"") -> None:
        self._recipe, self._budget = recipe, budget
        # Where each block that is known so far starts, and the last ends.
        self._in_recipe, self._in_original = [0], [0]
        self._paid: set[int] = set()
        self._cache = Cache[RawBlock | _Listed](_CACHED_BLOCKS)
        table = Cursor(stored_blocks, "the index")
        while table.left:
            budget.charge_values()
            self._append(table.varint(least=1), table.varint())

    def _append(self, length: int, size: int) -> None:
        self._in_recipe.append(self._in_recipe[-1] + length)
        self._in_original.append(self._in_original[-1] + size)

    def table(self) -> bytes:
        """What `stored_blocks` takes."""
        while self._in_recipe[-1] < self._recipe.size:
            self._block(len(self._in_recipe) - 1)
        places = pairwise(zip(self._in_recipe, self._in_original, strict=True))
        return b"".join(varints(end - start, last - first) for (start, first), (end, last) in places)

    def spans_from(self, position: int) -> Iterator[Placed]:
        """The one that holds this byte, and all after it."""
        while True:
            number = self._find(position)
            if number is None:
                return
            block = self._block(number)
            first = self._in_original[number]
            if isinstance(block, RawBlock):
                skipped = position - first
                while skipped < block.data.size:
                    stop = skipped + CHUNK - (block.start + skipped) % CHUNK
                    yield Placed(first + skipped, Bytes(block.data.read(skipped, stop)))
                    skipped = stop
            else:
                for index in range(bisect_right(block.starts, position - first) - 1, len(block.spans)):
                    yield Placed(first + block.starts[index], block.spans[index])
            position = self._in_original[number + 1]

    def _find(self, position: int) -> int | None:
        while position >= self._in_original[-1]:
            if self._in_recipe[-1] >= self._recipe.size:
                return None
            self._block(len(self._in_recipe) - 1)
        return bisect_right(self._in_original, position) - 1

    def _block(self, number: int) -> RawBlock | _Listed:
        block = self._cache.get(number)
        if block:
            return block
        budget = Budget.unbounded(self._budget.limits) if number in self._paid else self._budget
        content, end = read_block(self._recipe, self._in_recipe[number], budget)
        if isinstance(content, RawBlock):
            block, size = content, content.data.size
        else:
            spans = [span for span in content if span.size]
            block = _Listed(spans, [0, *accumulate(span.size for span in spans)])
            size = block.starts[-1]
        if number + 1 == len(self._in_recipe):
            self._append(end - self._in_recipe[number], size)
        elif (self._in_recipe[number + 1], self._in_original[number + 1]) != (end, self._in_original[number] + size):
            raise damaged("the index does not match the recipe")
        self._paid.add(number)
        self._cache.put(number, block)
        return block
