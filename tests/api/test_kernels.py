"""The vector kernels at their edges: every instruction set writes the same bytes, and reads them back."""

import numpy as np
import pytest

import ctwimg
from ctwimg._base.native import available_isas
from ctwimg._methods import ctw, pcontext

from ..pictures import assert_same, chart, noise, photo


def everywhere(pixels, monkeypatch, **options):
    files = set()
    for isa in available_isas():
        monkeypatch.setenv("CTWIMG_ISA", isa)
        files.add(data := ctwimg.encode(pixels, **options))
        assert_same(ctwimg.decode(data), pixels)
    (data,) = files
    assert options["method"] in ctwimg.inspect(data).methods
    return data


@pytest.mark.parametrize("shape", [(300, 5), (120, 63), (100, 64), (70, 65), (17, 200), (3, 451), (90, 131)])
@pytest.mark.parametrize(("dtype", "gain"), [("u1", 1), ("u2", 201), ("u4", 9001)])
def test_strips_of_any_width_and_depth(shape, dtype, gain, monkeypatch):
    pixels = photo(*shape).astype(dtype) * gain + noise((*shape, 3), "u2") % gain
    everywhere(pixels.astype(dtype), monkeypatch, effort="fast", method="ctm")


def test_strips_with_many_channels_and_outliers(monkeypatch):
    pixels = np.dstack([photo(80, 90), photo(80, 90)[::-1], photo(80, 90) // 64])
    pixels[::7, ::11] ^= 255
    everywhere(pixels, monkeypatch, effort="fast", method="ctm")


@pytest.mark.parametrize("effort", ["default", "max"])
@pytest.mark.parametrize("pixels", [photo(40, 70), chart(50, 60), photo(9, 99)[..., 0] * np.uint16(99) + 5 ^ 9])
def test_a_coder_in_each_lane_costs_only_its_ending(pixels, effort, monkeypatch):
    serial = everywhere(pixels, monkeypatch, effort=effort, method="ctw")
    monkeypatch.setattr(ctw, "_SAMPLES_FOR_LANE_CODERS", 0)
    assert 30 < len(everywhere(pixels, monkeypatch, effort=effort, method="ctw")) - len(serial) < 70


@pytest.mark.parametrize("large", [0, 1 << 30])
@pytest.mark.parametrize("pixels", [chart(), chart()[..., 0], np.dstack([chart(99, 99), photo(99, 99)[..., 0]])])
def test_quick_ranking(pixels, large, monkeypatch):
    monkeypatch.setattr(pcontext, "_LARGE", large)
    everywhere(pixels, monkeypatch, effort="fast", method="pcontext")
