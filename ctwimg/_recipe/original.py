"""A .ctwi file's original, as a file that can be read anywhere without restoring the rest."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

from .._base.budget import Budget
from .._base.cache import Cache
from .._base.errors import CtwiError, damaged
from .._base.fields import Buffer
from .._base.files.range_file import RangeFile
from .._base.files.ranges import Ranges
from .._base.forks import Shared
from .._file.reader import Reader
from .restoring import Checksum, Restorer, require_original
from .samples import Samples
from .spans import Bytes, Coded, Placed, working_size

_CAPACITY = 1 << 26
_BATCH_BYTES, _BATCH_SPANS = 1 << 25, 4096
_AHEAD_FACTOR = 8  # times what has been read in order; it gives the threads work, and is wasted if the reader stops


class _ReadyBytes(NamedTuple):
    """Bytes of the original that are at hand."""

    start: int
    data: Buffer

    def holds(self, position: int) -> bool:
        return 0 <= position - self.start < len(self.data)


_NOTHING = _ReadyBytes(0, b"")


class OriginalReader(Shared):
    """Any thread may read from it."""

    def __init__(self, reader: Reader, threads: int | None = None, budget: Budget | None = None) -> None:
        """Without a budget for all reads together, each has its own."""
        super().__init__()
        self.size = require_original(reader).original.size
        self._start_decoding = partial(_Decoding, reader, threads, budget)
        self._decoding: _Decoding | None = self._start_decoding()

    def after_fork(self) -> None:
        super().after_fork()
        self._decoding = None

    def read(self, start: int, stop: int) -> bytes:
        """Short only at the end. Once all has been read in order, its checksum has been checked."""
        with self.lock:
            self._decoding = self._decoding or self._start_decoding()
            return self._decoding.read(start, min(stop, self.size))

    def at_hand(self, start: int) -> int:
        """Where the bytes end that can be read from here without more work."""
        latest = self._decoding.latest if self._decoding else _NOTHING
        return latest.start + len(latest.data) if latest.holds(start) else start + 1

    def rest(self) -> int:
        """Lets go of all that is beyond its caches' capacity. Returns the bytes that it still keeps."""
        with self.lock:
            return self._decoding.rest() if self._decoding else 0

    def as_file(self, name: str, on_close: Callable[[], None] | None = None) -> RangeFile:
        return RangeFile(Ranges(self.size, self.read), name, self.at_hand, on_close)


class _Decoding:
    """What has been decoded and read so far."""

    def __init__(self, reader: Reader, threads: int | None, budget: Budget | None) -> None:
        self._restorer = Restorer(reader, threads)
        self._budget = budget
        self._index = self._restorer.new_index()
        self._head = _ReadyBytes(reader.aids.head_start, reader.aids.head)
        self.latest = _NOTHING
        self._cache = Cache[Buffer](_CAPACITY)
        self._batch: dict[int, Buffer] = {}  # the last that was run, whatever its size
        self._checksum = Checksum(self._restorer.record)
        self._sequential = range(0)  # what the latest reads covered, one after another
        self._damaged_before = 0  # where the last reading ahead that failed would have ended

    def read(self, start: int, stop: int) -> bytes:
        parts = []
        sequential = self._sequential if start == self._sequential.stop else range(start, start)
        position = start
        budget = self._new_budget()
        while position < stop:
            ready = self._ready_at(position, stop, len(sequential), budget)
            parts.append(memoryview(ready.data)[position - ready.start : stop - ready.start])
            if position <= self._checksum.size < position + len(parts[-1]):
                self._checksum.add(parts[-1][self._checksum.size - position :])
            position += len(parts[-1])
        if self._checksum.size == self._restorer.record.original.size:
            self._checksum.check()
        self._sequential = range(sequential.start, position)
        return b"".join(parts)

    def rest(self) -> int:
        self._batch, self.latest = {}, _NOTHING
        self._cache.make_room(0)
        return self._cache.used + self._restorer.rest()

    def _new_budget(self) -> Budget:
        return self._budget or self._restorer.new_budget()

    def _ready_at(self, position: int, stop: int, sequential: int, budget: Budget) -> _ReadyBytes:
        if not self.latest.holds(position):
            self.latest = self._head if self._head.holds(position) else self._find(position, stop, sequential, budget)
        return self.latest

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
        ahead = min(position + _AHEAD_FACTOR * sequential, self._restorer.record.original.size)
        if position < self._damaged_before:  # closing in by halves wastes no more than the first failure did
            ahead = min(ahead, (position + self._damaged_before) // 2)
        try:
            self._run(chain([first], following), stop, ahead, budget)
        except CtwiError:  # which may lie in a span that was not asked for, and is then that one's error
            if ahead <= max(stop, start + span.size):
                raise
            self._damaged_before = min(ahead, start + span.size + _BATCH_BYTES)
            self._run(self._index.spans_from(position), stop, stop, self._new_budget())
        return _ReadyBytes(start, self._batch[start])

    def _known(self, start: int) -> Buffer | None:
        return self._batch[start] if start in self._batch else self._cache.get(start)

    def _run(self, spans: Iterator[Placed], stop: int, ahead: int, budget: Budget) -> None:
        """Those that start before `stop`, or end before `ahead`."""
        batch, size = [], 0
        for start, span in spans:
            if start >= stop and start + span.size > ahead:
                break
            size += working_size(span)
            if not isinstance(span, Bytes) and self._known(start) is None:
                batch.append(Placed(start, span))
            if size >= _BATCH_BYTES or len(batch) >= _BATCH_SPANS or start + span.size >= max(stop, ahead):
                break
        self._batch, self.latest = {}, _NOTHING
        results = self._restorer.run([span for _, span in batch], budget)
        for (start, span), data in zip(batch, results, strict=True):
            # Samples may be a view of their whole frame, which the cache would then keep without counting it.
            self._batch[start] = bytes(data) if isinstance(span, Samples) else data
            self._cache.put(start, self._batch[start], len(data))
