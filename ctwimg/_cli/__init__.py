"""The command line. Commands are imported only when run, so that --help needs neither NumPy nor the core."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from PIL import Image

from .arguments import parse
from .terminal import complain, describe, silence

_LAST_STANDARD_DESCRIPTOR = 2
_PRINTING = ("info", "compare")  # these are of no use without standard output


@contextmanager
def _interrupted_by_signals() -> Iterator[None]:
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


def _fill_closed_descriptors() -> None:
    """Or an output would be opened as one of them, and take in whatever a library prints."""
    descriptor = os.open(os.devnull, os.O_RDWR)
    while descriptor <= _LAST_STANDARD_DESCRIPTOR:
        descriptor = os.open(os.devnull, os.O_RDWR)
    os.close(descriptor)


def main(argv: Sequence[str] | None = None) -> int:
    _fill_closed_descriptors()
    args = parse(argv)
    if sys.stdout is None and args.command in _PRINTING:
        complain("standard output is closed")
        return 1
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # the readers apply ctwimg's own
    try:
        # A library's remarks on a file are not for our users.
        with _interrupted_by_signals(), warnings.catch_warnings(action="ignore"):
            module = import_module(f".commands.{args.command}", __name__)
            status = int(getattr(module, args.command)(args))
        if args.command in _PRINTING:
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except BrokenPipeError:
        silence(sys.stdout)
        return 1
    except Exception as error:
        complain(describe(error))
        return 1
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit
