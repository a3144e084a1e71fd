"""Any other file system of fsspec's. Each call may be a request, so they are few, and none of its errors is hidden."""

import errno
import hashlib
import os
import posixpath
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import datetime
from itertools import chain
from typing import Any

from fsspec import AbstractFileSystem

from ..._archive.folder import is_archive_name
from ..._archive.storage import Changed, Kind, OpenFile, Stored, joined, not_found, os_error
from ..._base.errors import CtwiError
from ..._base.fields import Buffer
from ..._base.files.ranges import Ranges
from ..._base.forks import Shared
from ..._base.limits import STREAMING
from ..._disk import part_files
from ..._file.container import read_header
from .store import Store

# What file systems call the things that change with a file's content, the most telling first.
_VERSION_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "Last-Modified", "last_modified", "created")
_PASSED_ON = ("mtime", "created", "mode", "uid", "gid", "LastModified")
_OBJECT_STORES = {"s3", "gs", "gcs", "abfs", "az", "oci", "oss"}  # an upload shows only once it is whole
REQUESTS_AT_ONCE = 32
HELD_WHOLE = 1 << 24


class RemoteStore(Store, Shared):
    """`details` is the other file system's info."""

    first_block, largest_block = 1 << 18, 1 << 24

    def __init__(self, target: Any, root: str) -> None:
        super().__init__()
        self._target, self._root = target, root
        protocols = [target.protocol] if isinstance(target.protocol, str) else target.protocol
        self._is_object_store = not _OBJECT_STORES.isdisjoint(protocols)

    def _in_turn(self) -> AbstractContextManager[object]:
        """Only an asynchronous file system is sure to stand being used by several threads."""
        return nullcontext() if self._target.async_impl else self.lock

    def _call(self, method: str, path: str, *args: Any, **options: Any) -> Any:
        try:
            with self._in_turn():
                return getattr(self._target, method)(self._url(path), *args, **options)
        except NotADirectoryError:
            raise not_found(path) from None

    def _url(self, path: str) -> str:
        return f"{self._root.rstrip('/')}/{path}" if self._root and path else self._root or path

    # Finding

    def _stored(self, path: str, info: dict[str, Any]) -> Stored:
        if info["type"] == "directory":
            return Stored(path, Kind.FOLDER, 0, None, info)
        if info.get("size") is None:  # only reading it will tell
            return _whole(path, self._call("cat_file", path))._replace(details=info)
        return Stored(path, Kind.FILE, info["size"], tuple(str(_mark(info, key)) for key in _VERSION_KEYS), info)

    def list(self, folder: str) -> list[Stored]:
        listed = {}
        for info in self._call("ls", folder, detail=True):
            full = info["name"].rstrip("/")
            if full.lstrip("/") == self._url(folder).strip("/"):  # a file lists as itself, and some folders do too
                continue
            path = joined(folder, posixpath.basename(full))
            is_told = info["type"] == "directory" or (info["type"] == "file" and info.get("size") is not None)
            with suppress(FileNotFoundError):
                listed[path] = self._stored(path, info) if is_told and not info.get("islink") else self.find(path)
        return list(listed.values())

    def find(self, path: str) -> Stored:
        return self._stored(path, self._call("info", path)) if path else Stored(path, Kind.FOLDER, 0, None, {})

    def probe(self, path: str, size: int) -> Stored:
        """In one request, for a small file or an archive, whose header tells its size."""
        if self._url(path).rpartition("/")[0] in self._target.dircache:  # which answers without a request
            return self.find(path)
        try:
            head = self._call("cat_file", path, start=0, end=size + 1)
        except FileNotFoundError:
            raise
        except Exception:  # an empty file has no such range, and a folder no bytes; any other error comes again
            return self.find(path)
        if self._may_be_folder(head):
            return self.find(path)
        if len(head) != size + 1:
            return _whole(path, head)
        with suppress(CtwiError):
            header = read_header(head, STREAMING)
            if header.record and is_archive_name(path):
                return Stored(
                    path, Kind.FILE, header.file_size, _digest(head[: header.metadata_span.start]), None, head
                )
        return self.find(path)

    def _may_be_folder(self, head: bytes) -> bool:
        return not head

    def with_heads(self, files: Sequence[Stored], size: int) -> Sequence[Stored]:
        asked = [file for file in files if file.size and not file.head]
        urls, stops = [self._url(file.path) for file in asked], [min(size, file.size) for file in asked]
        options = {"batch_size": REQUESTS_AT_ONCE} if self._target.async_impl else {}
        with self._in_turn():
            answers = self._target.cat_ranges(urls, [0] * len(urls), stops, **options) if asked else []
        # One that failed is asked for again alone, and raises its error then.
        heads = {file.path: head for file, head in zip(asked, answers, strict=True) if isinstance(head, bytes)}
        return [file._replace(head=heads.get(file.path, file.head)[:size]) for file in files]

    # Reading

    def open(self, file: Stored) -> OpenFile:
        return _StoredObject(self, file)

    def fetch(self, file: Stored, start: int, stop: int) -> bytes:
        data = self._call("cat_file", file.path, start=start, end=stop) if start < stop else b""
        return bytes(data[start:stop] if len(data) > stop - start else data)  # some servers ignore a range

    def has_changed(self, file: Stored) -> bool:
        self.forget(file.path)
        try:
            if file.details is None:  # it was found by its first bytes, which for an archive hold all its checksums
                return self.fetch(file, 0, len(file.head) + (len(file.head) == file.size)) != file.head
            now = self.find(file.path)
        except FileNotFoundError:
            return True
        # A listing and a request for one object may not tell the same things of it, so the best that both tell decides.
        key = next((key for key in _VERSION_KEYS if now.details.get(key) and file.details.get(key)), None)
        return now.size != file.size or _mark(now.details, key) != _mark(file.details, key)

    def forget(self, path: str | None) -> None:
        with self._in_turn():
            self._target.invalidate_cache(self._url(path) if path else None)
            if path:
                self._target.invalidate_cache(self._url(path.rpartition("/")[0]))

    def _info(self, stored: Stored) -> dict[str, Any]:
        return dict(self.in_detail(stored).details)

    def is_link(self, stored: Stored) -> bool:
        return bool(stored.details and stored.details.get("islink"))

    def facts(self, stored: Stored) -> dict[str, Any]:
        return {key: value for key, value in self._info(stored).items() if key in _PASSED_ON}

    def modified(self, stored: Stored) -> datetime:
        time: datetime = self._call("modified", stored.path)
        return time

    def created(self, stored: Stored) -> datetime:
        """An object is made anew by each change."""
        with suppress(NotImplementedError):
            time: datetime = self._call("created", stored.path)
            return time
        return self.modified(stored)

    def content_key(self, stored: Stored) -> object:
        info = self._info(stored)
        version = next((_mark(info, key) for key in _VERSION_KEYS if info.get(key)), None)
        return info.get("size"), version or self._call("ukey", stored.path)

    # Writing

    def put(self, path: str, parts: Iterable[Buffer], *, replacing: Stored | None) -> None:
        """No store of fsspec's replaces on a condition, so the last look comes just before."""
        if self._is_object_store:
            self._upload(path, parts, replacing)
            return
        folder = path.rpartition("/")[0]
        self.make_folder(folder)
        part = joined(folder, part_files.new_name())
        try:
            self._upload(part, parts, None)
            self._require_unchanged(path, replacing)
            with self._in_turn():
                _move(self._target, self._url(part), self._url(path))
        except BaseException:
            with suppress(Exception):
                self._call("rm_file", part)
            raise

    def _upload(self, path: str, parts: Iterable[Buffer], replacing: Stored | None) -> None:
        options = {"mode": "create"} if self._is_object_store and not replacing else {}
        data, rest = bytearray(), iter(parts)
        while len(data) <= HELD_WHOLE and (part := next(rest, None)) is not None:
            data += part
        try:
            if len(data) <= HELD_WHOLE:
                if replacing:
                    self._require_unchanged(path, replacing)
                self._call("pipe_file", path, bytes(data), **options)
                return
            with tempfile.TemporaryDirectory() as scratch:
                spool = os.path.join(scratch, "upload")
                with open(spool, "wb") as file:
                    file.writelines(chain([data], rest))
                if replacing:
                    self._require_unchanged(path, replacing)
                with self._in_turn():
                    self._target.put_file(spool, self._url(path), **options)
        except FileExistsError:
            raise Changed(path) from None

    def _require_unchanged(self, path: str, old: Stored | None) -> None:
        if old and self.has_changed(old):
            raise Changed(path)
        if not old:
            self.forget(path)
            with suppress(FileNotFoundError):
                self.find(path)
                raise Changed(path)

    def delete(self, file: Stored) -> None:
        self._require_unchanged(file.path, file)
        self._call("rm_file", file.path)

    def make_folder(self, path: str) -> None:
        """An object store has no folders but its buckets."""
        url = self._url(path).partition("/")[0] if self._is_object_store else self._url(path)
        if url.strip("/"):
            with self._in_turn():
                self._target.makedirs(url, exist_ok=True)

    def remove_folder(self, path: str) -> None:
        self.forget(path)
        with suppress(FileNotFoundError):  # it went with its last file
            if self.list(path):
                raise os_error(errno.ENOTEMPTY, path)
            if not self._is_object_store:
                self._call("rmdir", path)


def _move(target: Any, source: str, destination: str) -> None:
    """fsspec's general `mv` takes its names for patterns, so only a file system's own is used."""
    if type(target).mv is not AbstractFileSystem.mv:
        target.mv(source, destination)
        return
    target.cp_file(source, destination)
    target.rm_file(source)


def _mark(info: dict[str, Any], key: str | None) -> object:
    """Some file systems list a time as a number, and give it for one file as a datetime."""
    value = info.get(key or "")
    return value.timestamp() if isinstance(value, datetime) else value


def _digest(data: Buffer) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def _whole(path: str, data: bytes) -> Stored:
    return Stored(path, Kind.FILE, len(data), _digest(data), None, bytes(data))


class _StoredObject(OpenFile):
    """A store has no descriptors: each request finds the object by its name."""

    def __init__(self, store: RemoteStore, stored: Stored) -> None:
        self._store, self.stored = store, stored
        self._held = stored.head
        self.ranges = Ranges(stored.size, self._fetch)

    def _fetch(self, start: int, stop: int) -> Buffer:
        held = self._held
        return memoryview(held)[start:stop] if stop <= len(held) else self._store.fetch(self.stored, start, stop)

    def expect_all(self) -> None:
        if len(self._held) < self.stored.size <= HELD_WHOLE:
            self._held = self._store.fetch(self.stored, 0, self.stored.size)

    def has_changed(self) -> bool:
        return self._store.has_changed(self.stored)

    def close(self) -> None:
        self._held = b""
