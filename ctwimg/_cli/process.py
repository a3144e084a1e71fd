"""How a process of the command line is set up, be it the first or a worker."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from PIL import Image


@contextmanager
def library_checks_off() -> Iterator[None]:
    """A library's remarks on a file are not for our users, and the readers apply ctwimg's own limits."""
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit


@contextmanager
def interrupted_by_signals() -> Iterator[None]:
    """Termination and a closed terminal act as Ctrl-C does, so that temporary files go then too."""
    earlier: dict[int, Any] = {}

    def interrupt(*_: object) -> None:
        for number in earlier:  # a hang-up comes twice, and the second must not cut the cleaning short
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        earlier[signal.SIGTERM] = signal.signal(signal.SIGTERM, interrupt)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as nohup leaves it
            earlier[signal.SIGHUP] = signal.signal(signal.SIGHUP, interrupt)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
