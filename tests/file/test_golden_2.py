"""Files with all that the first release lacked: originals, groups, and the newer methods, presets and packings."""

import json
from hashlib import sha256

import numpy as np
import pytest

import ctwimg
from ctwimg._base.native import available_isas
from ctwimg._methods import presets
from ctwimg._recipe import spans

from ..make_golden import FOLDER, digests
from ..pictures import ROOT, digest, model_digest, opened

MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
FILES, ORIGINALS = MANIFEST["files"], MANIFEST["originals"]


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("name", FILES)
def test_decodes_and_restores(name, isa, monkeypatch):
    monkeypatch.setenv("CTWIMG_ISA", isa)
    data = (FOLDER / name).read_bytes()
    assert digests(data) == FILES[name]
    if name in ORIGINALS:
        assert sha256(ctwimg.restore(data)).hexdigest() == ORIGINALS[name]


@pytest.mark.parametrize("name", MANIFEST["models"])
def test_their_models_never_change(name):
    file, count = name.split(":")
    assert model_digest(ROOT / "ctwimg" / "_models" / file, int(count)) == MANIFEST["models"][name]


@pytest.mark.parametrize("name", [name for name in ORIGINALS if ".jpg" in name])
def test_a_jpeg_shows_what_pillow_shows(name):
    with opened(ctwimg.restore((FOLDER / name).read_bytes())) as image:
        assert [digest(np.asarray(image))] == FILES[name]


def test_they_use_every_preset_and_every_coder(monkeypatch):
    """Whatever is appended to the format needs a golden file."""
    used = set()

    class Watched(list):
        def __getitem__(self, index):
            used.add((self.name, index))
            return super().__getitem__(index)

    tables = {path.stem: Watched(presets._table(path.stem)) for path in (ROOT / "ctwimg" / "_models").glob("*.json")}
    tables["coders"] = Watched(spans.CODERS)
    for name, table in tables.items():
        table.name = name
    monkeypatch.setattr(presets, "_table", tables.get)
    monkeypatch.setattr(spans, "CODERS", tables["coders"])
    presets.predictor.cache_clear()
    for path in FOLDER.parent.rglob("*.ctwi"):
        (ctwimg.restore if path.name in ORIGINALS and path.parent == FOLDER else digests)(path.read_bytes())
    assert {(name, index) for name, table in tables.items() for index in range(len(table))} - used == set()
