"""Files that a release wrote, which every later one must read. They are never rewritten."""

from hashlib import sha256

import numpy as np
import pytest

import ctwimg
from ctwimg._base.native import available_isas
from ctwimg._methods import presets
from ctwimg._recipe import spans

from ..make_golden import MODELS, digests, golden_files, manifests
from ..pictures import digest, model_digest, opened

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


@pytest.mark.parametrize("name", MODEL_DIGESTS)
def test_released_models_never_change(name):
    file, count = name.split(":")
    assert model_digest(MODELS / file, int(count)) == MODEL_DIGESTS[name]


@pytest.mark.parametrize("golden", [each for each in GOLDEN_FILES if ".jpg" in each.path.name], ids=str)
def test_a_jpeg_shows_what_pillow_shows(golden):
    with opened(ctwimg.restore(golden.path.read_bytes())) as image:
        assert [digest(np.asarray(image))] == golden.frames


def test_they_use_every_preset_and_every_coder(monkeypatch):
    """Whatever is appended to the format needs a golden file."""
    used = set()

    class Watched(list):
        def __getitem__(self, index):
            used.add((self.name, index))
            return super().__getitem__(index)

    tables = {path.stem: Watched(presets._table(path.stem)) for path in MODELS.glob("*.json")}
    tables["coders"] = Watched(spans.CODERS)
    for name, table in tables.items():
        table.name = name
    monkeypatch.setattr(presets, "_table", tables.get)
    monkeypatch.setattr(spans, "CODERS", tables["coders"])
    presets.predictor.cache_clear()
    for golden in GOLDEN_FILES:
        read = ctwimg.restore if golden.original else digests
        read(golden.path.read_bytes())
    assert {(name, index) for name, table in tables.items() for index in range(len(table))} - used == set()
