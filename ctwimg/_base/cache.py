"""Keeps what was used last."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Cache(Generic[_T]):
    """Each item has a size, in any unit. The newest is kept whatever its size. Any thread may use it."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._used = capacity, 0
        self._items = OrderedDict[Hashable, tuple[_T, int]]()
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> _T | None:
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def make_room(self, size: int) -> None:
        with self._lock:
            while self._items and self._used + size > self._capacity:
                _, (_, freed) = self._items.popitem(last=False)
                self._used -= freed

    def put(self, key: Hashable, item: _T, size: int = 1) -> None:
        with self._lock:
            if key in self._items:
                self._used -= self._items.pop(key)[1]
            self.make_room(size)
            self._items[key] = item, size
            self._used += size
