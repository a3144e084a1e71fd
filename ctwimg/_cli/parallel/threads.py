"""Works through a schedule on threads of this process."""

import threading
from concurrent.futures import CancelledError
from contextlib import suppress

from .schedule import Schedule
from .steps import Task, work_through


class Threads:
    def __init__(self, schedule: Schedule, task: Task, count: int, *, in_groups: bool) -> None:
        self._schedule, self._task, self._count, self._in_groups = schedule, task, count, in_groups
        self._has_news, self._is_closed = threading.Event(), False

    def start(self) -> None:
        for _ in range(self._count):
            # Daemons, because another format's reader cannot be interrupted and Ctrl-C must not wait for it.
            threading.Thread(target=self._work, daemon=True).start()

    def wait(self, seconds: float) -> None:
        """Until there may be more results."""
        self._has_news.wait(seconds)
        self._has_news.clear()

    def close(self) -> None:
        self._is_closed = True

    def _work(self) -> None:
        with suppress(CancelledError):
            while orders := self._schedule.take(self._count, in_groups=self._in_groups):
                work_through(self._task, orders, self)
                self._has_news.set()

    def begin(self, number: int) -> None:
        self.advance(number, self._schedule.shares.get(number, 0))

    def advance(self, number: int, share: float) -> None:
        if self._is_closed:
            raise CancelledError
        self._schedule.shares[number] = share

    def finish(self, number: int, result: object) -> None:
        self._schedule.finish(number, result)
