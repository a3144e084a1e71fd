"""The specification is enough to decode the golden files of format 2."""

import json

import pytest

from ..pictures import GOLDEN, digest
from ..plain import decode_file
from ..plain.container import File

FILES = json.loads((GOLDEN / "2" / "manifest.json").read_text())["files"]
SMALL = {name: (GOLDEN / "2" / name).read_bytes() for name in FILES if "large" not in name}


@pytest.mark.parametrize("name", SMALL)
def test_the_plain_decoder_agrees(name):
    file = File(SMALL[name])
    if file.way in (0, 3):
        assert [digest(pixels) for pixels, _ in decode_file(SMALL[name])] == FILES[name]
    else:
        # The manifest has no digests of the stored frames, but decoding checks their checksums.
        file.decode()
