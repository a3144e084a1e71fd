"""Chooses between threads and worker processes."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from ..._base.threads import thread_count
from .schedule import Schedule
from .steps import Opening, opening_of
from .threads import Threads

if TYPE_CHECKING:
    from .pool import Pool

_T = TypeVar("_T")
_R = TypeVar("_R")
POLL_SECONDS = 0.1
MANY_ITEMS = 64
"""Fewer small files are done before workers would have started, and large ones keep threads busy."""
_LOOKS_AT_ONCE = 64
_LEAST_LOOKS_FOR_FORKS, _LEAST_LOOKS_FOR_SPAWNS = 1000, 10_000  # about what can be done while workers start


class Crew:
    """As a context, it is at work."""

    def __init__(self, schedule: Schedule, opening: Opening, shared: Sequence[object] = ()) -> None:
        self._schedule, self._opening, self._shared = schedule, opening, shared
        self._stack = ExitStack()
        self._pool: Pool | None = None
        self._threads: Threads | None = None

    def __enter__(self) -> "Crew":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start_processes(self, count: int) -> None:
        """The opening, the items and the results must be fit for pickle."""
        from .pool import MOST_WORKERS, Pool  # a run over a few files need not wait for multiprocessing to load

        self._pool = Pool(self._schedule, self._opening, self._shared, min(count, MOST_WORKERS))
        self._stack.enter_context(closing(self._pool)).start()

    def start_threads(self, count: int, *, in_groups: bool) -> None:
        task = self._stack.enter_context(self._opening(*self._shared))
        self._threads = Threads(self._schedule, task, count, in_groups=in_groups)
        self._stack.enter_context(closing(self._threads)).start()

    @property
    def has_lost_workers(self) -> bool:
        return bool(self._pool and self._pool.has_lost_workers)

    def wait(self) -> None:
        """For a moment, or until there may be more results."""
        if self._threads:
            self._threads.wait(POLL_SECONDS)
        elif self._pool and self._pool.has_workers:
            self._pool.wait(POLL_SECONDS)
        else:  # no worker could be started
            self.start_threads(self._schedule.threads, in_groups=False)


def look_at_all(look: Callable[[_T], _R], items: Sequence[_T], threads: int | None) -> list[_R]:
    """As `map` does, for a quick function that changes nothing. Where there are many items, workers share them."""
    workers = thread_count(threads)
    if workers == 1 or not _are_many_looks(len(items)):
        return list(map(look, items))
    slices = [items[start : start + _LOOKS_AT_ONCE] for start in range(0, len(items), _LOOKS_AT_ONCE)]
    schedule = Schedule(slices, [0] * len(slices), workers)
    found: list[_R] = []
    with Crew(schedule, opening_of(partial(_look_at_slice, look))) as crew:
        crew.start_processes(min(workers, len(slices)))
        for number, part in enumerate(slices):
            while number not in schedule.results:
                crew.wait()
            result = schedule.results.pop(number)
            found += result if isinstance(result, list) else map(look, part)
    return found


def _are_many_looks(count: int) -> bool:
    if count < _LEAST_LOOKS_FOR_FORKS:
        return False
    from .pool import can_fork

    return can_fork() or count >= _LEAST_LOOKS_FOR_SPAWNS


def _look_at_slice(look: Callable[[Any], _R], items: Sequence[Any], *_: object) -> list[_R]:
    return list(map(look, items))
