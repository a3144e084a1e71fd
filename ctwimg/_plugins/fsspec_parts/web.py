"""A web server, as fsspec's HTTP file system reads it."""

import errno
import posixpath
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote, unquote

from ..._archive.storage import Kind, Stored, joined, os_error
from ..._base.fields import Buffer
from .remote import REQUESTS_AT_ONCE, RemoteStore

_MISSING, _REFUSED = (404, 410), (401, 403)


class WebStore(RemoteStore):
    def _url(self, path: str) -> str:
        return f"{self._root.rstrip('/')}/{quote(path)}"

    def _call(self, method: str, path: str, *args: Any, **options: Any) -> Any:
        """Its `info` calls every failure a missing file."""
        try:
            return super()._call(method, path, *args, **options)
        except Exception as error:
            cause = error.__cause__ or error if isinstance(error, FileNotFoundError) else error
            status = getattr(cause, "status", None)
            if isinstance(cause, FileNotFoundError) or status in _MISSING:
                raise os_error(errno.ENOENT, path) from None
            number = errno.EACCES if status in _REFUSED else errno.EIO
            what = f"the server answers {status}" if status else f"the request failed: {cause!r}"
            raise OSError(number, what, path) from cause

    def _stored(self, path: str, info: dict[str, Any]) -> Stored:
        is_page = info.get("mimetype") == "text/html" and str(info.get("url")).endswith("/")
        return super()._stored(path, info | {"type": "directory"} if is_page else info)

    def _may_be_folder(self, head: bytes) -> bool:
        return head.lstrip()[:1] in (b"", b"<")

    def list(self, folder: str) -> list[Stored]:
        """A page gives only names."""
        links = self._call("ls", f"{folder}/" if folder else "", detail=False)
        names = [unquote(posixpath.basename(link.rstrip("/"))) for link in links]
        is_folder = {name: link.endswith("/") for name, link in zip(names, links, strict=True)}

        def found(name: str) -> Stored | None:
            path = joined(folder, name)
            try:
                return Stored(path, Kind.FOLDER, 0, None, {}) if is_folder[name] else self.find(path)._replace(head=b"")
            except FileNotFoundError:
                return None

        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            return list(filter(None, pool.map(found, [name for name in is_folder if name not in ("", ".", "..")])))

    def modified(self, stored: Stored) -> datetime:
        date = self._info(stored).get("Last-Modified")
        if not date:
            raise NotImplementedError(f"the server does not say when {stored.path} was changed")
        return parsedate_to_datetime(date)

    def put(self, path: str, parts: Iterable[Buffer], *, replacing: Stored | None) -> None:
        raise os_error(errno.EROFS, path)

    def delete(self, file: Stored) -> None:
        raise os_error(errno.EROFS, file.path)

    def make_folder(self, path: str) -> None:
        raise os_error(errno.EROFS, path)

    remove_folder = make_folder
