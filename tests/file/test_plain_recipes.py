"""The recipes of the golden files whose frames are too large for the plain decoder. test_plain_2.py has the others."""

import hashlib
import json

import pytest

from ctwimg._file.reader import Reader

from ..pictures import GOLDEN
from ..plain.container import File
from ..plain.recipe.spans import rebuild

ORIGINALS = json.loads((GOLDEN / "2" / "manifest.json").read_text())["originals"]
TOO_SLOW = "wayward-large.png.ctwi"  # its questions take minutes


@pytest.mark.parametrize("name", [name for name in ORIGINALS if "large" in name and name != TOO_SLOW])
def test_large_originals(name):
    data = (GOLDEN / "2" / name).read_bytes()
    file, frames = File(data), [frame.pixels for frame in Reader(data).frames()]
    assert hashlib.sha256(rebuild(file.recipe, frames, file.metadata)).hexdigest() == ORIGINALS[name]
