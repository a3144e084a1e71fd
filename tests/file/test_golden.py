"""Files of format 1, which every release must read. They are never rewritten."""

import json
from pathlib import Path

import pytest
from PIL import Image

import ctwimg
from ctwimg._base.native import available_isas
from ctwimg._file.reader import Reader

from ..pictures import GOLDEN, ROOT, digest, model_digest, shown
from ..plain import decode_file

MANIFEST = json.loads((GOLDEN / "manifest.json").read_text())
FILES = MANIFEST["files"]


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("name", FILES)
def test_decodes(name, isa, monkeypatch):
    monkeypatch.setenv("CTWIMG_ISA", isa)
    frames = Reader((GOLDEN / name).read_bytes()).frames()
    assert [digest(frame.pixels) for frame in frames] == FILES[name]


@pytest.mark.parametrize("name", [name for name in FILES if "large" not in name])
def test_the_plain_decoder_agrees(name):
    data = (GOLDEN / name).read_bytes()
    frames = decode_file(data)
    assert [digest(pixels) for pixels, _ in frames] == FILES[name]
    for index, (_, metadata) in enumerate(frames):
        assert {key: value for (section, key), value in metadata.items() if section == 1} == Reader(data).notes(
            index
        ).info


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
    assert shown(Path("out" + source.suffix).read_bytes()) == shown(source.read_bytes())


@pytest.mark.parametrize("name", MANIFEST["models"])
def test_released_models_never_change(name):
    file, count = name.split(":")
    assert model_digest(ROOT / "ctwimg" / "_models" / file, int(count)) == MANIFEST["models"][name]
