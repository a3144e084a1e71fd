"""Tasks that pause between their steps, so that several small files take each step together.

They then wait for the disk once, and the processor's caches stay warm. That saves about a quarter of their time.
"""

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple, Protocol

from ..._base.errors import CtwiError
from ..._base.steps import Steps
from ..._base.threads import Progress
from ..terminal import describe

_LONGEST_PAUSE_SECONDS = 0.1  # which also bounds the memory that paused tasks hold

Task = Callable[[Any, int, Progress], object]
"""Takes an item, the threads that it may use and a callback. Gives a result, or the steps to one."""

Opening = Callable[..., AbstractContextManager[Task]]
"""Makes the task in each process that runs it, from the objects that a run shares."""


def opening_of(task: Task) -> Opening:
    """For one that shares nothing, and leaves nothing to clean up."""
    return partial(_opened, task)


def _opened(task: Task) -> AbstractContextManager[Task]:
    return nullcontext(task)


class Order(NamedTuple):
    number: int
    item: Any
    threads: int


class Watcher(Protocol):
    def begin(self, number: int) -> None:
        """Before each step of an order."""

    def advance(self, number: int, share: float) -> None: ...

    def finish(self, number: int, result: object) -> None:
        """The result of an order that failed is a CtwiError."""


def work_through(task: Task, orders: Sequence[Order], watcher: Watcher) -> None:
    """Takes each order as far as its first pause, and then lets those that have paused take turns."""

    def has_more(number: int, steps: Steps[object]) -> bool:
        watcher.begin(number)
        try:
            next(steps)
        except StopIteration as end:
            watcher.finish(number, end.value)
            return False
        return True

    paused: list[tuple[int, Steps[object]]] = []
    deadline = time.monotonic() + _LONGEST_PAUSE_SECONDS
    for order in orders:
        steps = _attempt(task, order, watcher)
        if has_more(order.number, steps):
            paused.append((order.number, steps))
        if order is orders[-1] or time.monotonic() > deadline:
            while paused:
                paused = [each for each in paused if has_more(*each)]
            deadline = time.monotonic() + _LONGEST_PAUSE_SECONDS


def _attempt(task: Task, order: Order, watcher: Watcher) -> Steps[object]:
    try:
        result = task(order.item, order.threads, partial(watcher.advance, order.number))
        if isinstance(result, Generator):
            result = yield from result
        return result
    except Exception as error:
        return CtwiError(describe(error))  # without its traceback, which holds the file
