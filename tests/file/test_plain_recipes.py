"""The plain decoder rebuilds originals, so the pages that it follows say all that is needed."""

import hashlib
import json
from pathlib import Path

import pytest

from ctwimg._file.reader import Reader

from ..plain.recipe import rebuild

GOLDEN = Path(__file__).parents[1] / "golden" / "2"
ORIGINALS = json.loads((GOLDEN / "manifest.json").read_text())["originals"]


def rebuilt(data):
    reader = Reader(data)
    return rebuild(reader.recipe(), [frame.pixels for frame in reader.frames()], reader.metadata)


@pytest.mark.parametrize("name", ORIGINALS)
def test_golden_originals(name):
    assert hashlib.sha256(rebuilt((GOLDEN / name).read_bytes())).hexdigest() == ORIGINALS[name]
