"""A folder of .ctwi files, as their originals. Listing it reads only their headers."""

import errno
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from .._base.cache import Cache
from .._base.errors import CtwiError
from .._base.fields import Buffer
from .._base.files.range_file import RangeFile
from .._base.files.ranges import Ranges
from .._base.limits import Limits, enforce
from .._base.options import EXTENSION
from .._file.container import Original, Shown, fetch_header
from .names import APPLE_DOUBLE, Wish, restored_name, settle, usual_archives
from .shared_originals import SharedOriginals
from .storage import Kind, OpenFile, Storage, Stored, joined, not_found

_CACHED_HEADERS, _CACHED_LISTINGS = 1 << 18, 16
_LISTING_SECONDS = 1  # for finding what has an unusual name, or is not there
_REQUESTS_AT_ONCE = 16
_ATTEMPTS = 10


class Entry(NamedTuple):
    stored: Stored
    name: str
    """Under which it is shown."""
    original: Original | None = None
    """Set if that is shown in the file's place."""
    shown: Shown | None = None
    """Of a .ctwi file."""
    damage: str | None = None
    """Why a file that is named .ctwi cannot be read."""

    @property
    def size(self) -> int:
        return self.original.size if self.original else self.stored.size

    def as_it_is(self) -> "Entry":
        return self._replace(name=self.stored.name, original=None)


def _is_archive(stored: Stored) -> bool:
    return stored.kind is Kind.FILE and stored.path.lower().endswith(EXTENSION)


class Folder:
    """With all its subfolders. Any thread may use it."""

    def __init__(self, storage: Storage, threads: int | None, limits: Limits) -> None:
        self.storage, self.threads, self.limits = storage, threads, limits
        self._headers = Cache[Entry](_CACHED_HEADERS)
        self._listings = Cache[tuple[float, dict[str, Entry]]](_CACHED_LISTINGS)
        self._originals = SharedOriginals(threads, limits)

    def describe(self, stored: Stored) -> Entry:
        """Under the name that it asks for, which another may have."""
        entry = self._known(stored)
        if entry:
            return entry
        try:
            with closing(self.storage.open(stored)) as file:
                return self._describe_open(file)
        except OSError as error:  # not remembered, since it may pass
            return Entry(stored, stored.name, damage=error.strerror or str(error))

    def _known(self, stored: Stored) -> Entry | None:
        if not _is_archive(stored):
            return Entry(stored, stored.name)
        entry = self._headers.get((stored.path, stored.size, stored.version))
        return entry._replace(stored=stored) if entry else None

    def _describe_open(self, file: OpenFile) -> Entry:
        """Raises if it is a .ctwi file whose header cannot be read."""
        stored = file.stored
        entry = self._known(stored) or self._from_header(file)
        if _is_archive(stored):
            self._headers.put((stored.path, stored.size, stored.version), entry)
        return entry

    def _from_header(self, file: OpenFile) -> Entry:
        stored = file.stored
        if stored.name.startswith("._") and file.ranges.read(0, len(APPLE_DOUBLE)) == APPLE_DOUBLE:
            return Entry(stored, stored.name)
        header = fetch_header(file.ranges, self.limits)
        if not header.record:
            return Entry(stored, stored.name, None, header.shown)
        original = header.record.original
        return Entry(stored, restored_name(original, stored.name), original, header.shown)

    def entries(self, folder: str) -> dict[str, Entry]:
        """By the names that they are shown under."""
        listed = sorted(self.storage.list(folder), key=lambda stored: stored.path)
        if self.storage.is_remote:
            with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
                entries = _settled(list(pool.map(self.describe, listed)))
        else:
            entries = _settled([self.describe(stored) for stored in listed])
        self._listings.put(folder, (time.monotonic(), entries))
        return entries

    def find(self, path: str) -> Entry:
        """As `entries` has it. What has its usual name is found without a listing, which HTTP may not have."""
        folder, _, name = path.rpartition("/")
        entry = self._find_directly(folder, name)
        if entry:
            return entry
        made, entries = self._listings.get(folder) or (None, {})
        is_recent = made is not None and time.monotonic() <= made + _LISTING_SECONDS
        if not is_recent or (name in entries and not self._is_current(entries[name].stored)):
            try:
                entries = self.entries(folder)
            except NotADirectoryError:
                entries = {}
        if name not in entries:
            raise not_found(path)
        return entries[name]

    def _is_current(self, stored: Stored) -> bool:
        with suppress(FileNotFoundError):
            return self.storage.find(stored.path).version == stored.version
        return False

    def _find_directly(self, folder: str, name: str) -> Entry | None:
        with suppress(FileNotFoundError):
            entry = self.describe(self.storage.find(joined(folder, name)))
            return None if entry.original else entry
        for archive in usual_archives(name):
            try:
                entry = self.describe(self.storage.find(joined(folder, archive)))
            except OSError:
                continue
            if entry.original and entry.name == name:
                return entry
        return None

    def open(self, find: Callable[[], Entry]) -> tuple[Entry, RangeFile]:
        """What `find` gives. It is asked again if another file has taken the name by the time that it is open."""
        for _ in range(_ATTEMPTS):
            entry = find()
            if entry.stored.kind is Kind.FOLDER:
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), entry.stored.path)
            with ExitStack() as cleanup:
                file = cleanup.enter_context(closing(self.storage.open(entry.stored)))
                if file.stored.version == entry.stored.version:
                    opened = self._as_shown(entry, file)
                    cleanup.pop_all()
                    return entry, opened
        raise CtwiError("it keeps changing")

    def _as_shown(self, entry: Entry, file: OpenFile) -> RangeFile:
        if entry.damage:
            raise CtwiError(entry.damage)
        if entry.original:
            enforce(self.limits, "original_bytes", entry.size)
            return self._originals.open(file, entry.name)

        def fetch(start: int, stop: int) -> Buffer:
            data = file.ranges.read(start, stop)
            file.confirm()  # it has no checksums
            return data

        return RangeFile(Ranges(entry.size, fetch), entry.name, on_close=file.close)


def _settled(entries: Sequence[Entry]) -> dict[str, Entry]:
    """Gives each a name of its own. Whatever is shown as it is keeps the one that it has."""
    settled = {entry.name: entry for entry in entries if not entry.original}
    archives = [entry for entry in entries if entry.original]
    names = settle([Wish(entry.stored.name, entry.name) for entry in archives], settled)
    for entry, name in zip(archives, names, strict=True):
        settled[name or entry.stored.name] = entry._replace(name=name) if name else entry.as_it_is()
    return dict(sorted(settled.items()))
