"""The command line. Commands are imported only when run, so that --help needs neither NumPy nor the core."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module

from PIL import Image

from .arguments import parse
from .terminal import complain, describe

_MODULES = {"info": "check", "verify": "check"}  # any other command has a module of its own name


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(argv)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that temporary files go then too
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # the readers apply ctwimg's own
    try:
        with warnings.catch_warnings(action="ignore"):  # a library's remarks on a file are not for our users
            module = import_module(f".{_MODULES.get(args.command, args.command)}", __name__)
            status = int(getattr(module, args.command)(args))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return 1
    except Exception as error:
        complain(describe(error))
        return 1
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit
