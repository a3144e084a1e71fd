"""--include and --exclude."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import translate
from pathlib import PurePath


def _plain(text: str) -> str:
    """Accents may be spelt in two ways, and Windows ignores case."""
    return unicodedata.normalize("NFC", os.path.normcase(text).replace(os.sep, "/"))


class _Pattern:
    def __init__(self, glob: str) -> None:
        text = _plain(glob)
        self.has_slash = "/" in text
        self._only_folders = text.endswith("/")
        self._is_path = "/" in text.rstrip("/")
        text = text.removeprefix("./").strip("/")
        spellings = {text, text.replace("/**/", "/"), text.removeprefix("**/")}  # ** may stand for no folder at all
        self._expression = re.compile("|".join(map(translate, spellings)))

    def matches_folder(self, relative: PurePath) -> bool:
        return bool(self._expression.match(_plain(str(relative) if self._is_path else relative.name)))

    def matches_file(self, relative: PurePath) -> bool:
        return not self._only_folders and self.matches_folder(relative)


class Patterns:
    """A file is taken if it is included, as all are by default, and is not excluded.

    Excluding a folder excludes what it holds. Including one does the like, but only by a pattern with a slash.
    """

    def __init__(self, include: Iterable[str], exclude: Iterable[str]) -> None:
        self._include, self._exclude = [*map(_Pattern, include)], [*map(_Pattern, exclude)]

    def __bool__(self) -> bool:
        return bool(self._include or self._exclude)

    def takes(self, names: Sequence[PurePath], folders: Sequence[PurePath]) -> bool:
        """`names` are those under which one file is known, and `folders` those that were entered to find it."""
        if any(map(self.excludes_folder, folders)):
            return False
        if any(pattern.matches_file(name) for pattern in self._exclude for name in names):
            return False
        if not self._include or any(pattern.matches_file(name) for pattern in self._include for name in names):
            return True
        return any(each.has_slash and each.matches_folder(folder) for each in self._include for folder in folders)

    def excludes_folder(self, relative: PurePath) -> bool:
        return any(pattern.matches_folder(relative) for pattern in self._exclude)
