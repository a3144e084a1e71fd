"""Runs tile jobs on threads while the calling thread stays free to report progress and to hear Ctrl-C."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from numbers import Integral
from typing import TypeVar

import numpy as np

Progress = Callable[[float], None]
"""Called on the calling thread with the share done, 0 to 1. An exception that it raises cancels the work."""

_T = TypeVar("_T")
_POLL_SECONDS = 0.1
_INLINE_SAMPLES = 1 << 14  # less work than this is over before anyone could interrupt it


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
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(threads, Integral) or threads < 1:
        raise ValueError(f"threads must be a positive integer or None, not {threads!r}")
    return int(threads)


def run_jobs(
    jobs: Sequence[tuple[int, Callable[[Control], _T]]], threads: int | None, progress: Progress | None
) -> list[_T]:
    """Each job comes with the number of samples that it covers. Results keep the jobs' order."""
    workers, total = thread_count(threads), sum(samples for samples, _ in jobs)
    controls = [Control() for _ in jobs]
    if total < _INLINE_SAMPLES:
        results = [job(control) for (_, job), control in zip(jobs, controls, strict=True)]
    else:
        pool = ThreadPoolExecutor(min(workers, len(jobs)), "ctwimg")
        try:
            futures = [pool.submit(job, control) for (_, job), control in zip(jobs, controls, strict=True)]
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                if progress:
                    states = zip(jobs, futures, controls, strict=True)
                    progress(sum(n if f.done() else min(n, c.samples) for (n, _), f, c in states) / total)
            results = [future.result() for future in futures]
        finally:
            for control in controls:
                control.cancel()
            pool.shutdown(cancel_futures=True)
    if progress:
        progress(1.0)
    return results


def part_of(progress: Progress | None, done: float, size: float, total: float) -> Progress | None:
    """The callback for a step of `size` that starts at `done`."""
    return progress and (lambda share: progress(min((done + share * size) / (total or 1), 1)))
