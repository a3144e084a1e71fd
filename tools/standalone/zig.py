"""Compiles for any system with PyPI's ziglang. It caches objects, so a second run is quick."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from build_ffi import FLAGS, windows_flags

from .sources import INCLUDES


@dataclass(frozen=True)
class Zig:
    scratch: Path
    jobs: int

    def run(self, target: str, *arguments: str | Path) -> None:
        subprocess.run([sys.executable, "-m", "ziglang", "cc", "-target", target, *arguments], check=True)

    def compile(self, target: str, sources: Sequence[Path], *options: str) -> list[Path]:
        """The object files. `options` add to the package's own."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        objects = [folder / f"{number}-{source.stem}.o" for number, source in enumerate(sources)]

        def compile_one(source: Path, output: Path) -> None:
            flags = windows_flags(source) if "windows" in target else FLAGS
            self.run(target, *flags, *options, *(f"-I{include}" for include in INCLUDES), "-c", source, "-o", output)

        with ThreadPoolExecutor(self.jobs) as pool:
            list(pool.map(compile_one, sources, objects))
        return objects
