"""What can be written into a folder of archives, in either of the forms in which it may be stored."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress

from .. import _formats
from .._base.errors import CtwiError
from .._base.fields import Buffer, FileData
from .._base.files.ranges import in_memory, joined
from .._base.limits import Limits
from .._encoder.protection import protect, protect_parts
from .._encoder.wire.header import renamed_head
from .._file.container import read_header
from .._file.reader import Reader
from .._recipe.restoring import Restorer, require_original
from .compressing import compress_file
from .storage import OpenFile
from .storing import Settings


class Content(ABC):
    @abstractmethod
    def as_it_is(self) -> Iterable[Buffer]: ...

    @abstractmethod
    def as_archive(self, name: str, *, images_only: bool) -> Iterable[Buffer] | None:
        """None if only an image will do, and it is none."""

    def is_bare_picture(self) -> bool:
        """Whether it is a .ctwi file that holds no original, and so would be shown as it is."""
        return False


class NewFile(Content):
    def __init__(self, data: FileData, settings: Settings, recovery: float) -> None:
        self._data, self._settings, self._recovery = data, settings, recovery

    def as_it_is(self) -> Iterable[Buffer]:
        return in_memory(self._data).pieces()

    def as_archive(self, name: str, *, images_only: bool) -> Iterable[Buffer] | None:
        if images_only and not _formats.identify(self._data[: _formats.HEAD_BYTES]):
            return None
        try:
            packed = compress_file(self._data, name, self._settings, images_only=images_only)
        except CtwiError:  # a damaged image, or one over the limits
            if images_only:
                return None
            raise
        return protect_parts(packed.parts, self._recovery)

    def is_bare_picture(self) -> bool:
        with suppress(CtwiError):
            return not read_header(memoryview(self._data), self._settings.limits).record
        return False


class ArchivedFile(Content):
    """It is copied without being coded again, so it keeps its effort and its share of parity."""

    def __init__(self, file: OpenFile, threads: int | None, limits: Limits) -> None:
        self._file, self._threads = file, threads
        self._reader = Reader(file.ranges, limits)
        self._reader.check_stored()  # or new parity would vouch for the damage

    def as_it_is(self) -> Iterable[Buffer]:
        return Restorer(self._reader, self._threads).parts()

    def as_archive(self, name: str, *, images_only: bool) -> Iterable[Buffer]:
        yield from self._renamed(name)
        self._file.confirm()

    def _renamed(self, name: str) -> Iterable[Buffer]:
        header, record, file = self._reader.header, require_original(self._reader), self._file.ranges
        if name == record.original.name:
            return file.pieces()
        head = renamed_head(file.read(header.start, header.metadata_span.start), record, name)
        inner = joined([in_memory(head), file.part(header.metadata_span.start, header.file_size)])
        old_size = header.file_size - header.start
        percent = min(100 * (file.size - old_size) / old_size, 100) if header.is_protected else 0
        return protect(inner, percent)
