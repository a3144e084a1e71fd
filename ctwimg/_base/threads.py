"""Runs tile jobs on threads while the calling thread stays free to report progress and to hear Ctrl-C."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from .cores import usable_cores

Progress = Callable[[float], None]
"""Called on the calling thread with the share done, 0 to 1. An exception that it raises cancels the work."""

_T = TypeVar("_T")
_POLL_SECONDS = 0.1
_INLINE_SAMPLES = 1 << 14  # less work than this is over before anyone could interrupt it
_QUICK_SAMPLES = 1 << 18  # handing this much over to another thread would add a tenth to its time


class Control:
    """Two counters shared with the C core: a request to stop, and the samples coded so far."""

    def __init__(self) -> None:
        self.cells = np.zeros(2, np.int64)

    def cancel(self) -> None:
        self.cells[0] = 1

    def check(self) -> None:
        if self.cells[0]:
            raise CancelledError

    @property
    def samples(self) -> int:
        return int(self.cells[1])


def thread_count(threads: int | None) -> int:
    if threads is None:
        return usable_cores()
    if not isinstance(threads, Integral) or threads < 1:
        raise ValueError(f"threads must be a positive integer or None, not {threads!r}")
    return int(threads)


def threads_for_each(threads: int | None, sizes: Sequence[int]) -> int:
    """How many a job may start in its turn, among jobs of these sizes: the largest one's share."""
    return max(round(thread_count(threads) * max(sizes, default=0) / (sum(sizes) or 1)), 1)


def run_jobs(
    jobs: Sequence[tuple[int, Callable[[Control], _T]]],
    threads: int | None,
    progress: Progress | None,
    slowness: Sequence[int] | None = None,
) -> list[_T]:
    """Each job comes with the number of samples that it covers. Results keep the order.

    The slowest start first, so that no thread is left working alone at the end. Without `slowness`, the largest do.
    """
    workers = thread_count(threads)
    total = sum(samples for samples, _ in jobs)
    if total < _INLINE_SAMPLES or (total < _QUICK_SAMPLES and min(workers, len(jobs)) == 1 and not _hears_ctrl_c()):
        control = Control()
        results = [job(control) for _, job in jobs]
    else:
        results = _run_on_threads(
            _WorkerPool(jobs, slowness or [samples for samples, _ in jobs]), min(workers, len(jobs)), progress, total
        )
    if progress:
        progress(1.0)
    return results


def _hears_ctrl_c() -> bool:
    return threading.current_thread() is threading.main_thread()


def _run_on_threads(pool: "_WorkerPool", workers: int, progress: Progress | None, total: int) -> list[Any]:
    try:
        if pool.start(workers):
            while not pool.over.wait(_POLL_SECONDS):
                if progress:
                    progress(pool.samples_done() / total)
        else:
            pool.work()
    finally:
        pool.shut_down()
    if pool.errors:
        raise pool.errors.pop(0)
    return [result for _, result in sorted(pool.results.items())]


class _WorkerPool:
    """Plain threads, because the standard pools refuse work once the main thread has ended."""

    def __init__(self, jobs: Sequence[tuple[int, Callable[[Control], Any]]], slowness: Sequence[int]) -> None:
        self._jobs = jobs
        self._controls = [Control() for _ in jobs]
        self._waiting = deque(sorted(range(len(jobs)), key=lambda index: -slowness[index]))
        self._threads: list[threading.Thread] = []
        self.results: dict[int, Any] = {}
        self.errors: list[BaseException] = []
        self.over = threading.Event()

    def start(self, count: int) -> bool:
        with suppress(RuntimeError):  # Python is shutting down, or the system has no more threads
            for _ in range(count):
                thread = threading.Thread(target=self.work, name="ctwimg")
                thread.start()
                self._threads.append(thread)
        return bool(self._threads)

    def work(self) -> None:
        while not self.over.is_set():
            try:
                index = self._waiting.popleft()
            except IndexError:
                return
            try:
                self.results[index] = self._jobs[index][1](self._controls[index])
            except BaseException as error:
                self.errors.append(error)
            if self.errors or len(self.results) == len(self._jobs):
                self.over.set()

    def samples_done(self) -> int:
        counts = enumerate(zip(self._jobs, self._controls, strict=True))
        return sum(n if index in self.results else min(n, control.samples) for index, ((n, _), control) in counts)

    def shut_down(self) -> None:
        self.over.set()
        for control in self._controls:
            control.cancel()
        for thread in self._threads:
            thread.join()


def part_of(progress: Progress | None, done: float, size: float, total: float) -> Progress | None:
    """The callback for a step of `size` that starts at `done`."""
    return progress and (lambda share: progress(min((done + share * size) / (total or 1), 1)))
