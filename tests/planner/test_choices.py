"""That the encoder notices what it should, judged by sizes."""

import io
from unittest.mock import Mock

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw

import ctwimg
from ctwimg._base.image.frame import Frame
from ctwimg._base.native import decode_samples
from ctwimg._base.options import EFFORTS, METHODS
from ctwimg._encoder import writer
from ctwimg._encoder.methods import pcontext
from ctwimg._encoder.planner.detectors.insets import find_insets
from ctwimg._encoder.planner.request import Request
from ctwimg._encoder.planner.tiling import choose_tile_shape
from ctwimg._encoder.writer import explain
from ctwimg._file import reader
from ctwimg._methods import ctw

from ..pictures import assert_same, chart, moving_square, noise, photo, pillow_file, sample, waves


def size(pixels, **options):
    data = ctwimg.encode(pixels, **options)
    assert_same(ctwimg.decode(data), pixels)
    return len(data)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pixels", "effort", "method"),
    [
        (photo(128, 160), "default", "ctw"),
        (photo(128, 160), "fast", "ctm"),
        (chart(), "default", "pcontext"),
        (sample("text.png") > 110, "default", "bitplane"),
        ((sample("text.png") > 110) * np.uint8(255), "default", "bitplane"),
        (np.tile(photo(32, 32), (6, 6, 1)), "default", "pcontext"),
    ],
)
def test_auto_picks_the_best_method(pixels, effort, method):
    assert ctwimg.inspect(ctwimg.encode(pixels, effort=effort)).methods == (method,)
    collisions = METHODS[1:] if effort == "default" else ("pcontext", "bitplane")
    assert size(pixels, effort=effort) <= 1.01 * min(size(pixels, effort=effort, method=each) for each in collisions)


@pytest.mark.slow
@pytest.mark.parametrize("pixels", [photo(128, 160), chart(), sample("horse.png") > 0])
def test_more_effort_is_smaller_and_all_beat_png(pixels):
    fast, default, best = (size(pixels, effort=effort) for effort in EFFORTS)
    assert best < default < fast < len(pillow_file(pixels, "PNG", optimize=True))


def test_a_photograph_inside_a_chart_gets_its_own_method():
    page, picture = chart(), sample("coffee.png", 192, 256, 100, 150)
    page[224:416, 448:704] = picture
    bits, regions = explain(Frame(page))
    assert [name for _, name in regions] == ["pcontext", "ctw"]
    assert regions[1][0] == pytest.approx((448, 224, 704, 416), abs=1)
    assert size(page) < 1.01 * (size(chart()) + size(picture))
    assert bits.sum() / 8 == pytest.approx(size(page), rel=0.01)


def test_insets_reach_the_edges_of_their_pictures():
    page = np.full((400, 700, 3), 240, np.uint8)
    places = [(21, 45, 251, 222), (300, 139, 570, 390)]
    for left, top, right, bottom in places:
        page[top:bottom, left:right] = photo(bottom - top, right - left)
    assert sorted(map(tuple, find_insets(page.transpose(2, 0, 1), None))) == places


def test_insets_that_touch_do_not_overlap():
    page = np.full((400, 500, 3), 240, np.uint8)
    page[10:390, 10:170], page[205:390, 170:450] = sample("coffee.png", 380, 160), photo(185, 280)
    first, second = find_insets(page.transpose(2, 0, 1), None)
    assert not first.overlap(second) and first.area + second.area > 0.9 * (380 * 160 + 185 * 280)


def lettering(ink, ground):
    canvas = Image.new("RGB", (420, 100), ground)
    ImageDraw.Draw(canvas).text((5, 5), "Sphinx of black quartz,\njudge my vow", ink, font_size=38)
    return np.asarray(canvas)


@pytest.mark.parametrize("effort", ["default", "max"])
def test_smoothed_text_costs_little_more_in_colour_or_a_second_time_in_another(effort):
    gray, coloured = lettering("black", "white"), lettering((200, 20, 90), (10, 240, 170))
    options = {"effort": effort, "method": "pcontext"}
    assert size(coloured, **options) < 1.2 * size(gray, **options)
    assert size(np.vstack([gray, coloured]), **options) < 1.75 * size(gray, **options)


def test_redundant_channels_and_bits_are_free():
    colour, gray = photo(128, 160), photo(128, 160)[..., 1]
    assert size(np.dstack([gray] * 3)) < size(gray) + 10
    assert size(np.dstack([colour, np.full_like(gray, 255)])) < size(colour) + 10
    assert size(np.dstack([colour, (waves(128, 160) > 0) * np.uint8(255)])) < size(colour) + 200
    assert size(colour * np.uint16(257)) < size(colour) + 20
    assert size(gray.astype(np.uint16) ** 2) < size(gray) + 300
    assert size(gray / 255) < size(gray) + 1000
    assert size(waves(99, 99).astype("f4").astype("f8")) < 1.1 * size(waves(99, 99).astype("f4"))


@pytest.mark.parametrize("factor", [1.5, 2, 5])
def test_repeated_pixels_are_free(factor):
    small = sample("coffee.png", 80, 100, 100, 150)
    large = np.asarray(Image.fromarray(small).resize((int(100 * factor), int(80 * factor)), Image.Resampling.NEAREST))
    assert size(large) < size(small) + 40
    bits, regions = explain(Frame(large))
    assert regions == [((0, 0, *large.shape[1::-1]), "ctw")]
    assert bits.sum() / 8 == pytest.approx(size(large), rel=0.01)


def test_a_sparse_colour_set_is_learnt_by_the_tree(monkeypatch):
    pixels = photo(200, 300)
    pixels[..., 2] -= (pixels[..., 2] - pixels[..., 0] * 3 - pixels[..., 1]) % 4
    with_tree = size(pixels)
    monkeypatch.setattr("ctwimg._encoder.methods.ctw._SPARSE", 0)
    assert with_tree < 0.95 * size(pixels)


@pytest.mark.slow
@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(("shape", "dtype"), [((99, 99, 3), "u1"), ((5, 5), "u2"), ((64, 64, 9), "f4")])
def test_noise_barely_grows(shape, dtype, effort):
    pixels = noise(shape, dtype)
    assert size(pixels, effort=effort) <= pixels.nbytes * 1.0001 + 64


@pytest.mark.parametrize("source", [photo(200, 200), chart(64, 64), np.zeros((32, 32, 4), np.uint8)])
def test_an_icon_beats_its_png(source):
    icon = np.asarray(Image.fromarray(source).resize((32, 32)))
    assert size(icon) < len(pillow_file(icon, "PNG", optimize=True))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_floats_beat_tiff_with_its_predictor(dtype, jitter):
    pixels, file = (
        (waves(150, 200) + np.random.default_rng(0).normal(0, jitter, (150, 200))).astype(dtype),
        io.BytesIO(),
    )
    tifffile.imwrite(file, pixels, compression="zlib", predictor="floatingpoint")
    assert size(pixels) < file.tell()


def test_the_order_of_a_palette_hardly_matters():
    image = Image.fromarray(photo(128, 160)).quantize(64)
    shuffled = image.remap_palette(np.random.default_rng(0).permutation(64).tolist())
    assert len(pillow_file(shuffled, "CTWI")) == pytest.approx(len(pillow_file(image, "CTWI")), rel=0.05)


@pytest.mark.parametrize(("mode", "rival"), [("RGB", "PNG"), ("P", "GIF")])
def test_an_animation_beats_its_gif_or_apng(mode, rival):
    first, *rest = (Image.fromarray(frame).convert(mode, dither=Image.Dither.NONE) for frame in moving_square(8))
    ours, theirs = (len(pillow_file(first, name, save_all=True, append_images=rest)) for name in ("CTWI", rival))
    assert ours < theirs


def test_a_noisy_still_scene_is_coded_as_differences():
    scene = noise((80, 80), "u1") // 2
    first, second = (Image.fromarray(scene + noise((80, 80), "u1", seed) % 4) for seed in (1, 2))
    both = pillow_file(first, "CTWI", save_all=True, append_images=[second])
    assert len(both) < 1.5 * len(pillow_file(first, "CTWI"))
    assert_same(ctwimg.decode(both, frame=1), np.asarray(second))


def two_megapixels(pixels):
    return np.asarray(Image.fromarray(pixels).resize((1920, 1080), Image.Resampling.LANCZOS))


def test_a_photograph_gets_a_tile_for_each_of_eight_cores():
    assert choose_tile_shape(two_megapixels(sample("coffee.png")), Request("default", "auto", False)) == (540, 480)


