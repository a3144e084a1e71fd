"""Runs the golden files through the programs that were built into a folder. Those for macOS cannot be run.

On Debian for x86-64 it needs qemu-user, wine and wine64.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import numpy as np

from build_ffi import ROOT
from ctwimg._base import native
from ctwimg._file.container import Way
from ctwimg._file.reader import Reader

from ..wine import from_wine
from .programs import PROGRAMS

_RUNNERS: dict[str, tuple[Sequence[str], Sequence[str]]] = {
    "x86_64-linux-musl": ([], native.available_isas()),
    "aarch64-linux-musl": (["qemu-aarch64", "-cpu", "max"], ["neon", "portable"]),
    "x86_64-windows-gnu": ([from_wine("wine64")], native.available_isas()),
}
"""By target: what runs the program, and the instruction sets to try."""


class _Golden(NamedTuple):
    path: Path
    original: str | None
    frames: list[str]
    """Empty if the picture is beyond the core."""


def _golden_files() -> Iterator[_Golden]:
    for manifest_path in sorted((ROOT / "tests" / "golden").rglob("manifest.json")):
        manifest = json.loads(manifest_path.read_text())
        for name, frames in manifest["files"].items():
            path = manifest_path.parent / name
            is_beyond_core = "misread" in name or Reader(path.read_bytes()).header.shown.way == Way.EMBEDDED
            yield _Golden(path, manifest.get("originals", {}).get(name), [] if is_beyond_core else frames)


def _frame_digests(folder: Path, expected: list[str]) -> list[str]:
    def digest(array: np.ndarray) -> str:
        return f"{array.dtype.str} {array.shape} {sha256(array.tobytes()).hexdigest()}"

    arrays = [np.load(path) for path in sorted(folder.glob("*"))]
    is_stack = len(arrays) == 1 and [digest(arrays[0])] != expected
    return [digest(array) for array in (arrays[0] if is_stack else arrays)]


def _failures(command: Sequence[str | Path], isa: str, scratch: Path) -> Iterator[str]:
    """Starting Wine is slow, so one run takes many files. Each has a folder, in which its outputs are then found."""
    files = list(_golden_files())
    for number, golden in enumerate(files):
        for kind, is_wanted in (("all", True), ("originals", golden.original), ("pictures", golden.frames)):
            if is_wanted:
                (scratch / kind / str(number)).mkdir(parents=True)
                shutil.copy(golden.path, scratch / kind / str(number))

    for words in ("-t all", "originals -o restored/", "--npy pictures -o decoded/"):
        environment = {"WINEDEBUG": "-all", **os.environ, "CTWIMG_ISA": isa}
        if subprocess.run([*command, "-r", *words.split()], cwd=scratch, env=environment, check=False).returncode:
            yield f"`-r {words}`"

    for number, golden in enumerate(files):
        restored = [sha256(path.read_bytes()).hexdigest() for path in (scratch / "restored" / str(number)).glob("*")]
        frames = _frame_digests(scratch / "decoded" / str(number), golden.frames)
        if restored != ([golden.original] if golden.original else []) or frames != golden.frames:
            yield golden.path.name


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.standalone.check", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    folder = parser.parse_args().folder.resolve()
    programs = [each for each in PROGRAMS if each.target in _RUNNERS and (folder / each.file_name).exists()]
    if not programs:
        parser.error(f"{folder} has no program for Linux or Windows")
    failed = False
    for program in programs:
        runner, isas = _RUNNERS[program.target]
        for isa in isas:
            with tempfile.TemporaryDirectory() as scratch:
                wrong = list(_failures([*runner, folder / program.file_name], isa, Path(scratch)))
            verdict = f"WRONG: {' '.join(wrong)}" if wrong else "all files match"
            print(f"{program.file_name}, {isa}: {verdict}", flush=True)
            failed |= bool(wrong)
    return failed


if __name__ == "__main__":
    sys.exit(main())
