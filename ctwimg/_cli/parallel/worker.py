"""A worker process, and what it says to the first process.

It has two connections. On the *line* it asks, and waits for the answer. The *log* takes what needs no answer, and is
read in bulk: always before any worker's question is answered. When the first process closes both, or dies, it stops.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, NamedTuple

from ..process import interrupted_by_signals, library_checks_off
from .proxies import Proxy

if TYPE_CHECKING:
    from .steps import Task

OWN_DESK = -1
"""Stands for the first process's record of this worker, where other numbers stand for the shared objects."""
CURRENT_ORDER, CURRENT_SHARE, CALLS_LOGGED, STATUS_CELLS = 0, 1, 2, 3
STOPPING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGHUP", "SIGTERM") if hasattr(signal, name)]


class Ends(NamedTuple):
    line: Connection
    log: Connection
    status: Any
    """Shared memory, which can still be read when the worker has died."""


def run_worker(ends: Ends, pickled_work: bytes, inherited: Sequence[Connection]) -> None:
    """`inherited` has the first process's own ends. While a fork holds those, no worker sees them closed."""
    for connection in inherited:
        connection.close()
    for number in STOPPING_SIGNALS:  # those from a terminal reach the first process too
        signal.signal(number, signal.SIG_IGN)
    with suppress(KeyboardInterrupt, OSError), interrupted_by_signals(), library_checks_off():
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPPING_SIGNALS)
        opening, shared_types = pickle.loads(pickled_work)
        worker = _Worker(ends)
        with opening(*(kind and Proxy(worker, place, kind) for place, kind in enumerate(shared_types))) as task:
            threading.Thread(target=worker.work, args=[task], daemon=True).start()
            try:
                ends.log.poll(None)
            finally:
                worker.is_stopping = True
    os._exit(0)  # without waiting for a task that is still at work


class _Worker:
    def __init__(self, ends: Ends) -> None:
        self._line, self._log, self._status = ends
        self.is_stopping = False

    def work(self, task: "Task") -> None:
        from .steps import work_through  # NumPy loads only once Ctrl-C can no longer print a traceback

        try:
            while True:
                work_through(task, self.ask(OWN_DESK, "next_orders"), self)
        except CancelledError:
            return
        except BaseException:  # or the first process would wait for ever
            os._exit(1)

    def tell(self, place: int, method: str, *args: object) -> None:
        self._status[CALLS_LOGGED] += 1  # first, since a full log takes no more until it is read
        self._send(self._log, (place, method, args))

    def ask(self, place: int, method: str, *args: object) -> Any:
        self._send(self._line, (place, method, args))
        try:
            answer = self._line.recv()
        except (EOFError, OSError):
            raise CancelledError from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _send(self, connection: Connection, call: object) -> None:
        try:
            connection.send_bytes(pickle.dumps(call))
        except OSError:
            raise CancelledError from None

    def begin(self, number: int) -> None:
        self._status[CURRENT_ORDER] = number
        self.advance(number, 0)

    def advance(self, number: int, share: float) -> None:
        if self.is_stopping:
            raise CancelledError
        self._status[CURRENT_SHARE] = share

    def finish(self, number: int, result: object) -> None:
        if not self.is_stopping:  # or the result may be that of stopping
            self.tell(OWN_DESK, "finish", number, result)
