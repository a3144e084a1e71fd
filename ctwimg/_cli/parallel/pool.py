"""Works through a schedule in worker processes. All of it runs on the caller's thread."""

import multiprocessing
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ..._base.errors import CtwiError
from .schedule import Schedule
from .steps import Opening, Order
from .worker import (
    CALLS_LOGGED,
    CURRENT_ORDER,
    CURRENT_SHARE,
    OWN_DESK,
    STATUS_CELLS,
    STOPPING_SIGNALS,
    Ends,
    run_worker,
)

MOST_WORKERS = 60  # Windows waits for at most 63 handles
_PATIENCE_SECONDS = 5  # for a worker to delete its part files


def can_fork() -> bool:
    """A fork starts at once, but is safe only on Linux and in a process with one thread."""
    is_allowed = multiprocessing.get_start_method(allow_none=True) in (None, "fork")
    return sys.platform == "linux" and is_allowed and threading.active_count() == 1


class _Desk:
    """What this process has of one worker."""

    def __init__(self, process: Any, ends: Ends, schedule: Schedule) -> None:
        self.process, self._schedule = process, schedule
        self.line, self.log, self.status = ends
        self.unfinished: list[int] = []
        self.has_started = self.is_idle = False
        self._calls_read = 0

    def logged_calls(self) -> Iterator[Any]:
        for _ in range(int(self.status[CALLS_LOGGED]) - self._calls_read):
            self._calls_read += 1
            if call := _received(self.log):
                yield call

    def next_orders(self) -> None:
        self.has_started = self.is_idle = True

    def assign(self, orders: Sequence[Order]) -> None:
        self.is_idle = False
        self.unfinished = [order.number for order in orders]
        self.answer(orders)

    def answer(self, answer: object) -> None:
        with suppress(OSError):  # its death shows when it is next listened to
            self.line.send(answer)

    def finish(self, number: int, result: object) -> None:
        self.unfinished.remove(number)
        self._schedule.finish(number, result)

    @property
    def current(self) -> int:
        """The order that it is at, or would have been at next."""
        number = int(self.status[CURRENT_ORDER])
        return number if number in self.unfinished else self.unfinished[0]

    def dismiss(self) -> None:
        self.line.close()
        self.log.close()

    def bury(self, deadline: float) -> None:
        self.process.join(max(deadline - time.monotonic(), 0))
        self.process.kill()
        self.process.join()


class Pool:
    def __init__(self, schedule: Schedule, opening: Opening, shared: Sequence[object], count: int) -> None:
        """The methods of the shared objects run here, whichever worker calls them."""
        self._schedule, self._shared, self._count = schedule, shared, count
        self._work = pickle.dumps((opening, [None if each is None else type(each) for each in shared]))
        self._desks: list[_Desk] = []
        self.has_lost_workers = False
        """If so, they may have left part files."""

    @property
    def has_workers(self) -> bool:
        return bool(self._desks)

    def start(self) -> None:
        for _ in range(self._count):
            self._hire()

    def _hire(self) -> None:
        forks = can_fork()
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        with suppress(OSError, ImportError):  # the system has no more processes, or no shared memory
            (line, their_line), (log, their_log) = context.Pipe(), context.Pipe()
            status = context.RawArray("d", STATUS_CELLS)
            ours = [line, log, *(end for desk in self._desks for end in (desk.line, desk.log))]
            arguments = Ends(their_line, their_log, status), self._work, ours if forks else []
            process = context.Process(target=run_worker, args=arguments, daemon=True)
            with their_line, their_log, _signals_held_back(forks):
                process.start()
                self._desks.append(_Desk(process, Ends(line, log, status), self._schedule))

    def wait(self, seconds: float) -> None:
        """Serves the workers until there may be more results."""
        ready = wait([desk.line for desk in self._desks], seconds)
        calls = {desk: _received(desk.line) for desk in self._desks if desk.line in ready}
        # On Windows, its ends stay open if a worker dies before it has taken them over.
        calls |= {desk: None for desk in self._desks if not desk.has_started and not desk.process.is_alive()}
        self._read_logs()
        for desk, call in calls.items():
            if call is None:
                self._replace(desk)
            else:
                self._answer(desk, call)
        for desk in self._desks:
            if desk.is_idle and self._schedule.has_waiting:
                desk.assign(self._schedule.take(self._count, in_groups=True))
            elif desk.unfinished:
                self._schedule.shares[desk.current] = desk.status[CURRENT_SHARE]

    def _read_logs(self) -> None:
        for desk in self._desks:
            for call in desk.logged_calls():
                self._call(desk, *call)

    def _call(self, desk: _Desk, place: int, method: str, args: Sequence[object]) -> object:
        return getattr(desk if place == OWN_DESK else self._shared[place], method)(*args)

    def _answer(self, desk: _Desk, call: Any) -> None:
        try:
            answer = self._call(desk, *call)
        except Exception as error:
            answer = error
        if not desk.is_idle:
            desk.answer(answer)

    def _replace(self, desk: _Desk) -> None:
        """One that could not even start gets no successor."""
        self.has_lost_workers = True
        desk.dismiss()
        desk.bury(time.monotonic() + _PATIENCE_SECONDS)
        self._desks.remove(desk)
        if desk.unfinished:
            desk.finish(desk.current, CtwiError(f"the process that worked on it {_fate(desk.process.exitcode)}"))
            self._schedule.give_back(desk.unfinished)
        if desk.has_started and self._schedule.has_waiting:
            self._hire()

    def close(self) -> None:
        for desk in self._desks:
            desk.dismiss()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for desk in self._desks:
            desk.bury(deadline if desk.has_started else 0)
            self.has_lost_workers |= desk.has_started and desk.process.exitcode != 0
        self._desks = []


def _received(connection: Connection) -> Any:
    """None if the worker has died."""
    try:
        return connection.recv()
    except (EOFError, OSError):
        return None


def _fate(exit_code: int) -> str:
    if exit_code < 0:
        return f"was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return f"ended with status {exit_code}" if exit_code else "was told to stop"


@contextmanager
def _signals_held_back(forks: bool) -> Iterator[None]:
    """A new worker inherits that, and so hears none before it has its handlers."""
    if sys.platform == "win32":
        yield
        return
    if not forks:
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # starting it lets the signals through
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, STOPPING_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
