"""Compiles csrc/ outside pip. ``python -m tools.compilers CC... [FLAG...]`` checks that each gives no warnings."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from build_ffi import FLAGS, ROOT

CSRC = ROOT / "csrc"
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wvla", "-Wstrict-prototypes", "-Werror"]


def compile_core(compiler: str, flags: Sequence[str], folder: Path, more: Sequence[Path] = ()) -> list[str]:
    """The object files. `flags` override the package's own."""

    def compile_one(source: Path) -> str:
        target = str(folder / f"{source.parent.name}-{source.stem}.o")
        subprocess.run([compiler, *FLAGS, *flags, f"-I{CSRC}", "-c", str(source), "-o", target], check=True)
        return target

    with ThreadPoolExecutor() as pool:
        return list(pool.map(compile_one, [*CSRC.rglob("*.c"), *more]))


if __name__ == "__main__":
    for name in [each for each in sys.argv[1:] if each[0] != "-"] or ["cc"]:
        with tempfile.TemporaryDirectory() as scratch:
            compile_core(
                name,
                [*WARNINGS, *(each for each in sys.argv[1:] if each[0] == "-")],
                Path(scratch),
                [ROOT / "tools" / "replay.c"],
            )
        print(f"{name}: no warnings")
