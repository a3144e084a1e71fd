"""Programs open one file again and again, or many times at once, so what has been decoded outlives an open file."""

import weakref
from collections.abc import Hashable

from .._base.cache import Cache
from .._base.fields import Buffer
from .._base.files.range_file import RangeFile
from .._base.files.ranges import Ranges
from .._base.forks import Shared
from .._base.limits import Limits
from .._file.reader import Reader
from .._recipe.original import OriginalReader
from .storage import OpenFile

_KEPT_BYTES, _KEPT_READERS = 1 << 27, 4  # for the files that nobody has open


class _Borrowed:
    """The open file that a shared reader reads through: that of whoever is asking."""

    def __init__(self, file: OpenFile) -> None:
        self.ranges = file.ranges

    def fetch(self, start: int, stop: int) -> Buffer:
        return self.ranges.fetch(start, stop)


class _SharedReader:
    def __init__(self, file: OpenFile, threads: int | None, limits: Limits) -> None:
        self._source = _Borrowed(file)
        self.original = OriginalReader(Reader(Ranges(file.ranges.size, self._source.fetch), limits), threads)
        self.users = 0

    def read(self, file: OpenFile, start: int, stop: int) -> bytes:
        with self.original.lock, file.blaming_changes():
            self._source.ranges = file.ranges
            if stop - start == self.original.size:
                file.expect_all()
            return self.original.read(start, stop)


class SharedOriginals(Shared):
    def __init__(self, threads: int | None, limits: Limits) -> None:
        super().__init__()
        self._threads, self._limits = threads, limits
        self._readers = weakref.WeakValueDictionary[Hashable, _SharedReader]()
        self._kept = Cache[_SharedReader](_KEPT_BYTES)

    def open(self, file: OpenFile, name: str) -> RangeFile:
        """Closing the result closes the file."""
        key = file.stored.path, file.stored.size, file.stored.version
        with file.blaming_changes():
            shared = self._readers.get(key) or _SharedReader(file, self._threads, self._limits)
        with self.lock:
            shared = self._readers.setdefault(key, shared)
            shared.users += 1

        def close() -> None:
            file.close()
            with self.lock:
                shared.users -= 1
                is_last = not shared.users
            if is_last:
                self._kept.put(key, shared, max(shared.original.rest(), _KEPT_BYTES // _KEPT_READERS))

        ranges = Ranges(shared.original.size, lambda start, stop: shared.read(file, start, stop))
        return RangeFile(ranges, name, shared.original.at_hand, close)
