"""The specification is enough to decode the golden files of format 2, and to rebuild their originals."""

import hashlib
import io
import json
from functools import cache

import pytest
from PIL import Image

from ..pictures import GOLDEN, digest
from ..plain.container import File, with_excerpts

MANIFEST = json.loads((GOLDEN / "2" / "manifest.json").read_text())
FILES, ORIGINALS = MANIFEST["files"], MANIFEST["originals"]


@cache
def decoded(name):
    return File((GOLDEN / "2" / name).read_bytes()).decode()


@pytest.mark.parametrize("name", [name for name in FILES if "large" not in name])
def test_the_plain_decoder_agrees(name):
    # Decoding checks the stored frames' checksums, which is all that way 2 allows.
    file = decoded(name)
    if file.way != 2:
        assert [digest(pixels) for pixels, _ in file.shown()] == FILES[name]
    if name in ORIGINALS:
        assert hashlib.sha256(file.original()).hexdigest() == ORIGINALS[name]


def test_an_excerpt_is_a_part_of_the_original():
    file = decoded("thumbnail.jpg.ctwi")
    metadata, original = file.frames[0].metadata, file.original()
    assert metadata[1, "exif"] == b""
    with Image.open(io.BytesIO(original)) as image:
        assert with_excerpts(metadata, original)["exif"] == image.info["exif"]
