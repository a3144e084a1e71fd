"""The fsspec file system `ctwi`: a folder of .ctwi files on any other file system, as their originals."""

import errno
import os
import posixpath
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from functools import cached_property, partial
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from .._archive.folder import Entry, Folder
from .._archive.storage import Kind, Stored, joined, os_error
from .._base.errors import CtwiError
from .._base.fields import FileData
from .._base.files.identity import Identity
from .._base.limits import STREAMING, Limits
from .._base.options import check_options
from .._base.threads import thread_count

try:
    import fsspec
    from fsspec.implementations.local import LocalFileSystem
except ImportError as error:
    raise ImportError("the ctwi file system needs the fsspec extra: pip install 'ctwimg[fsspec]'") from error

from .fsspec_parts.files import CachedFile, ReadFile, WriteFile
from .fsspec_parts.local import LocalStore
from .fsspec_parts.remote import HELD_WHOLE, RemoteStore
from .fsspec_parts.store import Store
from .fsspec_parts.web import WebStore

if TYPE_CHECKING:
    from .._archive.folder_writer import FolderWriter

_FETCHED_ON_OPENING = 1 << 16
_WRITING_MODES = ("wb", "xb", "w+b", "x+b", "wb+", "xb+")


class _WithFixedRoot(type(fsspec.AbstractFileSystem)):  # type: ignore[misc]
    """fsspec caches and pickles a file system by its arguments, so those must not depend on the current folder."""

    def __call__(cls, fo: str | os.PathLike = "", *args: Any, **options: Any) -> Any:
        fo = os.fspath(fo)
        protocol = options.get("target_protocol") or (args[0] if args else None) or fsspec.core.split_protocol(fo)[0]
        below = options.get("fs")
        is_local = isinstance(below, LocalFileSystem) if below is not None else protocol in (None, "file", "local")
        if is_local and "::" not in fo:
            fo = LocalFileSystem._strip_protocol(fo or ".")
        return super().__call__(fo, *args, **options)


