"""Files that a release wrote, which every later one must read. They are never rewritten."""

import dataclasses
from hashlib import sha256

import numpy as np
import pytest

import ctwimg
from ctwimg._base import numbers
from ctwimg._base.formats import FORMATS
from ctwimg._base.image.frame import MODES
from ctwimg._base.native import available_isas
from ctwimg._methods import presets
from ctwimg._recipe import spans

from ..make_golden import MODELS, digests, golden_files, manifests
from ..pictures import GOLDEN, digest, model_digest, pillow_image

GOLDEN_FILES = golden_files()
MODEL_DIGESTS = {name: value for manifest in manifests().values() for name, value in manifest["models"].items()}


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("golden", GOLDEN_FILES, ids=str)
def test_decodes_and_restores(golden, isa, monkeypatch):
    monkeypatch.setenv("CTWIMG_ISA", isa)
    data = golden.path.read_bytes()
    assert digests(data) == golden.frames
    if golden.original:
        assert sha256(ctwimg.restore(data)).hexdigest() == golden.original


def test_every_one_is_in_a_manifest():
    assert {golden.path for golden in GOLDEN_FILES} == set(GOLDEN.rglob("*.ctwi"))


def test_every_name_has_its_number():
    assert set(numbers.FORMAT_NUMBERS) == {None, *FORMATS} and set(numbers.MODE_NUMBERS) == {None, "DCT", *MODES}
    for entry in spans.CODERS.values():
        assert sorted(entry.settings.split()) == sorted(field.name for field in dataclasses.fields(entry.kind))


@pytest.mark.parametrize("name", MODEL_DIGESTS)
def test_released_models_never_change(name):
    file, count = name.split(":")
    assert model_digest(MODELS / file, int(count)) == MODEL_DIGESTS[name]


@pytest.mark.parametrize("golden", [each for each in GOLDEN_FILES if ".jpg" in each.path.name], ids=str)
def test_a_jpeg_shows_what_pillow_shows(golden):
    with pillow_image(ctwimg.restore(golden.path.read_bytes())) as image:
        assert [digest(np.asarray(image))] == golden.frames


def test_they_use_every_preset_and_every_coder(monkeypatch):
    """Whatever is appended to the format needs a golden file."""
    used = set()

    class Watched(list):
        def __getitem__(self, index):
            used.add((self.name, index))
            return super().__getitem__(index)

        def __contains__(self, index):
            return index < len(self)

    tables = {path.stem: Watched(presets.preset_table(path.stem)) for path in MODELS.glob("*.json")}
    tables["coders"] = Watched(spans.CODERS.values())
    for name, table in tables.items():
        table.name = name
    monkeypatch.setattr(presets, "preset_table", tables.get)
    monkeypatch.setattr(spans, "CODERS", tables["coders"])
    presets.predictor.cache_clear()
    for golden in GOLDEN_FILES:
        read = ctwimg.restore if golden.original else digests
        read(golden.path.read_bytes())
    assert {(name, index) for name, table in tables.items() for index in range(len(table))} - used == set()
