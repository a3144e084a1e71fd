"""Runs one task for each input, spread over the cores, with a progress bar. A failure does not stop the others."""

import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import nullcontext, suppress
from typing import TypeVar

from tqdm import tqdm

from ..._base.errors import CtwiError
from ..._base.threads import Progress, thread_count
from ..terminal import complain, describe, sharing_the_terminal, shortened
from .inputs import Input

_T = TypeVar("_T")
Task = Callable[[Input, int, Progress], _T]
"""Takes the input, the threads that it may use and a callback."""


class Batch:
    def __init__(self, sources: Sequence[Input], threads: int | None, *, quiet: bool = False) -> None:
        self.sources, self.failures = sources, 0
        self._threads = thread_count(threads)
        self._quiet = quiet

    def fail(self, source: Input, error: BaseException) -> None:
        self.failures += 1
        complain(f"{source.name}: {describe(error).removeprefix(source.name + ': ')}")

    def run(self, task: Task[_T], *, one_at_a_time: bool = False) -> Generator[tuple[Input, _T], None, None]:
        """Yields the successes in the inputs' order."""
        count = len(self.sources)
        workers = 1 if one_at_a_time else min(self._threads, count)
        sizes = [max(source.size, 1) for source in self.sources]
        shares: dict[int, float] = {}
        results: list[queue.SimpleQueue[_T | Exception]] = [queue.SimpleQueue() for _ in range(count)]
        indices = deque(range(count))
        stopping = threading.Event()

        def attempt(index: int) -> _T | Exception:
            def progress(share: float) -> None:
                if stopping.is_set():
                    raise CancelledError
                shares[index] = share

            try:  # the last inputs take every core, as others fall idle
                return task(
                    self.sources[index], self._threads // (1 if count - index <= workers else workers), progress
                )
            except Exception as error:
                return CtwiError(describe(error))  # without its traceback, which holds the file
            finally:
                shares[index] = 1

        def work() -> None:
            with suppress(IndexError):
                while not stopping.is_set():
                    index = indices.popleft()
                    results[index].put(attempt(index))

        # Daemons, because another format's reader cannot be interrupted and Ctrl-C must not wait for it.
        threads = [threading.Thread(target=work, daemon=True) for _ in range(workers)]
        hidden = self._quiet or not (sys.stderr and sys.stderr.isatty())
        layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
        try:
            with (
                tqdm(total=sum(sizes), disable=hidden, leave=False, bar_format=layout, miniters=0) as bar,
                nullcontext() if hidden else sharing_the_terminal(bar),
            ):
                for thread in threads:
                    thread.start()
                done = 0
                for index, source in enumerate(self.sources):
                    bar.set_description_str(f"{index + 1}/{count} {shortened(source.name, 32):32}", refresh=False)
                    while True:
                        if not hidden:
                            bar.update(done + sum(int(sizes[i] * s) for i, s in shares.copy().items()) - bar.n)
                        with suppress(queue.Empty):
                            result = results[index].get(timeout=0.1)
                            break
                    done += sizes[index]
                    del shares[index]
                    if isinstance(result, Exception):
                        self.fail(source, result)
                    else:
                        yield source, result
        finally:
            stopping.set()
