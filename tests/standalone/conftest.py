import os
import subprocess
from pathlib import Path

import pytest

from .library import ffi
from .program import Program


@pytest.fixture(scope="session")
def build():
    """The folder in which CMake has built standalone/."""
    folder = os.environ.get("CTWI_BUILD")
    if not folder:
        pytest.skip("run `cmake -S standalone -B build && cmake --build build`, and set CTWI_BUILD=build")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def lib(build):
    return ffi.dlopen(str(next(path for path in build.glob("*ctwi.*") if path.suffix in (".so", ".dylib", ".dll"))))


@pytest.fixture(scope="session")
def installed(build, tmp_path_factory):
    """The prefix of an installation."""
    prefix = tmp_path_factory.mktemp("prefix")
    subprocess.run(["cmake", "--install", build, "--prefix", prefix], check=True, capture_output=True)
    return prefix


@pytest.fixture
def unctwi(build, tmp_path, monkeypatch):
    """Runs the program in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Program(build / "unctwi")
