"""Builds the core with the sanitisers and libFuzzer's counters."""

import subprocess
import sysconfig
import tempfile
from hashlib import sha256
from pathlib import Path

from build_ffi import FLAGS, ROOT, builder

from ..compilers import CSRC, compile_core

_FLAGS = [
    "-fsanitize=fuzzer-no-link,address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
    # What a kernel compares is not in the input, which is range-coded. Tracing it would only cost time.
    "-fno-sanitize-coverage=trace-cmp,stack-depth",
    "-DCTWI_GUARD_WORKSPACE",
    "-O1",  # -O0 builds sooner, but loses more than that in running the seeds
    "-gline-tables-only",
    "-fno-omit-frame-pointer",
    "-fPIC",
    f"-I{sysconfig.get_path('include')}",
]


def _digest() -> str:
    """Of all that the build depends on."""
    digest = sha256(subprocess.check_output(["clang", "--version"]) + " ".join([*FLAGS, *_FLAGS]).encode())
    for path in (ROOT / "build_ffi.py", *sorted(CSRC.rglob("*.[ch]"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def built_core() -> Path:
    """It is kept, so that a replay need not wait for the compiler."""
    core = ROOT / "build" / "fuzz" / f"core-{_digest()}.so"
    if not core.exists():
        core.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=core.parent) as scratch:
            folder = Path(scratch)
            builder.emit_c_code(str(folder / "_core.c"))
            objects = compile_core("clang", _FLAGS, folder, [folder / "_core.c"])
            subprocess.run(["clang", "-shared", *objects, "-o", folder / core.name], check=True)
            (folder / core.name).replace(core)
    return core
