import io
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image, ImageSequence, PngImagePlugin, TiffImagePlugin

import ctwimg
from ctwimg._base.image.frame import MODES
from ctwimg._file import reader

from ..pictures import assert_same, moving_square, noise, photo, pillow_file, pillow_image


def again(image, **options):
    return pillow_image(pillow_file(image, "CTWI", **options))


def test_every_mode_is_known():
    assert set(MODES) == set(Image.MODES)


@pytest.mark.parametrize("mode", Image.MODES)
def test_modes(mode):
    image = Image.frombytes(mode, (13, 9), noise(13 * 9 * 4, "u1").tobytes())
    back = again(image)
    assert (back.format, back.mode, back.size, back.tobytes()) == ("CTWI", mode, image.size, image.tobytes())


def test_opening_decodes_nothing(tmp_path, monkeypatch):
    Image.fromarray(photo()).save(tmp_path / "a.ctwi", effort="fast", dpi=(300, 300))
    monkeypatch.setattr(reader, "decode_tile", None)
    with Image.open(tmp_path / "a.ctwi") as image:
        assert (image.size, image.mode, image.info) == ((64, 48), "RGB", {"dpi": (300, 300)})
    assert ctwimg.inspect((tmp_path / "a.ctwi").read_bytes()).effort == "fast"


def test_saving_over_its_own_file(tmp_path):
    first, *rest = map(Image.fromarray, moving_square())
    first.save(tmp_path / "a.ctwi", save_all=True, append_images=rest)
    with Image.open(tmp_path / "a.ctwi") as image:
        image.save(tmp_path / "a.ctwi", save_all=True, effort="fast")
    assert_same(ctwimg.decode((tmp_path / "a.ctwi").read_bytes()), np.stack(moving_square()))


def test_an_opened_image_can_be_edited():
    image = again(photo())
    image.putpixel((0, 0), (1, 2, 3))
    assert again(image).getpixel((0, 0)) == (1, 2, 3)
    image.thumbnail((16, 16))
    assert again(image).size == (16, 12)


@pytest.mark.parametrize(("mode", "entries"), [("RGB", 256), ("RGBA", 256), ("RGB", 3)])
def test_palettes_keep_their_order_alpha_and_length(mode, entries):
    image, palette = Image.frombytes("P", (16, 16), bytes(range(256))), noise(entries * len(mode), "u1").tobytes()
    image.putpalette(palette, mode)
    back = again(image)
    assert (back.palette.mode, bytes(back.getpalette(None)), back.tobytes()) == (mode, palette, image.tobytes())
    assert back.convert("RGBA").tobytes() == image.convert("RGBA").tobytes()


@pytest.mark.parametrize(("mode", "key"), [("P", 3), ("P", b"\0\x80"), ("L", 7), ("RGB", (1, 2, 3))])
def test_transparency(mode, key):
    image = Image.fromarray(photo()).convert(mode)
    image.info["transparency"] = key
    assert again(image).info["transparency"] == key


def test_colour_under_zero_alpha_and_opaque_alpha():
    for alpha in 0, 255:
        pixels = np.dstack([photo(), np.full((48, 64), alpha, np.uint8)])
        assert_same(np.asarray(again(pixels)), pixels)


def test_metadata_is_carried_over_unless_overridden():
    exif, text = Image.Exif(), PngImagePlugin.PngInfo()
    exif[274] = 6
    text.add_itxt("Title", "猫")
    source = pillow_image(pillow_file(photo(), "PNG", exif=exif, icc_profile=b"icc", dpi=(90, 90), pnginfo=text))
    source.info |= {"gamma": 0.45, "xmp": b"<x/>", 7: [1, (2.0, None), {"big": -(1 << 80)}], "odd": "\udcff"}
    assert again(source).info == source.info
    exif[274] = 3
    back = again(source, exif=exif, icc_profile=None, text={"Title": "dog"})
    assert (back.getexif()[274], back.info["Title"], "icc_profile" in back.info) == (3, "dog", False)


def test_text_after_the_image_data():
    data = pillow_file(photo(), "PNG")
    late = io.BytesIO()
    PngImagePlugin.putchunk(late, b"tEXt", b"Late\0yes")
    assert again(pillow_image(data[:-12] + late.getvalue() + data[-12:])).info["Late"] == "yes"


def test_tiff_tags_become_exif():
    back = again(
        pillow_image(pillow_file(photo(), "TIFF", artist="A. Cat", dpi=(TiffImagePlugin.IFDRational(601, 2), 300)))
    )
    assert dict(back.getexif()) == {315: "A. Cat"}
    assert back.info["dpi"] == (Fraction(601, 2), 300)


def test_what_cannot_be_kept_is_reported():
    image = Image.fromarray(photo())
    with pytest.raises(TypeError, match="text="):
        again(image, pnginfo=PngImagePlugin.PngInfo())
    image.info["thing"] = object()
    with pytest.warns(UserWarning, match="'thing' cannot be kept"):
        assert again(image).info == {}


def test_frames_of_different_sizes_and_modes():
    same = Image.fromarray(photo())
    frames = [same, same, same.convert("P").resize((9, 30)), same.convert("1"), same.convert("F")]
    back = again(same, save_all=True, append_images=frames[1:], duration=[10, 20, 30, 40, 50], loop=2)
    assert (back.n_frames, back.is_animated, back.info["loop"]) == (5, True, 2)
    for index in 4, 1, 2, 0, 3:
        back.seek(index)
        assert (back.mode, back.size, back.tobytes()) == (
            frames[index].mode,
            frames[index].size,
            frames[index].tobytes(),
        )
        assert (back.tell(), back.info["duration"], back.getpalette()) == (
            index,
            10 + 10 * index,
            frames[index].getpalette(),
        )
    with pytest.raises(EOFError):
        back.seek(5)
    with pytest.raises(ValueError, match="differ"):
        ctwimg.decode(pillow_file(same, "CTWI", save_all=True, append_images=frames))
    with pytest.raises(ValueError, match="2 durations"):
        again(same, save_all=True, duration=[1, 2])


def test_an_animation_is_copied_whole_and_left_where_it_was():
    first, *rest = map(Image.fromarray, moving_square(70, 32))
    source = pillow_image(
        pillow_file(first, "GIF", save_all=True, append_images=rest, duration=list(range(10, 710, 10)))
    )
    source.seek(2)
    back = again(source, save_all=True)
    assert source.tell() == 2
    for ours, theirs in zip(ImageSequence.Iterator(back), ImageSequence.Iterator(source), strict=True):
        assert (ours.mode, ours.tobytes(), ours.info) == (theirs.mode, theirs.tobytes(), theirs.info)


@pytest.mark.parametrize(("shape", "dtype"), [((4, 4, 3), "u2"), ((4, 4), "f8"), ((4, 4), "u4"), ((4, 4, 5), "u1")])
def test_nothing_is_narrowed(shape, dtype):
    with pytest.raises(ctwimg.CtwiError, match=r"ctwimg\.decode or imageio"):
        pillow_image(ctwimg.encode(np.zeros(shape, dtype)))


@pytest.mark.parametrize("dtype", ["?", "u1", "<u2", ">u2", "i1", "i2", ">i4", "f2", ">f4"])
def test_arrays_that_pillow_can_hold(dtype):
    pixels = np.arange(-60, 60).reshape(10, 12).astype(dtype)
    assert np.array_equal(np.asarray(pillow_image(ctwimg.encode(pixels))), pixels)
