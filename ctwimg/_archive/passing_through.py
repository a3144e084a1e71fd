"""A file of an archive that is shown as it is."""

from .._base.errors import CtwiError
from .._base.fields import Buffer
from .._base.files.range_file import RangeFile
from .._base.files.ranges import Ranges
from .storage import OpenFile, Storage


class PassingThrough:
    """It reads ahead, and further while it is read in order. Any thread may use it."""

    def __init__(self, file: OpenFile, storage: Storage) -> None:
        self._file, self._storage = file, storage
        self._block = storage.first_block
        self._held: tuple[int, Buffer] = 0, file.stored.head
        """Where the bytes at hand start, and those."""

    def as_file(self, name: str) -> RangeFile:
        return RangeFile(Ranges(self._file.ranges.size, self._fetch), name, on_close=self._file.close)

    def _fetch(self, start: int, stop: int) -> Buffer:
        first, held = self._held
        end = first + len(held)
        if start == stop or (first <= start and stop <= end):
            return memoryview(held)[start - first : stop - first]
        is_in_order = first <= start <= end and len(held) > 0
        storage = self._storage
        self._block = min(2 * self._block, storage.largest_block) if is_in_order else storage.first_block
        data = self._file.ranges.read(start, max(stop, start + self._block))
        self._file.confirm()  # it has no checksums
        if len(data) < stop - start:
            raise CtwiError("its store gave fewer bytes than it has")
        if len(data) <= storage.largest_block:
            self._held = start, data
        return data[: stop - start]
