"""The specification is enough to decode the golden files, and to rebuild their originals."""

import io
from hashlib import sha256

import pytest
from PIL import Image

from ctwimg._file.container import Way
from ctwimg._file.reader import Reader

from ..make_golden import golden_files
from ..pictures import GOLDEN, digest
from ..plain.container import File, with_excerpts
from ..plain.recipe.spans import rebuild

pytestmark = pytest.mark.slow

SMALL = [golden for golden in golden_files() if "large" not in golden.path.name]
LARGE_ORIGINALS = [golden for golden in golden_files() if golden.original and "large" in golden.path.name]
TOO_SLOW = "wayward-large.png.ctwi"  # its questions take minutes
INFO_SECTION = 1


@pytest.mark.parametrize("golden", SMALL, ids=str)
def test_the_plain_decoder_agrees(golden):
    # Decoding checks the stored frames' checksums, which is all that an embedded picture allows.
    data = golden.path.read_bytes()
    file = File(data).decode()
    if file.way != Way.EMBEDDED:
        assert [digest(pixels) for pixels, _ in file.shown()] == golden.stored
    if golden.original:
        assert sha256(file.original()).hexdigest() == golden.original
    for index, frame in enumerate(file.frames):
        info = {key: value for (section, key), value in frame.metadata.items() if section == INFO_SECTION}
        assert info == Reader(data).notes(index).info


@pytest.mark.parametrize("golden", [each for each in LARGE_ORIGINALS if each.path.name != TOO_SLOW], ids=str)
def test_recipes_whose_frames_are_too_large_for_it(golden):
    data = golden.path.read_bytes()
    file, frames = File(data), [frame.pixels for frame in Reader(data).frames()]
    assert sha256(rebuild(file.recipe, frames, file.metadata)).hexdigest() == golden.original


@pytest.mark.parametrize("golden", [each for each in SMALL if each.path.parent.name not in "23"], ids=str)
def test_it_says_which_files_the_first_release_misread(golden):
    assert File(golden.path.read_bytes()).is_misread() == ("misread" in golden.path.name)


def test_a_mislabelled_palette():
    path = GOLDEN / "old" / "mislabelled-palette.ctwi"
    with Image.open(path) as image:
        assert File(path.read_bytes()).palette(0) == ("RGBA", bytes(image.getpalette("RGBA")))


def test_an_excerpt_is_a_part_of_the_original():
    file = File((GOLDEN / "2" / "thumbnail.jpg.ctwi").read_bytes()).decode()
    metadata, original = file.frames[0].metadata, file.original()
    assert metadata[INFO_SECTION, "exif"] == b""
    with Image.open(io.BytesIO(original)) as image:
        assert with_excerpts(metadata, original)["exif"] == image.info["exif"]
