"""The command line, with a start method and a fault from the environment. Spawned workers import this file too."""

import multiprocessing
import os
import signal
import sys
import time
from pathlib import Path

from ctwimg._cli import main
from ctwimg._cli.batch import task
from ctwimg._cli.parallel import crew
from ctwimg._disk import outputs

FAULT, NOTES = os.environ["FAULT"], Path(os.environ["NOTES"])
crew._LEAST_LOOKS_FOR_FORKS = crew._LEAST_LOOKS_FOR_SPAWNS = crew.MANY_ITEMS
rename, fsync = outputs._rename, os.fsync


def renaming(temporary, path, replaces):
    if FAULT == "death" and Path(path).stem in ("07", "40"):
        os._exit(3)
    rename(temporary, path, replaces=replaces)


def syncing(descriptor):
    (NOTES / str(os.getpid())).touch()
    time.sleep(60) if FAULT == "stall" else fsync(descriptor)


outputs._rename, os.fsync = renaming, syncing
if FAULT == "unseen clash":
    task.problems = lambda *_, **__: {}
if FAULT == "no start" and __name__ != "__main__":
    os._exit(1)

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # the tests may run in the background, or under nohup
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
    multiprocessing.set_start_method(os.environ["START"])
    sys.exit(main())
