"""A detector or a fit that stops working leaves every round trip intact. Only the sizes show it."""

import json

import numpy as np
import pytest

from ctwimg._base.options import EFFORTS

from .kinds import KINDS, RECORD, size_of

RECORDED = json.loads(RECORD.read_text())
TOLERANCE = 0.01


def always(value):
    return lambda *_, **__: value


# What to break in ctwimg._encoder, what with, and a kind and an effort that notice.
FAULTS = [
    ("methods.ctm._fit", always(None), "photograph", "fast"),
    ("methods.ctm._USUAL_WEIGHTS", [[0]] * 3, "small photograph", "fast"),
    ("methods.ctw.is_sparse", always(False), "sparse colours", "default"),
    ("methods.ctw._slices_agree", always(False), "volume", "default"),
    ("methods.bitplane._choose_predictor", always((0, 0)), "wide integers", "default"),
    ("writer.find_placement", always(None), "former JPEG", "default"),
    ("writer.choose_trees", always(None), "JPEG saved twice", "default"),
    ("writer.choose_tile_shape", always((32, 32)), "texture", "fast"),
    ("planner.groups._MOST_FRAMES", 1, "volume", "default"),
    ("planner.groups._should_follow", always(False), "animation", "fast"),
    ("planner.tile.difference_helps", always(False), "time series", "default"),
    ("planner.tile.find_enlargement", always(None), "enlargement", "fast"),
    ("planner.tile.cell_order", always(()), "camera raw", "default"),
    ("planner.tile.has_coarse_steps", always(False), "coarse steps", "fast"),
    ("planner.main_method.is_graphic", always(False), "texture", "fast"),
    ("planner.main_method.is_continuous_tone", always(False), "small photograph", "fast"),
    ("planner.main_method.find_insets", always([]), "screen with a photograph", "fast"),
    ("planner.main_method._is_ramp", always(False), "colour scale", "default"),
    ("planner.layers._special_cuts", always([]), "photograph with a matte", "fast"),
    ("planner.packings._tabulated", always(None), "scaled values", "fast"),
    ("planner.floats._scales", always([]), "floats", "fast"),
    ("planner.floats._decimals", always(None), "decimals", "fast"),
    ("planner.former_jpeg.coding.find_grid", always(None), "former JPEG", "default"),
    ("recipe.deflate._zlib_matchers", always([]), "PNG by zlib", "default"),
    ("recipe.quotes._SHORTEST", np.inf, "PNG with a profile", "fast"),
    ("recipe.excerpts._LEAST_BYTES", np.inf, "JPEG with a thumbnail", "default"),
]


def is_as_recorded(kind, effort):
    return size_of(kind, effort) == pytest.approx(RECORDED[kind][effort], rel=TOLERANCE)


@pytest.mark.parametrize("effort", [*EFFORTS[:2], pytest.param("max", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_size_is_as_recorded(kind, effort):
    assert is_as_recorded(kind, effort), f"{size_of(kind, effort)} bytes, and {RECORDED[kind][effort]} on record"


@pytest.mark.parametrize(("name", "broken", "kind", "effort"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_the_record_notices(name, broken, kind, effort, monkeypatch):
    monkeypatch.setattr(f"ctwimg._encoder.{name}", broken)
    assert not is_as_recorded(kind, effort)
