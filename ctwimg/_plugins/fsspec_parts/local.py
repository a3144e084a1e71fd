"""A local folder. Unlike fsspec's own file system, it holds a file open and replaces it in one step."""

import os
import stat
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..._archive.storage import Changed, Kind, LocalStorage, Stored, not_found
from ..._base.errors import CtwiError
from ..._base.fields import Buffer
from ..._base.files.identity import Seen
from ..._base.steps import completed
from ..._disk import part_files
from ..._disk.links import is_link
from ..._disk.locks import locked
from ..._disk.outputs import Appeared, Outputs
from .store import Store

_USUAL_PERMISSIONS = 0o666


class LocalStore(LocalStorage, Store):
    """fsspec has no kind for a link, so one to a folder counts as that folder, and one to nothing is left out."""

    first_block, largest_block = 1 << 13, 1 << 16
    _PASSED_OVER = FileNotFoundError

    def __init__(self, root: str) -> None:
        super().__init__(root)
        self._swept: set[str] = set()

    def find(self, path: str) -> Stored:
        stored = super().find(path)
        if stored.kind is not Kind.LINK:
            return stored
        if not os.path.isdir(self.local_path(path)):
            raise not_found(path)
        return stored._replace(kind=Kind.FOLDER, details=os.stat(self.local_path(path)))

    def put(self, path: str, parts: Iterable[Buffer], *, replacing: Stored | None) -> None:
        name = self.local_path(path)
        os.makedirs(os.path.dirname(name), exist_ok=True)
        old = self._unchanged(replacing).identity if replacing else None
        permissions = stat.S_IMODE(replacing.details.st_mode) if replacing else _USUAL_PERMISSIONS
        with Outputs(swept=self._swept) as outputs:
            try:
                completed(outputs.write(name, parts, replacing=old, permissions=permissions))
            except Appeared:
                raise Changed(path) from None
            outputs.sync(Path(name))  # since the caller may now delete another copy

    def delete(self, file: Stored) -> None:
        with locked(self.local_path(file.path)), Outputs() as outputs:
            try:
                outputs.delete(self._unchanged(file))
            except CtwiError:
                raise Changed(file.path) from None

    def _unchanged(self, file: Stored) -> Seen:
        """Of a link, it is the link's own identity."""
        seen = Seen.now(self.local_path(file.path))
        if not seen.identity or self.find(file.path).version != file.version:
            raise Changed(file.path)
        return seen

    def forget(self, path: str | None) -> None:
        """Nothing is cached."""

    def make_folder(self, path: str) -> None:
        os.makedirs(self.local_path(path), exist_ok=True)

    def remove_folder(self, path: str) -> None:
        part_files.sweep(Path(self.local_path(path)))
        os.rmdir(self.local_path(path))

    def is_link(self, stored: Stored) -> bool:
        return is_link(self.local_path(stored.path))

    def facts(self, stored: Stored) -> dict[str, Any]:
        status = stored.details
        return {
            "mtime": status.st_mtime,
            "created": getattr(status, "st_birthtime", status.st_ctime),
            "mode": status.st_mode,
            "uid": status.st_uid,
            "gid": status.st_gid,
        }

    def modified(self, stored: Stored) -> datetime:
        return datetime.fromtimestamp(self.facts(stored)["mtime"], UTC)

    def created(self, stored: Stored) -> datetime:
        return datetime.fromtimestamp(self.facts(stored)["created"], UTC)

    def content_key(self, stored: Stored) -> object:
        return stored.version