class CtwiFileSystem(fsspec.AbstractFileSystem, metaclass=_WithFixedRoot):
    """`fo` is the archive's top folder on the other file system.

    Without `scan`, a name is looked for only where compress would have put it. `effort` and `recovery` are for what is
    written, and `threads` and `limits` are as usual.
    """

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
        scan: bool = True,
        effort: str = "default",
        recovery: float = 0,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        _check_write_options(effort, recovery)
        self._write_options = {"effort": effort, "recovery": recovery, "limits": limits or STREAMING}
        if fs is not None:
            target = fs
            root = fs._strip_protocol(os.fspath(fo))
        elif target_protocol:
            target = fsspec.filesystem(target_protocol, **target_options or {})
            root = target._strip_protocol(os.fspath(fo))
        else:
            target, root = fsspec.url_to_fs(os.fspath(fo) or ".", **target_options or {})
        self._store = _store_for(target, root)
        self._folder = Folder(self._store, thread_count(threads), limits or STREAMING, scans=scan, is_strict=True)

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        path = super()._strip_protocol(path).replace(os.sep, "/")
        return posixpath.normpath("/" + path.lstrip("/")).lstrip("/")

    def invalidate_cache(self, path: str | None = None) -> None:
        super().invalidate_cache(path)
        self._folder.forget_listings()
        self._store.forget(path and self._strip_protocol(path))

    # Finding

    def _find(self, path: str, refresh: bool = False, **_: Any) -> Entry:
        if refresh:
            self.invalidate_cache(path)
        return self._folder.find(self._strip_protocol(path))

    def _info(self, path: str, entry: Entry) -> dict[str, Any]:
        info = self._store.facts(entry.stored)
        if entry.stored.kind is Kind.FOLDER:
            return info | {"name": path, "size": 0, "type": "directory"}
        return info | {"name": path, "size": entry.size, "type": "file", "stored_size": entry.stored.size}

    def info(self, path: str, **options: Any) -> dict[str, Any]:
        entry = self._find(path, **options)
        return self._info(self._strip_protocol(path), entry._replace(stored=self._store.in_detail(entry.stored)))

    def ls(self, path: str, detail: bool = True, **options: Any) -> list[Any]:
        path = self._strip_protocol(path)
        entry = self._find(path, **options)
        if entry.stored.kind is Kind.FOLDER:
            infos = [self._info(joined(path, name), each) for name, each in self._folder.entries(path).items()]
        else:
            infos = [self.info(path)]
        return infos if detail else [info["name"] for info in infos]

    def _kind(self, path: str, **options: Any) -> Kind | None:
        """fsspec's own `exists`, `isdir`, `isfile` and `walk` take any error for a missing file."""
        try:
            return self._find(path, **options).stored.kind
        except FileNotFoundError:
            return None

    def exists(self, path: str, **options: Any) -> bool:
        return self._kind(path, **options) is not None

    def isfile(self, path: str) -> bool:
        return self._kind(path) is Kind.FILE

    def isdir(self, path: str) -> bool:
        try:  # an archive is no folder, so no header need be read
            return self._store.find(self._strip_protocol(path)).kind is Kind.FOLDER
        except FileNotFoundError:
            return False

    def walk(
        self, path: str, maxdepth: int | None = None, topdown: bool = True, on_error: Any = None, **options: Any
    ) -> Any:
        on_error = on_error or options.get("on_error_above") or _unless_missing
        options["on_error_above"] = on_error  # fsspec does not hand it down to the subfolders
        return super().walk(path, maxdepth, topdown, on_error, **options)

    def size(self, path: str) -> int:
        entry = self._find(path)
        return 0 if entry.stored.kind is Kind.FOLDER else entry.size

    def modified(self, path: str) -> datetime:
        return self._store.modified(self._find(path).stored)

    def created(self, path: str) -> datetime:
        return self._store.created(self._find(path).stored)

    def ukey(self, path: str) -> str:
        stored = self._find(path).stored
        return sha256(ascii((stored.path, self._store.content_key(stored))).encode()).hexdigest()

    def checksum(self, path: str) -> int:
        return int(self.ukey(path), 16)

    # Reading

    def _open(
        self,
        path: str,
        mode: str = "rb",
        block_size: int | None = None,
        autocommit: bool = True,
        cache_options: dict[str, Any] | None = None,
        **options: Any,
    ) -> Any:
        path = self._strip_protocol(path)
        if mode != "rb":
            return self._open_for_writing(path, mode, autocommit, options)
        if options.get("refresh"):
            self.invalidate_cache(path)
        file = self._folder.open(partial(self._folder.find, path, options.get("ahead", _FETCHED_ON_OPENING)))[1]
        if "cache_type" not in options:
            return ReadFile(self, path, file)
        return CachedFile(
            self, path, file, block_size=block_size, cache_type=options["cache_type"], cache_options=cache_options
        )

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **options: Any) -> bytes:
        ahead = HELD_WHOLE if not start and end is None else _FETCHED_ON_OPENING
        with self.open(path, ahead=ahead, **options) as file:
            start, end, _ = slice(start, end).indices(file.size)
            file.seek(start)
            return bytes(file.read(max(end - start, 0)))

    # Writing

    @cached_property
    def _writer(self) -> "FolderWriter":
        from .._archive.folder_writer import FolderWriter  # readers load no encoder

        return FolderWriter(self._folder, self._store)

    def _open_for_writing(self, path: str, mode: str, autocommit: bool, options: dict[str, Any]) -> WriteFile:
        if mode not in _WRITING_MODES:
            raise ValueError(f"the ctwi file system writes only whole files, so it has no mode {mode!r}")
        chosen = {name: options.get(name, usual) for name, usual in self._write_options.items()}
        _check_write_options(chosen["effort"], chosen["recovery"])
        if "x" in mode:
            self._writer.writable_entry(path, exclusive=True)
        return WriteFile(path, mode, partial(self._write, path, "x" in mode, **chosen), autocommit=autocommit)

    def _write(
        self, path: str, exclusive: bool, data: FileData, *, effort: str, recovery: float, limits: Limits | None
    ) -> None:
        from .._archive.contents import NewFile
        from .._archive.storing import Settings

        settings = Settings(effort, "auto", self._folder.threads, limits or STREAMING, folder=tempfile.gettempdir())
        self._writer.write(path, NewFile(data, settings, recovery), exclusive=exclusive)

    def pipe_file(self, path: str, value: bytes, mode: str = "overwrite", **options: Any) -> None:
        with self.open(path, "xb" if mode == "create" else "wb", **options) as file:
            file.write(value)

    def put_file(self, lpath: str, rpath: str, callback: Any = None, mode: str = "overwrite", **options: Any) -> None:
        if os.path.isdir(lpath):
            self.makedirs(rpath, exist_ok=True)
            return
        callback = fsspec.Callback.as_callback(callback)
        with open(lpath, "rb") as source, self.open(rpath, "xb" if mode == "create" else "wb", **options) as file:
            before = Identity.of(os.fstat(source.fileno()))
            callback.set_size(before.size)
            while data := source.read(self.blocksize):
                callback.relative_update(file.write(data))
            if os.path.isfile(lpath) and not Identity.of(os.fstat(source.fileno())).is_unwritten_since(before):
                raise CtwiError(f"{lpath} changed while it was being read: try again once nothing writes to it")

    def cp_file(self, path1: str, path2: str, copied: list[Stored] | None = None, **options: Any) -> None:
        """The source is added to `copied`, since it may now be deleted."""
        from .._archive.contents import ArchivedFile

        path1, path2 = self._strip_protocol([path1, path2])
        self._store.forget(path1)
        entry = self._find(path1)
        entry = entry._replace(stored=self._store.in_detail(entry.stored))
        if path1 == path2:
            return
        if entry.stored.kind is Kind.FOLDER:
            self.makedirs(path2, exist_ok=True)
        elif entry.original:
            with closing(self._store.open(entry.stored)) as file, file.blaming_changes():
                file.expect_all()
                self._writer.write(path2, ArchivedFile(file, self._folder.threads, self._folder.limits))
        else:
            with self._folder.open(lambda: entry)[1] as source, self.open(path2, "wb", **options) as target:
                shutil.copyfileobj(source, target, self.blocksize)
        if copied is not None:
            copied.append(entry.stored)

    def mv(self, path1: Any, path2: Any, recursive: bool = False, maxdepth: int | None = None, **options: Any) -> None:
        """Only what has been copied, and has not changed since, is deleted."""
        if isinstance(path1, str) and isinstance(path2, str):
            source, target = self._strip_protocol([path1, path2])
            if source == target:
                return
            recursive = recursive or self.isdir(source)
            if recursive and (target + "/").startswith(joined(source, "")):
                raise OSError(errno.EINVAL, "a folder cannot be moved into itself", path1)
        copied: list[Stored] = []
        self.copy(path1, path2, recursive=recursive, maxdepth=maxdepth, on_error="raise", copied=copied, **options)
        # What was reached through a link to a folder lies elsewhere, and stays.
        links = tuple(f"{each.path}/" for each in copied if self._store.is_link(each))
        self._delete([each for each in copied if not each.path.startswith(links)], leaves_full_folders=True)

    def rm_file(self, path: str) -> None:
        stored = self._find(path, refresh=True).stored
        if stored.kind is Kind.FOLDER and not self._store.is_link(stored):
            raise os_error(errno.EISDIR, path)
        self._delete([stored])

    _rm = rm_file

    def rm(self, path: Any, recursive: bool = False, maxdepth: int | None = None) -> None:
        """All is found before anything goes, since deleting one file may change the name that another is shown by."""
        self.invalidate_cache()
        found = [self._find(each).stored for each in self.expand_path(path)]
        if recursive:
            found = [each for top in found for each in self._tree(top, maxdepth)]
        self._delete(found, leaves_full_folders=maxdepth is not None)

    def _tree(self, top: Stored, depth: int | None) -> Iterator[Stored]:
        yield top
        if top.kind is Kind.FOLDER and depth != 0 and not (top.path and self._store.is_link(top)):
            for entry in self._folder.entries(top.path).values():
                yield from self._tree(entry.stored, depth and depth - 1)

    def _delete(self, found: list[Stored], *, leaves_full_folders: bool = False) -> None:
        try:
            for path, stored in sorted({each.path: each for each in found if each.path}.items(), reverse=True):
                if stored.kind is Kind.FILE or self._store.is_link(stored):
                    self._store.delete(stored)
                    continue
                try:
                    self._store.remove_folder(path)
                except OSError as error:
                    if not (leaves_full_folders and error.errno == errno.ENOTEMPTY):
                        raise
        finally:
            self.invalidate_cache()

    def makedirs(self, path: str, exist_ok: bool = False) -> None:
        path = self._strip_protocol(path)
        kind = self._kind(path) if path or not exist_ok else None
        if kind is Kind.FILE or (kind and not exist_ok):
            raise os_error(errno.EEXIST, path)
        if not kind:
            self._store.make_folder(path)
            self.invalidate_cache(path)

    def mkdir(self, path: str, create_parents: bool = True, **_: Any) -> None:
        if not create_parents:
            self._find(self._parent(path))
        self.makedirs(path)

    def rmdir(self, path: str) -> None:
        stored = self._find(path, refresh=True).stored
        if stored.kind is not Kind.FOLDER:
            raise os_error(errno.ENOTDIR, path)
        self._delete([stored])


def _store_for(target: Any, root: str) -> Store:
    if type(target) is LocalFileSystem:
        return LocalStore(root)
    return WebStore(target, root) if root.startswith(("http://", "https://")) else RemoteStore(target, root)


def _check_write_options(effort: str, recovery: float) -> None:
    check_options(effort, "auto")
    if recovery != 0:
        from .._encoder.protection import check_recovery

        check_recovery(recovery)


def _unless_missing(error: Exception) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error
