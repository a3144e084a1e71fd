"""Fuzzes the Python package and the C core with Atheris, under ASan and UBSan. It needs clang and the `fuzz` extra.

Anything but a result or a CtwiError is a failure. The input is then saved, and the command that replays it is printed.
A run also fails if mutated inputs never reach some kernel.
"""

import argparse
import os
import random
import sys
from pathlib import Path

from . import sanitised, targets

_SEEDS = range(1, 1 << 31)  # libFuzzer takes 0 for no seed


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz", description=__doc__)
    add = parser.add_argument
    add("--seconds", type=float, default=60, help="for all targets together, not counting the build and the seeds")
    add("--seed", type=int, default=random.choice(_SEEDS), help="of the mutations (default: a random one)")
    add("--target", choices=targets.NAMES, help="run only this one")
    add("--corpus", type=Path, metavar="DIR", help="keep the inputs that reached new code here, and start from them")
    add("--replay", type=Path, metavar="FILE", help="give --target this one input, on each instruction set")
    arguments = parser.parse_args()
    if arguments.seed not in _SEEDS:
        parser.error(f"--seed must lie between {_SEEDS[0]} and {_SEEDS[-1]}")
    if arguments.replay and not arguments.target:
        parser.error("--replay needs --target")
    return arguments


def main() -> int:
    arguments = _arguments()
    if not sanitised.is_active():  # ASan has to be loaded before Python is
        os.execve(sys.executable, [sys.executable, "-m", "tools.fuzz", *sys.argv[1:]], sanitised.environment())
    sanitised.import_package()
    from . import engine  # it imports ctwimg

    if arguments.replay:
        engine.replay(arguments.target, arguments.replay)
        return 0
    print(f"seed {arguments.seed}", flush=True)
    names = [arguments.target] if arguments.target else targets.NAMES
    return 0 if engine.fuzz(names, arguments.seconds, arguments.seed, arguments.corpus) else 1


if __name__ == "__main__":
    sys.exit(main())
