"""Makes the standalone reader's release files. It needs the `standalone` extra, and no other compiler."""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from pathlib import Path

from .bundle import make_bundle
from .programs import PROGRAMS, make_program
from .sources import make_tables
from .web import make_web
from .zig import Zig

_KINDS = ("linux", "windows", "macos", "web", "source")


def _make(kinds: Collection[str], out: Path, jobs: int) -> Iterator[Path]:
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        zig, tables = Zig(Path(scratch), jobs), make_tables(Path(scratch))
        if "source" in kinds:
            yield make_bundle(tables, out)
        if "web" in kinds:
            yield from make_web(zig, tables, out)
        for program in PROGRAMS:
            if program.system in kinds:
                yield make_program(program, zig, tables, out)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.standalone", description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(_KINDS)} (default: all)")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the files")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="compilers to run at once")
    arguments = parser.parse_args()
    kinds = set(arguments.kinds or _KINDS)
    if unknown := kinds - set(_KINDS):
        parser.error(f"there is no kind {min(unknown)}: choose from {', '.join(_KINDS)}")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    if kinds != {"source"} and not find_spec("ziglang"):
        parser.error("this needs ziglang: pip install -e '.[standalone]'")
    try:
        for path in _make(kinds, arguments.out, arguments.jobs):
            print(f"{path}  {path.stat().st_size:,} bytes", flush=True)
    except subprocess.CalledProcessError as error:
        raise SystemExit(f"the build failed at: {' '.join(map(str, error.cmd))}") from None


if __name__ == "__main__":
    main()
