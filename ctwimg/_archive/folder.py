"""A folder of .ctwi files, as their originals. Listing it reads only their headers."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from .._base.cache import Cache
from .._base.errors import CtwiError
from .._base.files.range_file import RangeFile
from .._base.limits import Limits, enforce
from .._base.options import EXTENSION
from .._file.container import Original, Shown, fetch_header
from .._file.reader import Reader
from .names import APPLE_DOUBLE, restored_name, stem_of
from .original import OriginalReader
from .storage import Kind, Storage, Stored, joined, not_found

_CACHED_HEADERS, _CACHED_LISTINGS, _CACHED_READERS = 1 << 18, 16, 4
_LISTING_SECONDS = 1  # for finding what has an unusual name, or is not there
_REQUESTS_AT_ONCE = 16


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


def _usual_archives(name: str) -> tuple[str, str]:
    """What compress calls the output of such a file."""
    return stem_of(name) + EXTENSION, name + EXTENSION


class Folder:
    """With all its subfolders. Any thread may use it."""

    def __init__(self, storage: Storage, threads: int | None, limits: Limits) -> None:
        self.storage, self.threads, self.limits = storage, threads, limits
        self._headers = Cache[Entry](_CACHED_HEADERS)
        self._listings = Cache[tuple[float, dict[str, Entry]]](_CACHED_LISTINGS)
        self._readers = Cache[OriginalReader](_CACHED_READERS)

    def describe(self, stored: Stored) -> Entry:
        """Under the name that it asks for, which another may have."""
        if not _is_archive(stored):
            return Entry(stored, stored.name)
        key = stored.path, stored.size, stored.version
        entry = self._headers.get(key)
        if entry:
            return entry._replace(stored=stored)
        try:
            entry = self._from_header(stored)
        except OSError as error:  # not remembered, since it may pass
            return Entry(stored, stored.name, damage=error.strerror or str(error))
        self._headers.put(key, entry)
        return entry

    def _from_header(self, stored: Stored) -> Entry:
        file = self.storage.ranges(stored)
        if stored.name.startswith("._") and file.read(0, len(APPLE_DOUBLE)) == APPLE_DOUBLE:
            return Entry(stored, stored.name)
        header = fetch_header(file, self.limits)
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
        if made is None or time.monotonic() > made + _LISTING_SECONDS:
            with suppress(NotADirectoryError):
                entries = self.entries(folder)
        if name not in entries:
            raise not_found(path)
        return entries[name]

    def _find_directly(self, folder: str, name: str) -> Entry | None:
        with suppress(FileNotFoundError):
            entry = self.describe(self.storage.find(joined(folder, name)))
            return None if entry.original else entry
        for archive in _usual_archives(name):
            try:
                entry = self.describe(self.storage.find(joined(folder, archive)))
            except OSError:
                continue
            if entry.original and entry.name == name:
                return entry
        return None

    def reader(self, entry: Entry) -> Reader:
        return Reader(self.storage.ranges(entry.stored), self.limits)

    def open(self, entry: Entry) -> RangeFile:
        """Programs open one file again and again, so the last few keep what they have decoded."""
        if entry.damage:
            raise CtwiError(entry.damage)
        if not entry.original:
            return RangeFile(self.storage.ranges(entry.stored), entry.name)
        enforce(self.limits, "original_bytes", entry.size)
        key = entry.stored.path, entry.stored.size, entry.stored.version
        original = self._readers.get(key) or OriginalReader(self.reader(entry), self.threads)
        self._readers.put(key, original)
        return original.as_file(entry.name)


def _settled(entries: Sequence[Entry]) -> dict[str, Entry]:
    """Gives each a name of its own. Whatever is shown as it is keeps the one that it has."""
    settled = {entry.name: entry for entry in entries if not entry.original}
    waiting = sorted((entry for entry in entries if entry.original), key=_precedence)
    reserved = {entry.stored.name for entry in waiting}  # each may have to fall back on its own

    def give(entry: Entry, name: str) -> bool:
        if name in settled or (name in reserved and name != entry.stored.name):
            return False
        settled[name] = entry._replace(name=name)
        reserved.discard(entry.stored.name)
        return True

    for _ in range(2):  # the second time, names that were reserved may have become free
        waiting = [entry for entry in waiting if not give(entry, entry.name)]
    for entry in waiting:
        if not give(entry, _second_choice(entry)):
            settled[entry.stored.name] = entry.as_it_is()
    return dict(sorted(settled.items()))


def _precedence(entry: Entry) -> int:
    usual = _usual_archives(entry.name)
    return usual.index(entry.stored.name) if entry.stored.name in usual else len(usual)


def _second_choice(entry: Entry) -> str:
    """A copy called "a (2).ctwi" is shown as "a (2).png"."""
    suffix = entry.name.removeprefix(stem_of(entry.name))
    return stem_of(entry.stored.name).removesuffix(suffix) + suffix
