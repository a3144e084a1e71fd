"""What the golden files of the first release hold besides their pixels."""

from pathlib import Path

import pytest
from PIL import Image

import ctwimg

from ..make_golden import manifests
from ..pictures import GOLDEN, pillow_frames

FILES = manifests()[GOLDEN]["files"]


def test_the_files_cover_the_format():
    infos = [ctwimg.inspect((GOLDEN / name).read_bytes()) for name in FILES]
    assert {method for info in infos for method in info.methods} == {"stored", "ctw", "pcontext", "bitplane", "ctm"}
    assert {info.effort for info in infos} == {"fast", "default", "max"}
    assert len({info.dtype.name for info in infos}) == 12
    assert any(info.frames > 1 for info in infos) and any(info.tile_shape != info.shape[:2] for info in infos)


def test_metadata():
    with Image.open(GOLDEN / "metadata.ctwi") as image:
        assert image.info == {
            "icc_profile": b"icc",
            "dpi": (300, 150.5),
            "Title": "猫",
            "transparency": 1,
            "more": [None, 1 << 70],
        }
        assert image.getpalette() == [0, 0, 0, 255, 128, 0]


@pytest.mark.parametrize("source", sorted(GOLDEN.glob("source.*")), ids=lambda path: path.suffix)
def test_the_original_file_can_be_written_again(source, cli):
    assert cli("decompress", GOLDEN / f"from-{source.suffix[1:]}.ctwi", "-o", "out" + source.suffix)[::2] == (0, "")
    assert pillow_frames(Path("out" + source.suffix).read_bytes()) == pillow_frames(source.read_bytes())
