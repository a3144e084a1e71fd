"""The kernel keeps one set of pages for a path, whichever version of the file each program has open there."""

import threading
from collections import Counter
from enum import Enum, auto

from ..._base.cache import Cache

_REMEMBERED_PATHS = 1 << 16


class Pages(Enum):
    """What an open file does with them."""

    KEEP = auto()
    DROP = auto()
    """They may be another version's."""
    BYPASS = auto()
    """Another version is open, and is still using them."""


class PageCache:
    """Sees that they only ever hold one version."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = Counter[str]()
        self._in_use: dict[str, object] = {}
        self._left_behind = Cache[object](_REMEMBERED_PATHS)

    def open(self, path: str, version: object) -> Pages:
        with self._lock:
            if self._in_use.setdefault(path, version) != version:
                return Pages.BYPASS
            self._users[path] += 1
            if self._left_behind.get(path) == version:
                return Pages.KEEP
            self._left_behind.put(path, None)
            return Pages.DROP

    def close(self, path: str, pages: Pages) -> None:
        if pages is Pages.BYPASS:
            return
        with self._lock:
            self._left_behind.put(path, self._in_use[path])  # only now is it sure that older pages have been dropped
            self._users[path] -= 1
            if not self._users[path]:
                del self._users[path], self._in_use[path]
