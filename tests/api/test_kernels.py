"""The vector kernels at their edges: every instruction set writes the same bytes, and reads them back."""

import numpy as np
import pytest

import ctwimg
from ctwimg._base.image.frame import Frame
from ctwimg._base.native import available_isas
from ctwimg._encoder.methods import ctw, pcontext
from ctwimg._encoder.writer import explain

from ..make_golden import BYTE_NETWORKS, LANE_CODERS, patched
from ..pictures import assert_same, chart, noise, photo, sample


def everywhere(pixels, monkeypatch, **options):
    files = set()
    for isa in available_isas():
        monkeypatch.setenv("CTWIMG_ISA", isa)
        data = ctwimg.encode(pixels, **options)
        files.add(data)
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


@pytest.mark.slow
@pytest.mark.parametrize("effort", ["default", "max"])
@pytest.mark.parametrize("pixels", [photo(40, 70), chart(50, 60), photo(9, 99)[..., 0] * np.uint16(99) + 5 ^ 9])
def test_a_coder_in_each_lane_costs_only_its_ending(pixels, effort, monkeypatch):
    serial = everywhere(pixels, monkeypatch, effort=effort, method="ctw")
    with patched(LANE_CODERS):
        assert 30 < len(everywhere(pixels, monkeypatch, effort=effort, method="ctw")) - len(serial) < 70


@pytest.mark.parametrize("kind", ["dense", "sparse"])
@pytest.mark.parametrize(("dtype", "gain"), [("u1", 1), ("u2", 2), ("u2", 257), ("u4", 16448)])
def test_byte_networks_at_any_depth_and_with_outliers(kind, dtype, gain, monkeypatch):
    pixels = (photo(40, 70).astype(dtype) * gain + noise((40, 70, 3), "u2") % gain).astype(dtype)
    pixels[10:20], pixels[::7, ::11], pixels[3::7, ::13] = 100, 255 * gain, 0
    monkeypatch.setattr(ctw, "_colour_kind", lambda *_: kind)
    with_floats = everywhere(pixels, monkeypatch, method="ctw")
    with patched(BYTE_NETWORKS):
        with_bytes = everywhere(pixels, monkeypatch, method="ctw")
    assert with_bytes != with_floats and len(with_bytes) < 1.1 * len(with_floats)


def test_digits_account_for_their_bits(monkeypatch):
    monkeypatch.setattr(ctw, "_colour_kind", lambda *_: "dense")
    with patched(BYTE_NETWORKS):
        pixels = photo(100, 120)
        assert explain(Frame(pixels)).bits.sum() / 8 == pytest.approx(len(ctwimg.encode(pixels)), rel=0.02)


@pytest.mark.parametrize("large", [0, 1 << 30])
@pytest.mark.parametrize("pixels", [chart(), chart()[..., 0], np.dstack([chart(99, 99), photo(99, 99)[..., 0]])])
def test_quick_ranking(pixels, large, monkeypatch):
    monkeypatch.setattr(pcontext, "_LARGE", large)
    everywhere(pixels, monkeypatch, effort="fast", method="pcontext")


@pytest.mark.parametrize("effort", ["default", "max"])
@pytest.mark.parametrize(
    "pixels",
    [
        chart(60, 90),
        photo(1, 300) // 8,
        photo(150, 2) // 8,
        photo(20, 30)[..., :2] * np.uint16(257) ^ noise((20, 30, 2), "u1") % 4,
        np.dstack([chart(40, 40), photo(40, 40)[..., 0] > 120]),
        noise((30, 30, 3), "u1") // 200 * 255,
    ],
)
def test_ranking_with_networks(pixels, effort, monkeypatch):
    everywhere(pixels, monkeypatch, effort=effort, method="pcontext")


def test_a_judged_scan(monkeypatch):
    everywhere(sample("text.png") < 110, monkeypatch, effort="max", method="bitplane")
