"""Keeps what was used last."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from .forks import Shared

_T = TypeVar("_T")


class Cache(Shared, Generic[_T]):
    """Each item has a size, in any unit. The newest is kept whatever its size. Any thread may use it."""

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self._capacity = capacity
        self._items = OrderedDict[Hashable, tuple[_T, int]]()
        self.used = 0

    def after_fork(self) -> None:
        super().after_fork()
        self._items, self.used = OrderedDict(), 0

    def get(self, key: Hashable) -> _T | None:
        with self.lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def make_room(self, size: int) -> None:
        with self.lock:
            while self._items and self.used + size > self._capacity:
                _, (_, freed) = self._items.popitem(last=False)
                self.used -= freed

    def put(self, key: Hashable, item: _T, size: int = 1) -> None:
        with self.lock:
            if key in self._items:
                self.used -= self._items.pop(key)[1]
            self.make_room(size)
            self._items[key] = item, size
            self.used += size
