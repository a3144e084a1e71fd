"""Builds the core and libctwi with the sanitisers and libFuzzer's counters."""

import subprocess
import sys
import sysconfig
import tempfile
from hashlib import sha256
from pathlib import Path

from build_ffi import FLAGS, ROOT, builder

from ..compilers import CSRC, compile_core

FOLDER = ROOT / "build" / "fuzz"
_STANDALONE = ROOT / "standalone"
_FLAGS = [
    "-fsanitize=fuzzer-no-link,address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
    "-fno-sanitize-coverage=stack-depth",
    "-DCTWI_GUARD_WORKSPACE",
    "-O1",  # -O0 builds sooner, but loses more than that in running the seeds
    "-gline-tables-only",
    "-fno-omit-frame-pointer",
    "-fPIC",
    f"-I{sysconfig.get_path('include')}",
]
# What a kernel compares is not in the input, which is range-coded. Tracing it would only cost time.
_KERNEL_FLAGS = [*_FLAGS, "-fno-sanitize-coverage=trace-cmp"]


def _digest() -> str:
    """Of all that the build depends on."""
    digest = sha256(subprocess.check_output(["clang", "--version"]) + " ".join([*FLAGS, *_KERNEL_FLAGS]).encode())
    for path in (ROOT / "build_ffi.py", *sorted(CSRC.rglob("*.[ch]"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _built_objects() -> Path:
    """A folder of the kernels and the extension module. It is kept, so that a replay need not wait for the compiler."""
    folder = FOLDER / _digest()
    if not folder.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
            built = Path(scratch, "built")
            built.mkdir()
            builder.emit_c_code(str(built / "_core.c"))
            objects = compile_core("clang", _KERNEL_FLAGS, built, [built / "_core.c"])
            subprocess.run(["clang", "-shared", *objects, "-o", built / "core.so"], check=True)
            subprocess.run(["ar", "rcs", built / "kernels.a", *objects], check=True)
            built.replace(folder)
    return folder


def built_core() -> Path:
    return _built_objects() / "core.so"


def built_reader() -> Path:
    """A program of libFuzzer's."""
    kernels, tables, program = _built_objects() / "kernels.a", FOLDER / "tables.c", FOLDER / "reader"
    subprocess.run([sys.executable, _STANDALONE / "make_tables.py", ROOT / "ctwimg" / "_models", tables], check=True)
    flags = [*FLAGS, *_FLAGS, "-fsanitize=fuzzer", "-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION"]
    includes = [f"-I{folder}" for folder in (_STANDALONE / "include", _STANDALONE / "src", CSRC)]
    sources = [Path(__file__).with_name("reader_target.c"), _STANDALONE / "src" / "ctwi.c", tables]
    subprocess.run(["clang", *flags, *includes, *sources, kernels, "-lm", "-o", program], check=True)
    return program


if __name__ == "__main__":  # so that two fuzzers can then start at once
    _built_objects()
