"""A .ctwi file's original, as a file that can be read anywhere without restoring the rest."""

import threading
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from .._base.budget import Budget
from .._base.cache import Cache
from .._base.errors import CtwiError, damaged
from .._base.fields import Buffer
from .._base.files.range_file import RangeFile
from .._base.files.ranges import Ranges
from .._file.reader import Reader
from .._recipe.spans import Bytes, Coded, Placed, working_size
from .restoring import Checksum, Restorer

_CAPACITY = 1 << 26
_BATCH_BYTES, _BATCH_SPANS = 1 << 25, 4096
_AHEAD_FACTOR = 8  # times what has been read in order; it gives the threads work, and is wasted if the reader stops


class _ReadyBytes(NamedTuple):
    """Bytes of the original that are at hand."""

    start: int
    data: Buffer

    def holds(self, position: int) -> bool:
        return 0 <= position - self.start < len(self.data)


class OriginalReader:
    """Any thread may read from it."""

    def __init__(self, reader: Reader, threads: int | None = None, budget: Budget | None = None) -> None:
        """Without a budget for all reads together, each has its own."""
        self._restorer = Restorer(reader, threads)
        self._budget = budget
        self._index = self._restorer.new_index()
        self.size = self._restorer.record.original.size
        self._head = _ReadyBytes(reader.aids.head_start, reader.aids.head)
        self._latest = _ReadyBytes(0, b"")
        self._cache = Cache[Buffer](_CAPACITY)
        self._batch: dict[int, Buffer] = {}  # the last that was run, whatever its size
        self._checksum = Checksum(self._restorer.record)
        self._lock = threading.Lock()
        self._sequential = range(0)  # what the latest reads covered, one after another

    def read(self, start: int, stop: int) -> bytes:
        """Short only at the end. Once all has been read in order, its checksum has been checked."""
        stop, parts = min(stop, self.size), []
        with self._lock:
            sequential = self._sequential if start == self._sequential.stop else range(start, start)
            position = start
            budget = self._budget or self._restorer.new_budget()
            while position < stop:
                ready = self._ready_at(position, stop, len(sequential), budget)
                parts.append(memoryview(ready.data)[position - ready.start : stop - ready.start])
                if position <= self._checksum.size < position + len(parts[-1]):
                    self._checksum.add(parts[-1][self._checksum.size - position :])
                position += len(parts[-1])
            if self._checksum.size == self.size:
                self._checksum.check()
            self._sequential = range(sequential.start, position)
        return b"".join(parts)

    def _at_hand(self, start: int) -> int:
        """Where the bytes end that can be read from here without more work."""
        latest = self._latest
        return latest.start + len(latest.data) if latest.holds(start) else start + 1

    def _ready_at(self, position: int, stop: int, sequential: int, budget: Budget) -> _ReadyBytes:
        if not self._latest.holds(position):
            self._latest = self._head if self._head.holds(position) else self._find(position, stop, sequential, budget)
        return self._latest

    def _find(self, position: int, stop: int, sequential: int, budget: Budget) -> _ReadyBytes:
        following = self._index.spans_from(position)
        first = next(following, None)
        if first is None:
            raise damaged("the recipe is shorter than the original")
        start, span = first
        if isinstance(span, Bytes):
            return _ReadyBytes(start, span.data)
        known = self._known(start)
        if known is not None:
            return _ReadyBytes(start, known)
        if isinstance(span, Coded):
            opening = _ReadyBytes(start, span.opening())
            if opening.holds(stop - 1):
                return opening
        try:
            self._run(first, following, stop, position + _AHEAD_FACTOR * sequential, budget)
        except CtwiError:  # which may lie in a later span, and is then that one's error
            self._run(first, iter(()), stop, stop, self._budget or self._restorer.new_budget())
        return _ReadyBytes(start, self._batch[start])

    def _known(self, start: int) -> Buffer | None:
        return self._batch[start] if start in self._batch else self._cache.get(start)

    def _run(self, first: Placed, following: Iterator[Placed], stop: int, ahead: int, budget: Budget) -> None:
        """With the spans that start before `stop`, or end before `ahead`."""
        batch, size = [], 0
        for start, span in chain([first], following):
            if start >= stop and start + span.size > ahead:
                break
            size += working_size(span)
            if not isinstance(span, Bytes) and self._known(start) is None:
                batch.append(Placed(start, span))
            if size >= _BATCH_BYTES or len(batch) >= _BATCH_SPANS or start + span.size >= max(stop, ahead):
                break
        self._batch = {}
        self._latest = _ReadyBytes(0, b"")
        results = self._restorer.run([span for _, span in batch], budget)
        self._batch = {start: data for (start, _), data in zip(batch, results, strict=True)}
        for start, data in self._batch.items():
            self._cache.put(start, data, len(data))

    def as_file(self, name: str, on_close: Callable[[], None] | None = None) -> RangeFile:
        return RangeFile(Ranges(self.size, self.read), name, self._at_hand, on_close)
