"""Runs one task for each input, spread over the cores, with a progress bar. A failure does not stop the others."""

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from ..._base.threads import Progress, thread_count
from ..parallel.crew import MANY_ITEMS, Crew
from ..parallel.schedule import Schedule
from ..parallel.steps import Opening, opening_of
from ..terminal import complain, describe, sharing_the_terminal, shortened
from .inputs import Input

_T = TypeVar("_T")
Results = Generator[tuple[Input, _T], None, None]
"""The successes, in the inputs' order."""

_BAR_LAYOUT = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"


class Batch:
    def __init__(self, sources: Sequence[Input], threads: int | None, *, quiet: bool = False) -> None:
        self.sources, self.failures = sources, 0
        self._sizes = [max(source.size, 1) for source in sources]
        self._threads = thread_count(threads)
        self._quiet = quiet
        self.has_lost_workers = False

    def fail(self, source: Input, error: BaseException) -> None:
        self.failures += 1
        complain(f"{source.name}: {describe(error).removeprefix(source.name + ': ')}")

    def run(self, task: Callable[[Input, int, Progress], _T], *, one_at_a_time: bool = False) -> Results[_T]:
        """On threads. The task takes an input, the threads that it may use and a callback."""
        schedule = Schedule(self.sources, self._sizes, self._threads)
        with Crew(schedule, opening_of(task)) as crew:
            crew.start_threads(1 if one_at_a_time else min(self._threads, len(self.sources)), in_groups=False)
            yield from self._in_order(schedule, crew)

    def run_anywhere(self, opening: Opening, items: Sequence[object], *shared: object) -> Results[Any]:
        """In worker processes, if that pays. The task takes the items, of which there is one for each input."""
        schedule = Schedule(items, self._sizes, self._threads)
        workers, are_many = min(self._threads, len(items)), len(items) >= MANY_ITEMS
        crew = Crew(schedule, opening, shared)
        try:
            with crew:
                if are_many and workers > 1 and not any(source.is_ours_alone for source in self.sources):
                    crew.start_processes(workers)
                else:
                    crew.start_threads(workers, in_groups=are_many and workers == 1)
                yield from self._in_order(schedule, crew)
        finally:
            self.has_lost_workers = crew.has_lost_workers

    def _in_order(self, schedule: Schedule, crew: Crew) -> Results[Any]:
        sizes, done = self._sizes, 0
        with self._bar() as bar:
            for number, source in enumerate(self.sources):
                while number not in schedule.results:
                    if bar is not None:
                        title = f"{number + 1}/{len(sizes)} {shortened(source.name, 32):32}"
                        bar.set_description_str(title, refresh=False)
                        begun = sum(int(sizes[each] * share) for each, share in schedule.shares.copy().items())
                        bar.update(done + begun - bar.n)
                    crew.wait()
                done += sizes[number]
                del schedule.shares[number]
                result = schedule.results.pop(number)
                if isinstance(result, Exception):
                    self.fail(source, result)
                else:
                    yield source, result

    @contextmanager
    def _bar(self) -> Iterator[Any]:
        if self._quiet or not (sys.stderr and sys.stderr.isatty()):
            yield None
            return
        from tqdm import tqdm

        bar = tqdm(total=sum(self._sizes), leave=False, bar_format=_BAR_LAYOUT, miniters=0)
        with bar, sharing_the_terminal(bar):
            yield bar
