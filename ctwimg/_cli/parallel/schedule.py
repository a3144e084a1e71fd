"""Which items are worked on next, and what has become of the others."""

import threading
from collections import deque
from collections.abc import Sequence

from .steps import Order

_GROUP_ITEMS, _GROUP_BYTES = 16, 1 << 19
_LAST_GROUPS = 4  # each worker has at least this many to come, so that all end at about the same time


class Schedule:
    def __init__(self, items: Sequence[object], sizes: Sequence[int], threads: int) -> None:
        self._items, self._sizes, self.threads = items, sizes, threads
        self._waiting = deque(range(len(items)))
        self._lock = threading.Lock()
        self.results: dict[int, object] = {}
        self.shares: dict[int, float] = {}
        """How far those have come that are begun."""

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def take(self, workers: int, *, in_groups: bool) -> list[Order]:
        """The next orders for one of so many workers, or none at the end."""
        with self._lock:
            left = len(self._waiting)
            most = min(left // (_LAST_GROUPS * workers), _GROUP_ITEMS) if in_groups else 1
            threads = self.threads // (1 if left <= workers else workers)  # the last take the cores that fall idle
            orders: list[Order] = []
            size = 0
            while self._waiting:
                size += self._sizes[self._waiting[0]]
                if orders and (len(orders) >= most or size > _GROUP_BYTES):
                    break
                number = self._waiting.popleft()
                orders.append(Order(number, self._items[number], threads))
            return orders

    def give_back(self, numbers: Sequence[int]) -> None:
        with self._lock:
            self._waiting.extendleft(reversed(numbers))

    def finish(self, number: int, result: object) -> None:
        self.shares[number] = 1
        self.results[number] = result
