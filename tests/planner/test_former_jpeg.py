"""Pixels that were once a JPEG come back exactly, in about the JPEG's size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw

import ctwimg
from ctwimg._base.image.frame import Frame
from ctwimg._base.image.planes import to_planes
from ctwimg._base.native import Run
from ctwimg._encoder import writer
from ctwimg._encoder.planner import tiling
from ctwimg._encoder.planner.former_jpeg.coding import encode_as_jpeg
from ctwimg._encoder.planner.former_jpeg.detection import find_placement
from ctwimg._encoder.planner.request import Request
from ctwimg._tiles.former_jpeg import Placement
from ctwimg._tiles.tile import decode_tile

from ..pictures import assert_same, chart, noise, photo, pillow_file, pillow_image, sample

CAMERA = [[2 + (x + 2 * y) // 3 for y in range(8) for x in range(8)], [3 + x + y for y in range(8) for x in range(8)]]


def through_jpeg(pixels, **options):
    data = pillow_file(pixels, "JPEG", optimize=True, **options)
    return np.array(pillow_image(data)), len(data)


def encoded(pixels, **options):
    data = ctwimg.encode(pixels, **options)
    assert_same(ctwimg.decode(data), pixels)
    return data


@pytest.mark.parametrize(
    "options",
    [
        *({"quality": 85, "subsampling": sampling} for sampling in range(3)),
        {"quality": 40},
        {"quality": 95},
        {"qtables": CAMERA, "subsampling": 1},
    ],
    ids=lambda options: str(options)[:40],
)
@pytest.mark.parametrize("shape", [(256, 320), (243, 317)])
def test_it_takes_less_than_the_jpeg_did(options, shape):
    pixels, size = through_jpeg(photo(*shape), **options)
    assert len(encoded(pixels)) < size * (0.92 if shape[0] == 256 else 1.15)


@pytest.mark.parametrize(
    "change",
    [
        lambda pixels: np.dstack([pixels, np.full(pixels.shape[:2], 255, "u1")]),
        lambda pixels: pixels[..., ::-1],
        lambda pixels: pixels[11:, 5:],
        lambda pixels: pixels[8:-3, 29:-9],
        lambda pixels: pixels.swapaxes(0, 1),
    ],
    ids=["alpha", "bgr", "crop", "other crop", "turned"],
)
def test_what_became_of_it_since(change):
    pixels = change(through_jpeg(photo(288, 448), quality=80)[0])
    assert len(encoded(pixels)) < 0.62 * len(encoded(pixels, method="ctw"))


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_gray(channels):
    gray, size = through_jpeg(photo(256, 320)[..., 1], quality=80)
    assert len(encoded(np.dstack([gray, gray * 0 + 255] if channels == 2 else [gray] * channels))) < size


def test_ink_on_white_paper():
    page = Image.new("L", (640, 480), 255)
    for line in range(20):
        words = " ".join(str(number**3) for number in range(9 * line, 9 * line + 6))
        ImageDraw.Draw(page).text((40, 5 + 23 * line), words, font_size=15)
    pixels, size = through_jpeg(page, quality=75)
    assert find_placement(pixels[3:, 6:]) == (6, 3, False)
    assert len(encoded(pixels[3:, 6:])) < size


def test_an_edit_costs_only_its_own_area():
    pixels, size = through_jpeg(photo(256, 320), quality=80)
    pixels[100:120, 50:90] = 255, 0, 0
    assert len(encoded(pixels)) < size + 4000


def test_tiles_boxes_files_and_efforts(monkeypatch):
    monkeypatch.setattr(tiling, "_JPEG_PIXELS", 200 * 200)
    pixels, size = through_jpeg(photo(288, 448), quality=80)
    data = encoded(pixels, effort="max")
    assert ctwimg.inspect(data).tile_shape == (144, 224) and len(data) < 1.3 * size
    assert_same(ctwimg.decode(data, box=(200, 100, 300, 200)), pixels[100:200, 200:300])
    assert "dct" not in ctwimg.inspect(encoded(pixels, effort="fast")).methods
    png = pillow_file(pixels, "PNG")
    packed = ctwimg.compress(png)
    assert ctwimg.restore(packed) == png and len(packed) < 1.4 * size
    assert writer.explain(Frame(pixels)).bits.sum() / 8 == pytest.approx(len(encoded(pixels)), rel=0.05)


@pytest.mark.parametrize("name", ["coffee.png", "chart.png", "cell.png"])
def test_other_images_are_left_alone(name):
    assert find_placement(sample(name)) is None


def test_it_is_used_only_where_it_is_smaller(monkeypatch):
    pixels = np.tile(through_jpeg(photo(32, 32), quality=90, subsampling=0)[0], (8, 8, 1))
    assert find_placement(pixels)
    data = encoded(pixels)
    monkeypatch.setattr(writer, "find_placement", lambda _: None)
    assert data == encoded(pixels)


@settings(max_examples=30)
@given(st.integers(32, 90), st.integers(32, 90), st.integers(1, 100), st.integers(0, 2), st.integers(1, 4), st.data())
def test_any_guess_is_exact(height, width, quality, sampling, channels, data):
    source = data.draw(st.sampled_from([photo(99, 99), noise((99, 99, 3), "u1"), chart(99, 99), photo(99, 99) * 3]))
    left, top = data.draw(st.integers(0, 7)), data.draw(st.integers(0, 7))
    pixels = through_jpeg(source, quality=quality, subsampling=sampling)[0][top:, left:][:height, :width]
    planes = to_planes(np.dstack([pixels, source[:height, :width]])[..., :channels])
    place = Placement(left, top, channels > 2 and data.draw(st.booleans()))
    coded = encode_as_jpeg(planes, place, Request("default", "auto", False), Run())
    if coded:
        assert_same(decode_tile(coded.data, planes.shape, planes.dtype, None, Run()), planes)
