"""A folder of .ctwi files, as their originals. Listing it reads only their headers."""

import errno
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from .._base.cache import Cache
from .._base.errors import CtwiError
from .._base.files.range_file import RangeFile
from .._base.limits import Limits, enforce
from .._base.options import EXTENSION
from .._disk.part_files import is_part_file
from .._file.container import USUAL_HEADER_BYTES, Original, Shown, fetch_header
from .names import APPLE_DOUBLE, Wish, restored_name, settle, usual_archives
from .passing_through import PassingThrough
from .shared_originals import SharedOriginals
from .storage import Kind, OpenFile, Storage, Stored, joined, not_found, os_error

_CACHED_HEADERS, _CACHED_LISTINGS = 1 << 18, 16
_LISTING_SECONDS = 1  # for finding what has an unusual name, or is not there
_LISTING_LIFE = 10  # or this many times as long as it took, so that a large folder is not listed all the time
_HEADS_AT_ONCE = 1024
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


def is_archive_name(name: str) -> bool:
    return name.lower().endswith(EXTENSION)


def _is_archive(stored: Stored) -> bool:
    return stored.kind is Kind.FILE and is_archive_name(stored.path)


def _without_head(entry: Entry) -> Entry:
    """For keeping."""
    return entry._replace(stored=entry.stored._replace(head=b""))


class Folder:
    """With all its subfolders. Any thread may use it."""

    def __init__(
        self, storage: Storage, threads: int | None, limits: Limits, *, scans: bool = True, is_strict: bool = False
    ) -> None:
        """Unless it `scans`, a name is looked for only where compress would have put it.

        A file that the storage fails to give is shown as damaged or, if it `is_strict`, raises the storage's error.
        """
        self.storage, self.threads, self.limits = storage, threads, limits
        self._scans, self._is_strict = scans, is_strict
        self._headers = Cache[Entry](_CACHED_HEADERS)
        self._listings = Cache[tuple[float, dict[str, Entry]]](_CACHED_LISTINGS)
        self._originals = SharedOriginals(threads, limits)

    def forget_listings(self) -> None:
        self._listings.make_room(_CACHED_LISTINGS)

    def describe(self, stored: Stored) -> Entry:
        """Under the name that it asks for, which another may have."""
        entry = self._known(stored)
        if entry:
            return entry
        try:
            with closing(self.storage.open(stored)) as file:
                return self._describe_open(file)
        except OSError as error:  # not remembered, since it may pass
            if self._is_strict and not isinstance(error, CtwiError):
                raise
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
            self._headers.put((stored.path, stored.size, stored.version), _without_head(entry))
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
        started = time.monotonic()
        listed = [stored for stored in self.storage.list(folder) if not is_part_file(stored.name)]
        entries = _settled(sorted(self._described(listed), key=lambda entry: entry.stored.path))
        now = time.monotonic()
        self._listings.put(folder, (now + max(_LISTING_SECONDS, _LISTING_LIFE * (now - started)), entries))
        return entries

    def _described(self, listed: Sequence[Stored]) -> Iterator[Entry]:
        unknown = []
        for stored in listed:
            if entry := self._known(stored):
                yield entry
            else:
                unknown.append(stored)
        for start in range(0, len(unknown), _HEADS_AT_ONCE):
            for stored in self.storage.with_heads(unknown[start : start + _HEADS_AT_ONCE], USUAL_HEADER_BYTES):
                with suppress(FileNotFoundError):  # it has gone since it was listed
                    yield _without_head(self.describe(stored))

    def find(self, path: str, ahead: int = 0) -> Entry:
        """As `entries` has it. What has its usual name is found without a listing, which HTTP may not have.

        `ahead` is how much of the stored file is about to be read.
        """
        folder, _, name = path.rpartition("/")
        entry = self._find_directly(folder, name, ahead)
        if entry:
            return entry
        if not self._scans:
            raise not_found(path)
        expiry, entries = self._listings.get(folder) or (None, {})
        is_recent = expiry is not None and time.monotonic() <= expiry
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

    def _find_directly(self, folder: str, name: str, ahead: int) -> Entry | None:
        """The places are tried in the order in which they have a right to the name."""
        refusal = None
        for place in dict.fromkeys((name, *usual_archives(name))):
            path = joined(folder, place)
            try:
                if place == name and not ahead:
                    entry = self.describe(self.storage.find(path))
                else:
                    entry = self.describe(self.storage.probe(path, max(ahead, USUAL_HEADER_BYTES)))
            except FileNotFoundError:
                continue
            except PermissionError as error:  # a store that may not be listed says that of a missing object
                refusal = refusal or error
                continue
            if entry.name == name and (place == name or entry.original):
                return entry
            if place == name and self._scans:  # an archive, which passes through if its original can get no name
                return None
        if refusal:
            raise refusal
        return None

    def open(self, find: Callable[[], Entry]) -> tuple[Entry, RangeFile]:
        """What `find` gives. It is asked again if another file has taken the name by the time that it is open."""
        for _ in range(_ATTEMPTS):
            entry = find()
            if entry.stored.kind is Kind.FOLDER:
                raise os_error(errno.EISDIR, entry.stored.path)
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
        return PassingThrough(file, self.storage).as_file(entry.name)


def _settled(entries: Sequence[Entry]) -> dict[str, Entry]:
    """Gives each a name of its own. Whatever is shown as it is keeps the one that it has."""
    settled = {entry.name: entry for entry in entries if not entry.original}
    archives = [entry for entry in entries if entry.original]
    names = settle([Wish(entry.stored.name, entry.name) for entry in archives], settled)
    for entry, name in zip(archives, names, strict=True):
        settled[name or entry.stored.name] = entry._replace(name=name) if name else entry.as_it_is()
    return dict(sorted(settled.items()))
