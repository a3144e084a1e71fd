"""Every file that a release wrote, through unctwi."""

from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest

import ctwimg
from ctwimg._base.native import available_isas
from ctwimg._file.container import Way, read_header

from ..make_golden import golden_files
from ..pictures import digest

pytestmark = pytest.mark.slow


def is_beyond_the_core(path):
    header = read_header(memoryview(path.read_bytes()), ctwimg.Limits())
    return header.shown.way == Way.EMBEDDED or "misread" in path.name


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("golden", golden_files(), ids=str)
def test_restores_tests_and_decodes(unctwi, golden, isa, monkeypatch):
    monkeypatch.setenv("CTWIMG_ISA", isa)
    assert unctwi.succeeds("-t", golden.path) == b""
    if golden.original:
        assert sha256(unctwi.succeeds("-c", golden.path)).hexdigest() == golden.original
    if is_beyond_the_core(golden.path):
        errors = unctwi.fails("--npy", golden.path, "-o", "a.npy")
        assert ("can still be restored" in errors) == bool(golden.original)
        assert not list(Path().iterdir())
        return
    unctwi.succeeds("--npy", golden.path, "-o", "a.npy")
    frames = [np.load(path) for path in sorted(Path().iterdir())]
    if len(frames) == 1 and digest(frames[0]) != golden.frames[0]:  # then it must be a stack
        frames = list(frames[0])
    assert [digest(frame) for frame in frames] == golden.frames


def test_an_unknown_instruction_set_is_an_error(unctwi, monkeypatch):
    monkeypatch.setenv("CTWIMG_ISA", "mmx")
    assert "instruction set" in unctwi.fails("-t", golden_files()[0].path)
