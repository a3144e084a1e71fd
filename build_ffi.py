"""Bind csrc/ as ``ctwimg._core``. pip runs this; ``python build_ffi.py`` builds in place for development."""

import re
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from cffi import FFI

ROOT = Path(__file__).resolve().parent
HEADERS = (
    "ctwimg.h",
    "sequence/sequence.h",
    "streams/streams.h",
    "jpeg/jpeg.h",
    "pixels/pixels.h",
    "floats/floats.h",
    "mapping/mapping.h",
    "checksum/checksum.h",
    "format1/format1.h",
)

# Files decode alike everywhere only if the compiler keeps every floating-point operation as written.
FLAGS = ["-O3", "-std=c11", "-fno-fast-math", "-ffp-contract=off", "-fno-trapping-math", "-g0"]
_MSVC_FLAGS = ["/O2", "/std:c11", "/fp:strict"]
_EXTENSIONS = {
    "avx2.c": "avx2 fma bmi2 popcnt",
    "avx512.c": "avx512f avx512bw avx512dq avx512vl avx2 fma bmi2 popcnt",
    "checksum.c": "pclmul",
}


def windows_flags(source: Path) -> list[str]:
    """For clang on Windows, whose headers declare an instruction set only if the whole file may use it."""
    return [*FLAGS, *(f"-m{name}" for name in _EXTENSIONS.get(source.name, "").split())]


def _listed(csrc: Path, pattern: str) -> list[str]:
    return sorted(str(csrc / path.relative_to(ROOT / "csrc")) for path in (ROOT / "csrc").rglob(pattern))


def configure(csrc: Path) -> FFI:
    ffi = FFI()
    for header in HEADERS:
        ffi.cdef(re.sub(r"(?m)^#.*$", "", (ROOT / "csrc" / header).read_text()))
    ffi.set_source(
        "ctwimg._core",
        "".join(f'#include "{header}"\n' for header in HEADERS),
        sources=_listed(csrc, "*.c"),
        depends=_listed(csrc, "*.h"),
        include_dirs=[str(csrc)],
        extra_compile_args=_MSVC_FLAGS if sys.platform == "win32" else FLAGS,
        py_limited_api=not sysconfig.get_config_var("Py_GIL_DISABLED"),
    )
    return ffi


builder = configure(Path("csrc"))  # setuptools refuses absolute paths

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        built = Path(configure(ROOT / "csrc").compile(tmpdir=scratch))
        target = ROOT / "ctwimg" / built.name
        target.unlink(missing_ok=True)  # a running process may have the old one mapped
        shutil.copy(built, target)
