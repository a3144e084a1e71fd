"""Changes what a folder of archives shows under a name, and nothing that it shows under any other."""

import errno
import os
from collections.abc import Iterable
from contextlib import suppress

from .._base.errors import CtwiError
from .._base.fields import Buffer
from .._disk.part_files import is_part_file
from .._file.container import Original
from .contents import Content
from .folder import Entry, Folder, is_archive_name
from .names import safe_name, usual_archives
from .storage import Changed, Kind, Stored, WritableStorage, joined, os_error

_ATTEMPTS = 10
_LONGEST_NAME = 255


class FolderWriter:
    def __init__(self, folder: Folder, storage: WritableStorage) -> None:
        self._folder, self._storage = folder, storage

    def write(self, path: str, content: Content, *, exclusive: bool = False) -> None:
        for _ in range(_ATTEMPTS):
            shown = self.writable_entry(path, exclusive=exclusive)
            try:
                return self._write_over(shown, path, content)
            except Changed:  # another writer came between, so the place is chosen again
                self._folder.forget_listings()
            finally:
                self._storage.forget(path)
                if is_archive_name(path):  # only a listing can tell what has such a name
                    self._folder.forget_listings()
        raise CtwiError(f"{path} keeps changing")

    def writable_entry(self, path: str, *, exclusive: bool) -> Entry | None:
        """What is shown under the name by now. Raises if that may not be replaced."""
        if is_part_file(path.rpartition("/")[2]):
            raise CtwiError(f"{path} is named like an unfinished output, and would be deleted as one")
        self._storage.forget(path)
        try:
            shown = self._folder.find(path)
        except FileNotFoundError:
            return None
        if exclusive:
            raise os_error(errno.EEXIST, path)
        if shown.stored.kind is Kind.FOLDER:
            raise os_error(errno.EISDIR, path)
        return shown

    def _write_over(self, shown: Entry | None, path: str, content: Content) -> None:
        """A file that is stored as it is hides any archive of its name, so a change of form shows at one moment."""
        place, parts = self._stored_form(shown, path, content)
        old = shown.stored if shown else None
        if old and old.path == place:
            self._storage.put(place, parts, replacing=old)
            return
        self._storage.put(place, parts, replacing=None)
        if old:
            with suppress(Changed, FileNotFoundError):  # whoever did that wrote after us
                self._storage.delete(old)

    def _stored_form(self, shown: Entry | None, path: str, content: Content) -> tuple[str, Iterable[Buffer]]:
        name = path.rpartition("/")[2]
        # Stored as it is, such a file would be taken for an archive, or would replace one that has another name here.
        needs_wrapping = is_archive_name(name) and not (content.is_bare_picture() and self._is_ours(shown, path))
        place = self._archive_place(shown, path)
        parts = content.as_archive(name, images_only=not needs_wrapping) if place else None
        if place and parts is not None:
            return place, parts
        if needs_wrapping:
            raise CtwiError(f"{path} must be stored inside another .ctwi file, but the name for that is taken")
        return path, content.as_it_is()

    def _is_ours(self, shown: Entry | None, place: str) -> bool:
        """Whether it is free, or holds what is being replaced."""
        return (shown is not None and shown.stored.path == place) or self._stored_at(place) is None

    def _archive_place(self, shown: Entry | None, path: str) -> str | None:
        """Where an archive would be shown under that name. A new one is a.png.ctwi, which a.jpg can never want."""
        folder, _, name = path.rpartition("/")
        short, long = usual_archives(name)
        if safe_name(Original(name, 0, None)) != name or len(os.fsencode(long)) > _LONGEST_NAME:
            return None
        if shown and shown.original:
            return shown.stored.path
        if shown and short != name:  # an older archive may lie hidden behind it, and would come to light
            hidden = self._stored_at(joined(folder, short))
            if hidden and self._folder.describe(hidden).name == name:
                return None
        taken = self._stored_at(joined(folder, long))
        if taken and not shown and self._folder.describe(taken).name == name:
            raise Changed(path)
        return None if taken else joined(folder, long)

    def _stored_at(self, path: str) -> Stored | None:
        try:
            return self._storage.find(path)
        except FileNotFoundError:
            return None
