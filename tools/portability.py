"""Decodes the golden files with other compilers, CPUs and systems: ``python -m tools.portability [BUILD...]``.

On Debian for x86-64 it needs clang, qemu-user, gcc-aarch64-linux-gnu, gcc-mingw-w64-x86-64, wine and wine64. This
Python reads the container and runs the integer code for JPEG's scans and pixels. The foreign build decodes every other
stream.

The last build, `windows-tests`, runs the whole test suite on Windows' own Python. tools/wine.py says what that needs.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import ctwimg
from build_ffi import ROOT, windows_flags
from ctwimg._base import native
from ctwimg._file.reader import Reader

from .compilers import CSRC, compile_core
from .flatten import decoding_with
from .wine import from_wine, run_tests

_REPLAY = ROOT / "tools" / "replay.c"


class _Build(NamedTuple):
    make: Callable[[Path], str]
    """Builds replay.c in a folder, and returns the program."""
    isas: Sequence[str] = native.available_isas()
    runner: Sequence[str] = ()


def _for_linux(compiler: str, flags: Sequence[str], folder: Path) -> str:
    objects = compile_core(compiler, flags, folder, [_REPLAY])
    subprocess.run([compiler, *flags, "-static", *objects, "-o", folder / "replay"], check=True)
    return str(folder / "replay")


def _for_windows(folder: Path) -> str:
    """As setup.py builds it: by clang for Microsoft's ABI. MinGW stands in for Microsoft's C library and linker."""
    functions = "void *memcpy(void *, const void *, size_t), *memmove(void *, const void *, size_t)"
    functions += ", *memset(void *, int, size_t); int memcmp(const void *, const void *, size_t);"
    (folder / "string.h").write_text(f"#include <stddef.h>\n{functions}\n")
    (folder / "runtime.c").write_text('int _fltused;\n__asm__(".text; .globl __chkstk; __chkstk: jmp ___chkstk_ms");\n')

    def compile_one(source: Path) -> str:
        target = str(folder / f"{source.parent.name}-{source.stem}.o")
        flags = ["--target=x86_64-pc-windows-msvc", "-ffreestanding", "-fbuiltin", f"-I{folder}", f"-I{CSRC}"]
        subprocess.run(["clang", *flags, *windows_flags(source), "-c", source, "-o", target], check=True)
        return target

    with ThreadPoolExecutor() as pool:
        objects = list(pool.map(compile_one, CSRC.rglob("*.c")))
    program = str(folder / "replay.exe")
    sources = [str(_REPLAY), str(folder / "runtime.c")]
    subprocess.run(["x86_64-w64-mingw32-gcc", f"-I{CSRC}", *sources, *objects, "-o", program], check=True)
    # Debian's server stops with its last program, and the next one may find it half gone.
    subprocess.run([from_wine("wineboot"), "--init"], check=True)
    subprocess.run([from_wine("wineserver"), "--wait"], check=True)
    subprocess.run([from_wine("wineserver"), "--persistent=60"], check=True)
    return program


_WINDOWS_TESTS = "windows-tests"
_QEMU, _ARM = ("qemu-aarch64", "-cpu", "max"), ("neon", "portable")
_BUILDS = {
    "gcc-O0": _Build(partial(_for_linux, "gcc", ["-O0"])),
    "gcc-native": _Build(partial(_for_linux, "gcc", ["-march=native"])),
    "plain-c": _Build(partial(_for_linux, "gcc", ["-DCTWI_PLAIN_C"]), ["portable"]),
    "clang": _Build(partial(_for_linux, "clang", [])),
    "clang-O0": _Build(partial(_for_linux, "clang", ["-O0"])),
    "aarch64-gcc": _Build(partial(_for_linux, "aarch64-linux-gnu-gcc", []), _ARM, _QEMU),
    "aarch64-clang": _Build(partial(_for_linux, "clang", ["--target=aarch64-linux-gnu"]), _ARM, _QEMU),
    "windows": _Build(_for_windows, runner=[from_wine("wine64")]),
}


def _matches(path: Path, digests: list[str], original: str | None) -> bool:
    data = path.read_bytes()
    try:
        if original:
            return sha256(ctwimg.restore(data, threads=1)).hexdigest() == original
        hashes = [sha256(frame.pixels.tobytes()).hexdigest() for frame in Reader(data).frames(threads=1)]
    except (OSError, subprocess.CalledProcessError):
        return False
    return hashes == [digest.split()[-1] for digest in digests]


def _failures() -> Iterator[str]:
    for golden in import_module("tests.make_golden").golden_files():
        if not _matches(golden.path, golden.stored, golden.original):
            yield str(golden)


def main() -> int:
    os.environ.setdefault("WINEDEBUG", "-all")
    failed = False
    names = [*_BUILDS, _WINDOWS_TESTS]
    for name in sys.argv[1:] or names:
        if name not in names:
            raise SystemExit(f"there is no build {name}: choose from {', '.join(names)}")
        with tempfile.TemporaryDirectory() as scratch:
            if name == _WINDOWS_TESTS:
                failed |= bool(run_tests(Path(scratch), ["-q", "-m", "slow or not slow"]))
                continue
            command = [*_BUILDS[name].runner, _BUILDS[name].make(Path(scratch))]
            for isa in _BUILDS[name].isas:
                with decoding_with(command, isa):
                    wrong = list(_failures())
                print(f"{name}, {isa}:", f"WRONG: {' '.join(wrong)}" if wrong else "all files match", flush=True)
                failed |= bool(wrong)
    return failed


if __name__ == "__main__":
    sys.exit(main())
