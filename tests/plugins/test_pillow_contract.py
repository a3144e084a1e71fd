"""Each test runs on one of Pillow's own formats too, which shows that it asks for what Pillow does."""

import copy
import io
import pickle
from unittest.mock import patch

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageFile, ImageOps

import ctwimg

from ..pictures import GOLDEN, SAMPLES, assert_same, photo, pillow_file, pillow_image


def beside(name):
    return pytest.mark.parametrize("name", [name, "CTWI"])


def indexed(colours=16):
    image = Image.fromarray(np.arange(16, dtype="u1").reshape(4, 4))
    image.putpalette((bytes(range(256)) * 3)[: 3 * colours])
    return pillow_image(pillow_file(image, "PNG", transparency=0))


@beside("PNG")
@pytest.mark.parametrize("colours", [16, 18, 256])
def test_a_look_at_a_palette_image_changes_nothing(name, colours):
    image = indexed(colours)
    colours = np.asarray(image.convert("RGBA"))
    assert_same(np.asarray(pillow_image(pillow_file(image, name)).convert("RGBA")), colours)


def test_an_old_file_with_a_mislabelled_palette_opens():
    with Image.open(GOLDEN / "old" / "mislabelled-palette.ctwi") as image:
        assert_same(np.asarray(image.convert("RGBA")), np.asarray(indexed(256).convert("RGBA")))


@beside("PNG")
@pytest.mark.parametrize("mode", ["L", "P"])
def test_putpalette_before_load(name, mode):
    image = Image.new("L", (4, 4), 1)
    if mode == "P":
        image.putpalette([0, 0, 0, 9, 9, 9])
    back = pillow_image(pillow_file(image, name))
    back.putpalette([0, 0, 0, 255, 0, 0])
    assert back.convert("RGB").getpixel((0, 0)) == (255, 0, 0)


@beside("TIFF")
@pytest.mark.skipif(Image.__version__.startswith("11.0."), reason="appended images have no options of their own")
def test_each_frame_has_its_own_options_and_exif(name):
    frames = [Image.new("L", (4, 4)) for _ in range(3)]
    exif = Image.Exif()
    exif[ExifTags.Base.Artist] = "someone"
    frames[1].encoderinfo = {"dpi": (300, 300), "exif": exif}
    image, seen = pillow_image(pillow_file(frames[0], name, save_all=True, append_images=frames[1:], dpi=(72, 72))), []
    for index in range(3):
        image.seek(index)
        seen.append((image.info["dpi"][0], image.getexif().get(315)))
    assert seen == [(72, None), (300, "someone"), (72, None)]


@beside("TIFF")
def test_a_closed_image_stays_closed(name):
    image = pillow_image(
        pillow_file(Image.new("L", (4, 4)), name, save_all=True, append_images=[Image.new("L", (4, 4))])
    )
    image.close()
    with pytest.raises(ValueError, match="closed"):
        image.seek(1)


@beside("PNG")
def test_copies_and_pickles(name):
    for clone in (copy.copy, copy.deepcopy, lambda image: pickle.loads(pickle.dumps(image))):
        image = clone(pillow_image(pillow_file(photo(), name)))
        assert_same(np.asarray(pillow_image(pillow_file(image, "CTWI"))), photo())


@beside("PNG")
def test_a_truncated_file_opens_and_loads_only_if_that_is_allowed(name, monkeypatch):
    with patch("ctwimg._encoder.writer.choose_tile_shape", return_value=(16, 64)):
        data = pillow_file(photo(), name)[:-300]
    image = pillow_image(data)
    assert image.size == (64, 48)
    with pytest.raises(OSError, match="truncated"):
        image.load()
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    pixels = np.asarray(pillow_image(data))
    assert_same(pixels[:32], photo()[:32])
    assert not pixels[-1].any()


def test_the_tiles_around_a_damaged_one_are_given(monkeypatch):
    with patch("ctwimg._encoder.writer.choose_tile_shape", return_value=(16, 64)):
        data = bytearray(ctwimg.encode(photo()))
    data[len(data) // 2] ^= 1
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    expected = photo()
    expected[16:32] = 0
    image = pillow_image(data)
    assert_same(np.asarray(image), expected)
    with pytest.raises(ctwimg.CtwiError):
        image.verify()


@pytest.mark.parametrize("sample", ["rocket.jpg", "chart.png"])
def test_an_original_may_be_cut_anywhere_after_its_header(sample, monkeypatch):
    data = ctwimg.compress((SAMPLES / sample).read_bytes(), effort="fast")
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    whole = np.asarray(pillow_image(data))
    assert_same(np.asarray(pillow_image(data[:-1])), whole)
    assert all(np.asarray(pillow_image(data[:size])).shape == whole.shape for size in (120, len(data) // 2))


@beside("PNG")
def test_the_incremental_parser(name):
    data, parser = pillow_file(photo(), name), ImageFile.Parser()
    for start in range(0, len(data), 1000):
        parser.feed(data[start : start + 1000])
    assert_same(np.asarray(parser.close()), photo())


@beside("TIFF")
def test_info_can_be_handed_back_to_pillow(name):
    source = pillow_image(pillow_file(Image.new("1", (8, 4)), "TIFF", dpi=(200, 200)))
    image = pillow_image(pillow_file(source, name, dpi=source.info["dpi"]))
    assert pillow_image(pillow_file(image, "TIFF", dpi=image.info["dpi"], compression="group4")).info["dpi"] == (
        200,
        200,
    )


@beside("WEBP")
def test_xmp_may_be_text(name):
    pytest.importorskip("PIL", "12")  # 11.0 ignores it in WebP too
    image = pillow_image(pillow_file(Image.new("RGB", (4, 2)), name, xmp='<x tiff:Orientation="6"/>'))
    assert ImageOps.exif_transpose(image).size == (2, 4)


def test_a_tag_s_text_keeps_its_bytes():
    file = io.BytesIO()
    tifffile.imwrite(file, photo(), extratags=[(315, 2, 0, "café µm".encode(), True)])
    assert "café µm\0".encode() in pillow_image(pillow_file(pillow_image(file.getvalue()), "CTWI")).info["exif"]