@pytest.mark.parametrize(
    "pixels", [np.tile(chart(), (3, 3, 1))[:1080, :1920], two_megapixels(photo(300, 451)) // 4 * 4]
)
def test_what_the_trees_memorise_stays_in_one_tile(pixels):
    assert choose_tile_shape(pixels, Request("default", "auto", False)) == (1080, 1920)


def test_the_slowest_tile_starts_first(monkeypatch):
    pixels, order = np.vstack([np.zeros((64, 64, 3), "u1"), photo(64, 64)]), []
    pixels[5, 5] = 9
    monkeypatch.setattr(writer, "choose_tile_shape", lambda *_: (64, 64))
    encode, decode = writer.encode_tile, reader.decode_tile
    monkeypatch.setattr(writer, "encode_tile", lambda *args: order.append(args[0].max()) or encode(*args))
    monkeypatch.setattr(reader, "decode_tile", lambda *args: order.append(len(args[0])) or decode(*args))
    ctwimg.decode(ctwimg.encode(pixels, threads=1), threads=1)
    assert order[0] > order[1] and order[2] > order[3]


@pytest.mark.parametrize(
    ("pixels", "method"),
    [
        (photo(64, 64), "ctm"),
        (photo(64, 64)[..., 1], "ctm"),
        (photo(32, 32), "pcontext"),
        (chart(64, 64), "pcontext"),
        (np.dstack([photo(64, 64), chart(64, 64)[..., 0]]), "pcontext"),
    ],
)
def test_a_small_image_at_effort_fast_is_predicted_only_if_it_is_a_photograph(pixels, method):
    data = ctwimg.encode(pixels, effort="fast")
    assert ctwimg.inspect(data).methods == (method,) and np.array_equal(ctwimg.decode(data), pixels)
    assert len(data) <= len(ctwimg.encode(pixels, effort="fast", method="pcontext"))


@pytest.mark.parametrize(("pixels", "is_ranked"), [(photo(32, 32), False), (chart(32, 32), True)])
def test_a_small_photograph_is_not_coded_twice(pixels, is_ranked, monkeypatch):
    ranking = Mock(wraps=pcontext.encode)
    monkeypatch.setattr(pcontext, "encode", ranking)
    ctwimg.encode(pixels)
    assert ranking.called == is_ranked


def test_a_small_photograph_at_effort_fast_pays_nothing_for_what_it_lacks():
    def size(pixels):
        return len(ctwimg.encode(pixels, effort="fast"))

    pixels = photo(64, 64)
    gray = pixels[..., 1]
    assert size(np.dstack([gray] * 3)) < size(gray) + 60
    assert size(pixels // 8 * 8) < 1.2 * size(pixels // 8)
    assert size(pixels[:32, :32].repeat(2, 0).repeat(2, 1)) < size(pixels[:32, :32]) + 60


@pytest.mark.parametrize("effort", ["fast", "default"])
@pytest.mark.parametrize("pixels", [photo(200, 300), photo()[..., 1]], ids=["sparse", "dense"])
def test_whoever_names_ctw_gets_a_tree_on_every_channel(pixels, effort, monkeypatch):
    def contexts(**options):
        data = ctwimg.encode(pixels, **options)
        plans = []
        with monkeypatch.context() as patch:
            patch.setattr(ctw, "decode_samples", lambda plan, *rest: plans.append(plan) or decode_samples(plan, *rest))
            assert_same(ctwimg.decode(data), pixels)
        return [
            plan.c.channels[index].context_count for plan in plans for index in range(np.atleast_3d(pixels).shape[2])
        ]

    named, auto = contexts(method="ctw", effort=effort), contexts()
    assert named and all(named) and auto and not all(auto)


def test_at_fast_labels_get_the_quicker_method_unless_they_repeat():
    def method_of(image):
        image.save(file := io.BytesIO(), "CTWI", effort="fast")
        assert Image.open(file).tobytes() == image.tobytes()
        return ctwimg.inspect(file.getvalue()).methods

    blobs = Image.fromarray(noise((12, 12), "u1")).resize((512, 512), Image.Resampling.BICUBIC).quantize(8)
    tiles = Image.fromarray(np.tile(noise((16, 16), "u1"), (32, 32))).quantize(8)
    assert [list(method_of(image)) for image in (blobs, tiles)] == [["ctm"], ["pcontext"]]
