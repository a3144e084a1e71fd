"""Fuzzes libctwi with libFuzzer, under ASan and UBSan and with its checksums bypassed. It needs clang.

A failing input is saved in build/fuzz, and the program there replays it.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from .build import FOLDER, built_reader
from .parts import exposed_files

_SLOW_SECONDS, _MOST_MEGABYTES = 60, 3000


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz.reader", description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="not counting the build")
    parser.add_argument("--seed", type=int, default=0, help="of the mutations (default: a random one)")
    parser.add_argument("--corpus", type=Path, metavar="DIR", help="keep the inputs that reached new code here")
    arguments = parser.parse_args()
    program = built_reader()
    with tempfile.TemporaryDirectory() as scratch:
        corpus = arguments.corpus or Path(scratch)
        corpus.mkdir(parents=True, exist_ok=True)
        for number, data in enumerate(exposed_files()):
            (corpus / f"seed-{number}").write_bytes(data)
        options = {
            "max_total_time": arguments.seconds,
            "seed": arguments.seed,
            "timeout": _SLOW_SECONDS,
            "rss_limit_mb": _MOST_MEGABYTES,
            "entropic_scale_per_exec_time": 1,
            "verbosity": 0,
            "print_final_stats": 1,
            "artifact_prefix": f"{FOLDER}/",
        }
        flags = [f"-{name}={value}" for name, value in options.items()]
        return subprocess.run([program, *flags, corpus], check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
