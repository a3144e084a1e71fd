"""The source bundle."""

import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")]


def test_its_command_finds_every_file(tmp_path):
    """Only as far as the syntax, as compiling the kernels takes minutes."""
    making = [sys.executable, "-m", "tools.standalone", "source", "--out", tmp_path]
    subprocess.run(making, cwd=Path(__file__).parents[2], check=True)
    with tarfile.open(tmp_path / "unctwi-source.tar.gz") as bundle:
        bundle.extractall(tmp_path, filter="data")
    (top,) = tmp_path.glob("unctwi-*/")
    for name in ("LICENSE", "docs/format.md", "docs/format/recipe.md", "standalone/tables.c"):
        assert (top / name).is_file()
    command = re.search(r"```sh\n(cc .*?)\n```", (top / "README.md").read_text(), re.DOTALL)[1]
    done = subprocess.run(f"{command} -fsyntax-only", shell=True, cwd=top, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
