"""The original file, from a .ctwi file's frames and recipe."""

import copy
from collections.abc import Callable, Iterable, Iterator

from .._base.budget import Budget
from .._base.errors import CtwiError, damaged
from .._base.fields import Buffer, crc32
from .._base.limits import enforce
from .._base.threads import Progress
from .._file.container import OriginalRecord
from .._file.reader import Reader
from .blocks import read_blocks
from .frame_cache import FrameCache
from .index import SpanIndex, checked
from .runner import RecipeInputs, Runner, restoring_budget
from .spans import Span


def require_original(reader: Reader) -> OriginalRecord:
    if not reader.header.record:
        raise CtwiError("this .ctwi file holds a picture but no original file: use decompress, or ctwimg.decode")
    return reader.header.record


class Checksum:
    """Of the original, as its bytes go by."""

    def __init__(self, record: OriginalRecord) -> None:
        self._record, self._value, self.size = record, 0, 0

    def add(self, part: Buffer) -> None:
        self._value = crc32(part, self._value)
        self.size = self.size + len(part)

    def check(self) -> None:
        if (self.size, self._value.to_bytes(4, "little")) != (self._record.original.size, self._record.checksum):
            raise damaged("the checksum of the original does not match")


class Restorer:
    def __init__(self, reader: Reader, threads: int | None = None, progress: Progress | None = None) -> None:
        self.record = require_original(reader)
        self._reader = reader
        self._threads = threads
        self._frames = FrameCache(reader, threads, progress)
        self.recipe = checked(reader.recipe(), self.record.recipe_checksum, reader.aids.checksums)
        self._budget = restoring_budget(
            reader.header.file_size, reader.layouts, self.record.original.size, reader.limits
        )

    def new_budget(self) -> Budget:
        """Enough to restore all of it once."""
        return copy.copy(self._budget)

    def new_index(self) -> SpanIndex:
        return SpanIndex(self.recipe, self.new_budget(), self._reader.aids.blocks)

    def run(self, spans: Iterable[Span], budget: Budget) -> Iterator[Buffer]:
        inputs = RecipeInputs(self._reader.layouts, self._frames, self._reader.metadata)
        runner = Runner(inputs, budget, self._threads, self._poll)
        return runner.run(spans, self.record.original.size)

    def rest(self) -> int:
        return self._frames.rest()

    def _poll(self, share: float) -> None:
        poll = self._frames.poll
        if poll:
            poll(share)

    def parts(self, budget: Budget | None = None) -> Iterator[Buffer]:
        """Raises after the last part if they are not the original."""
        enforce(self._reader.limits, "original_bytes", self.record.original.size)
        budget = budget or self.new_budget()
        checksum = Checksum(self.record)
        for part in self.run(read_blocks(self.recipe, budget), budget):
            checksum.add(part)
            yield part
        checksum.check()

    def verify(self, watch: Callable[[Buffer], None] | None = None) -> None:
        """Rebuild the original, which `watch` is given, decode whatever that did not need, and check the aids."""
        aids = self._reader.aids
        position = 0
        head = bytearray()
        for part in self.parts():
            head += part[max(aids.head_start - position, 0) : max(aids.head_start + len(aids.head) - position, 0)]
            position += len(part)
            if watch:
                watch(part)
        if head != aids.head or (aids.blocks and aids.blocks != SpanIndex(self.recipe, self.new_budget()).table()):
            raise damaged("its aids do not match its original")
        for index in range(len(self._reader)):
            self._reader.notes(index)
        self._frames.decode_the_rest()
