"""The command line. Commands are imported only when run, so that --help needs neither NumPy nor the core."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .arguments import parse
from .process import interrupted_by_signals, library_checks_off
from .terminal import complain, describe, is_closed_pipe, silence

_LAST_STANDARD_DESCRIPTOR = 2
_PRINTING = ("info", "compare")  # these are of no use without standard output


def _fill_closed_descriptors() -> None:
    """Or an output would be opened as one of them, and take in whatever a library prints."""
    descriptor = os.open(os.devnull, os.O_RDWR)
    while descriptor <= _LAST_STANDARD_DESCRIPTOR:
        descriptor = os.open(os.devnull, os.O_RDWR)
    os.close(descriptor)


def main(argv: Sequence[str] | None = None) -> int:
    if getattr(sys, "frozen", False):
        import multiprocessing

        multiprocessing.freeze_support()  # a frozen program is also its own workers
    _fill_closed_descriptors()
    args = parse(argv)
    if sys.stdout is None and args.command in _PRINTING:
        complain("standard output is closed")
        return 1
    try:
        with interrupted_by_signals(), library_checks_off():
            module = import_module(f".commands.{args.command}", __name__)
            status = int(getattr(module, args.command)(args))
        if args.command in _PRINTING:
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except Exception as error:
        if is_closed_pipe(error) and args.command in _PRINTING:
            silence(sys.stdout)
        else:
            complain(describe(error))
        return 1
