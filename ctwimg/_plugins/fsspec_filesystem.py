"""The fsspec file system `ctwi`: a folder of .ctwi files on any other file system, as their originals."""

import errno
import os
import posixpath
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

from .._archive.folder import Entry, Folder
from .._archive.storage import Kind, LocalStorage, OpenFile, Storage, Stored, joined, not_found
from .._base.files.range_file import RangeFile
from .._base.files.ranges import Ranges
from .._base.forks import Shared
from .._base.limits import STREAMING, Limits
from .._base.threads import thread_count

try:
    import fsspec
    from fsspec.implementations.local import LocalFileSystem
except ImportError as error:
    raise ImportError("the ctwi file system needs the fsspec extra: pip install 'ctwimg[fsspec]'") from error

# What file systems call the things that change with a file's content, the most telling first.
_VERSION_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "Last-Modified", "last_modified", "created")
_PASSED_ON = ("mtime", "created", "mode", "uid", "gid", "LastModified")


class _FsspecStorage(Storage, Shared):
    """`details` is the other file system's info."""

    def __init__(self, target: Any, root: str) -> None:
        super().__init__()
        self._target, self._root = target, root
        self.is_remote = bool(target.async_impl)
        self._is_web = root.startswith(("http://", "https://"))

    def _in_turn(self) -> AbstractContextManager[object]:
        """Only an asynchronous file system is sure to stand being used by several threads."""
        return nullcontext() if self.is_remote else self.lock

    def _url(self, path: str) -> str:
        path = quote(path) if self._is_web else path
        return f"{self._root.rstrip('/')}/{path}" if self._root else path

    def _stored(self, path: str, info: dict[str, Any]) -> Stored:
        is_page = self._is_web and info.get("mimetype") == "text/html" and str(info.get("url")).endswith("/")
        kind = Kind.FOLDER if info["type"] == "directory" or is_page else Kind.FILE
        return Stored(path, kind, info.get("size") or 0, tuple(str(info.get(key)) for key in _VERSION_KEYS), info)

    def list(self, folder: str) -> list[Stored]:
        url = self._url(folder).rstrip("/") + "/" if self._is_web else self._url(folder)
        listed = {}
        with self._in_turn():
            infos = self._target.ls(url, detail=True)
        for info in infos:
            full = info["name"].rstrip("/")
            if full.lstrip("/") == url.strip("/"):  # a file lists as itself, and some folders list themselves too
                continue
            name = posixpath.basename(full)
            path = joined(folder, unquote(name) if self._is_web else name)
            is_known_file = info["type"] == "file" and info.get("size") is not None and not info.get("islink")
            if is_known_file or info["type"] == "directory":
                listed[path] = self._stored(path, info)
            else:  # a link, or an entry of a web page
                with suppress(OSError):
                    listed[path] = self.find(path)
        return list(listed.values())

    def find(self, path: str) -> Stored:
        if not path:
            return Stored(path, Kind.FOLDER, 0, None, {})
        try:
            with self._in_turn():
                return self._stored(path, self._target.info(self._url(path)))
        except NotADirectoryError:
            raise not_found(path) from None

    def open(self, file: Stored) -> OpenFile:
        return _StoredObject(self, file)

    def fetch(self, file: Stored, start: int, stop: int) -> bytes:
        with self._in_turn():
            data = self._target.cat_file(self._url(file.path), start=start, end=stop) if start < stop else b""
        return bytes(data[start:stop] if len(data) == file.size else data)  # some servers ignore a range

    def find_anew(self, path: str) -> Stored:
        with self._in_turn():
            self._target.invalidate_cache(self._url(path))
        return self.find(path)


class _StoredObject(OpenFile):
    """A store has no descriptors: each request finds the object by its name."""

    def __init__(self, storage: _FsspecStorage, stored: Stored) -> None:
        self._storage, self.stored = storage, stored
        self.ranges = Ranges(stored.size, partial(storage.fetch, stored))

    def has_changed(self) -> bool:
        now = self._storage.find_anew(self.stored.path)
        # A listing and a request for one object may not tell the same things of it, so the best that both tell decides.
        key = next((key for key in _VERSION_KEYS if now.details.get(key) and self.stored.details.get(key)), None)
        return now.size != self.stored.size or now.details.get(key) != self.stored.details.get(key)

    def close(self) -> None:
        """Nothing is held."""


class _LocalFolder(LocalStorage):
    """fsspec has no kind for a link, so one to a folder counts as that folder, and one to nothing is left out."""

    def find(self, path: str) -> Stored:
        if not path:
            return Stored(path, Kind.FOLDER, 0, None, {})
        stored = super().find(path)
        if stored.kind is not Kind.LINK:
            return stored
        if not os.path.isdir(self.local_path(path)):
            raise not_found(path)
        return stored._replace(kind=Kind.FOLDER, details=os.stat(self.local_path(path)))


def _passed_on(details: dict[str, Any] | os.stat_result) -> dict[str, Any]:
    if isinstance(details, dict):
        return {key: details[key] for key in _PASSED_ON if key in details}
    created = getattr(details, "st_birthtime", details.st_ctime)
    return {
        "mtime": details.st_mtime,
        "created": created,
        "mode": details.st_mode,
        "uid": details.st_uid,
        "gid": details.st_gid,
    }


class CtwiFileSystem(fsspec.AbstractFileSystem):
    """Read-only. `fo` is the archive's top folder on the other file system; `threads` and `limits` are as usual."""

    protocol = "ctwi"

    def __init__(
        self,
        fo: str | os.PathLike = "",
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        *,
        fs: Any = None,
        threads: int | None = None,
        limits: Limits | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if fs is not None:
            target = fs
            root = fs._strip_protocol(os.fspath(fo))
        elif target_protocol:
            target = fsspec.filesystem(target_protocol, **target_options or {})
            root = target._strip_protocol(os.fspath(fo))
        else:
            target, root = fsspec.url_to_fs(os.fspath(fo) or ".", **target_options or {})
        storage = _LocalFolder(root) if type(target) is LocalFileSystem else _FsspecStorage(target, root)
        self._folder = Folder(storage, thread_count(threads), limits or STREAMING)

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        return posixpath.normpath("/" + super()._strip_protocol(path).lstrip("/")).lstrip("/")

    def _info(self, path: str, entry: Entry) -> dict[str, Any]:
        info = _passed_on(entry.stored.details)
        if entry.stored.kind is Kind.FOLDER:
            return info | {"name": path, "size": 0, "type": "directory"}
        return info | {"name": path, "size": entry.size, "type": "file", "stored_size": entry.stored.size}

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        path = self._strip_protocol(path)
        return self._info(path, self._folder.find(path))

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        path = self._strip_protocol(path)
        entry = self._folder.find(path)
        if entry.stored.kind is Kind.FOLDER:
            infos = [self._info(joined(path, name), each) for name, each in self._folder.entries(path).items()]
        else:
            infos = [self._info(path, entry)]
        return infos if detail else [info["name"] for info in infos]

    def _open(self, path: str, mode: str = "rb", *_: Any, **__: Any) -> RangeFile:
        if mode != "rb":
            self._refuse(path)
        return self._folder.open(partial(self._folder.find, self._strip_protocol(path)))[1]

    def _refuse(self, *_: Any, **__: Any) -> None:
        raise OSError(errno.EROFS, "the ctwi file system is read-only")

    mkdir = makedirs = rmdir = rm_file = _rm = cp_file = put_file = _refuse  # some would otherwise do nothing
