"""The trainers run, repeat themselves, and describe the presets that are shipped."""

import json
import random
import sys

import numpy as np
import pytest

from ctwimg._encoder.methods.presets import preset_number
from ctwimg._methods import presets
from tools.render.pages import Page
from tools.train import __main__ as pixels_trainer
from tools.train import graphics as graphics_trainer
from tools.train import jpeg as jpeg_trainer

from .pictures import photo, pillow_file

pytestmark = pytest.mark.slow


@pytest.fixture
def folders(tmp_path):
    for name, kind in ("jpegs", "JPEG"), ("photos", "PNG"):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"one.{kind.lower()}").write_bytes(pillow_file(photo(64, 96), kind))
    return tmp_path / "jpegs", tmp_path / "photos"


@pytest.mark.parametrize(
    ("table", "course"),
    [*(("predictors", name) for name in pixels_trainer.COURSES), *(("dct", name) for name in jpeg_trainer.COURSES)],
)
def test_a_short_course(table, course, folders, tmp_path, monkeypatch):
    trainer, inputs = (jpeg_trainer, folders) if table == "dct" else (pixels_trainer, folders[1:])

    def train(seed, name):
        options = ["--course", course, "--seed", seed, "--length", 0.0002, "--out", tmp_path / name]
        monkeypatch.setattr(sys, "argv", ["train", *map(str, [*inputs, *options])])
        trainer.main()
        (entry,) = (json.loads(path.read_text()) for path in (tmp_path / name).glob("*.json"))
        with np.load(tmp_path / name / entry["weights"]) as arrays:
            return entry, dict(arrays)

    (entry, weights), (_, again), (_, other) = train(1, "a"), train(1, "b"), train(2, "c")
    shipped = presets.preset(table, preset_number(table, course))
    assert entry == {key: value for key, value in shipped.items() if key not in ("like", "components", "version")}
    assert weights.keys() == presets.load_weights(shipped["weights"]).keys()
    for name, values in presets.load_weights(shipped["weights"]).items():
        assert weights[name].shape == values.shape and np.isfinite(weights[name]).all()
        assert np.array_equal(weights[name], again[name]) and not np.array_equal(weights[name], other[name])


@pytest.mark.parametrize("course", graphics_trainer.COURSES)
def test_a_short_course_on_graphics(course, folders, tmp_path, monkeypatch):
    def train(seed, name):
        options = ["--course", course, "--seed", seed, "--length", 0.0004, "--out", tmp_path / name]
        monkeypatch.setattr(sys, "argv", ["train", *map(str, [folders[1], folders[1], *options])])
        graphics_trainer.main()
        with np.load(tmp_path / name / f"{course}.npz") as arrays:
            return dict(arrays)

    weights, again, other = train(1, "a"), train(1, "b"), train(2, "c")
    shipped = presets.load_weights(f"{course}.npz")
    assert {name: values.shape for name, values in weights.items()} == {
        name: each.shape for name, each in shipped.items()
    }
    for name, values in weights.items():
        assert np.isfinite(values).all()
        assert np.array_equal(values, again[name]) and not np.array_equal(values, other[name])


def test_pages_follow_their_seed(folders):
    first, again, other = (Page(random.Random(seed), [*folders[1].iterdir()]).html(900) for seed in (1, 1, 2))
    assert first == again != other
