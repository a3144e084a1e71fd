"""The files that the standalone reader is built from."""

import re
import subprocess
import sys
from pathlib import Path

from build_ffi import ROOT

CSRC, STANDALONE = ROOT / "csrc", ROOT / "standalone"
INCLUDES = (STANDALONE / "include", STANDALONE / "src", CSRC)


def version() -> str:
    """Read as text, so that the package need not be built."""
    found = re.search(r'__version__ = "(.+)"', (ROOT / "ctwimg" / "__init__.py").read_text(encoding="utf-8"))
    assert found
    return found[1]


def library_sources() -> list[Path]:
    """All but the tables."""
    lines = (STANDALONE / "kernels.txt").read_text(encoding="utf-8").splitlines()
    kernels = [CSRC / line for line in lines if line and not line.startswith("#")]
    return [*kernels, *sorted((STANDALONE / "src").rglob("*.c"))]


def program_sources() -> list[Path]:
    return sorted((STANDALONE / "unctwi").glob("*.c"))


def make_tables(folder: Path) -> Path:
    tables = folder / "tables.c"
    subprocess.run([sys.executable, STANDALONE / "make_tables.py", ROOT / "ctwimg" / "_models", tables], check=True)
    return tables
