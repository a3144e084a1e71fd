"""Fuzzes the container, the parsers and all the C under ASan and UBSan: ``python -m tools.fuzz --seconds 1200``.

It builds a sanitised copy of the package with gcc, and mutates the golden files, recipes and source files with every
checksum bypassed. Anything but a result or a CtwiError is a failure, and so is a source that does not come back. The
input is then in the file that --keep names.
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from build_ffi import ROOT, builder

from .compilers import compile_core

_SANITISERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def _run_sanitised() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(ROOT / "ctwimg", folder / "ctwimg", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
        builder.emit_c_code(str(folder / "_core.c"))
        flags = [*_SANITISERS, "-O1", "-g1", "-fPIC", "-DCTWI_GUARD_WORKSPACE", f"-I{sysconfig.get_path('include')}"]
        objects = compile_core("gcc", flags, folder, [folder / "_core.c"])
        subprocess.run(["gcc", "-shared", *_SANITISERS, *objects, "-o", folder / "ctwimg" / "_core.so"], check=True)
        runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
        settings = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
        settings["PYTHONPATH"] = os.pathsep.join([scratch, str(ROOT)])
        command = [sys.executable, "-P", "-m", "tools.fuzz", "--inside", *sys.argv[1:]]
        return subprocess.run(command, env=os.environ | settings).returncode


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("fuzz-input.bin"))
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if not args.inside:
        return _run_sanitised()
    from .fuzz_inputs import fuzz

    fuzz(args.seconds, args.seed, args.keep)
    return 0


if __name__ == "__main__":
    sys.exit(main())
