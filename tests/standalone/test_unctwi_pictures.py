"""--png, judged by Pillow and pypng, and --npy, judged by NumPy."""

import io
import os

import numpy as np
import png
import pytest
from PIL import Image, ImageCms

import ctwimg

from ..pictures import SAMPLES, digest, noise, photo, pillow_frames, pillow_image
from .program import pack, put

pytestmark = pytest.mark.slow


def as_png(unctwi, data):
    return unctwi.succeeds("--png", "-", input=data)


def samples_of(data):
    width, height, rows, info = png.Reader(bytes=data).read()
    return np.array(list(rows)).reshape(height, width, -1), info


def saved(image, kind, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2"])
def test_depths_and_channels(unctwi, dtype, channels):
    pixels = photo(21, 37)[..., [0, 1, 2, 0][:channels]].astype(dtype)
    pixels *= 1 if dtype == "u1" else 251
    samples, info = samples_of(as_png(unctwi, ctwimg.encode(pixels, effort="fast")))
    assert info["bitdepth"] == 8 * pixels.itemsize and np.array_equal(samples, pixels)


def skewed():
    """Counts like Fibonacci's, which make the longest Huffman codes."""
    values = np.repeat(np.arange(19, dtype=np.uint8), [round(1.62**power) for power in range(19)])
    return np.random.default_rng(0).permutation(values)[None]


GRAYS = {
    "one pixel": np.zeros((1, 1), np.uint8),
    "one column": noise((50, 1), np.uint8),
    "blank": np.full((900, 700), 9, np.uint8),
    "noise": noise((300, 400), np.uint8),
    "skewed": skewed(),
    **{f"repeats after {size}": np.tile(noise((1, size), np.uint8), (1, 3)) for size in (32767, 32768, 32769)},
    **{f"{width} bits": noise((9, width), np.uint8) > 99 for width in (1, 8, 13)},
}


@pytest.mark.parametrize("name", GRAYS)
def test_awkward_pictures(unctwi, name):
    pixels = GRAYS[name]
    data = as_png(unctwi, ctwimg.encode(pixels, effort="fast"))
    with pillow_image(data) as image:
        assert digest(np.asarray(image).astype(np.uint8)) == digest(pixels.astype(np.uint8))
        assert image.mode == ("1" if pixels.dtype == bool else "L")
    assert np.array_equal(samples_of(data)[0][..., 0], pixels)
    assert len(data) < 1.001 * (pixels.size + len(pixels)) + 100


@pytest.mark.parametrize("name", ["chelsea.png", "chart.png", "text.png", "horse.png", "cell.png", "rocket.jpg"])
def test_it_is_about_as_small_as_pillows(unctwi, name):
    source = (SAMPLES / name).read_bytes()
    data = as_png(unctwi, ctwimg.compress(source, effort="fast"))
    assert pillow_frames(data) == pillow_frames(source)
    with pillow_image(source) as image:
        assert len(data) < 1.1 * len(saved(image, "PNG"))


@pytest.mark.parametrize(
    ("mode", "transparency"),
    [
        ("P", None),
        ("P", 3),
        ("P", bytes([0, 99, 255, 7])),
        ("L", 120),
        ("1", 0),
        ("RGB", tuple(photo()[0, 0].tolist())),
    ],
    ids=str,
)
def test_palettes_and_keys(unctwi, mode, transparency):
    image = Image.fromarray(photo())
    image = image.quantize(40) if mode == "P" else image.convert(mode)
    source = saved(image, "PNG", transparency=transparency)
    data = as_png(unctwi, ctwimg.compress(source))
    assert pillow_frames(data) == pillow_frames(source)
    assert np.array_equal(samples_of(data)[0], samples_of(source)[0])
    assert (b"tRNS" in data) == (transparency is not None)


def test_a_palette_with_alpha_becomes_rgba(unctwi):
    image = Image.fromarray(photo()).quantize(9).convert("PA")
    image.putalpha(Image.fromarray(photo()[..., 0]))
    with pillow_image(as_png(unctwi, saved(image, "CTWI"))) as written:
        assert written.tobytes() == image.convert("RGBA").tobytes()


def test_metadata(unctwi):
    profile, exif = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif()
    exif[0x0112] = 6
    source = saved(Image.fromarray(photo()), "JPEG", icc_profile=profile, exif=exif, xmp=b"<x/>")
    with pillow_image(as_png(unctwi, ctwimg.compress(source))) as image:
        assert (image.info["icc_profile"], image.getexif(), image.info["xmp"]) == (profile, exif, b"<x/>")


@pytest.mark.parametrize(
    ("dtype", "shape", "cause"),
    [
        ("f2", (4, 4), "floating-point samples"),
        ("i2", (4, 4), "signed samples of 16 bits"),
        ("u4", (4, 4), "samples of 32 bits"),
        ("u1", (4, 4, 5), "5 channels"),
        ("?", (4, 4, 3), "3 channels of 1 bit"),
        ("u1", (0, 4), "an empty picture"),
    ],
)
def test_what_png_cannot_hold(unctwi, dtype, shape, cause):
    put("a.ctwi", ctwimg.encode(np.ones(shape, dtype)))
    errors = unctwi.fails("--png", "a.ctwi")
    assert cause in errors and "--npy" in errors and os.listdir() == ["a.ctwi"]


def test_png_cannot_hold_cmyk(unctwi):
    pack("a.ctwi", saved(Image.fromarray(photo()).convert("CMYK"), "TIFF"))
    assert "CMYK colours" in unctwi.fails("--png", "a.ctwi")


def test_frames_become_numbered_files(unctwi):
    stack = noise((11, 5, 6), np.uint8)
    put("a.ctwi", ctwimg.encode(stack, stack=True))
    assert "11 frames" in unctwi.fails("--png", "-c", "a.ctwi")
    unctwi.succeeds("--png", "a.ctwi")
    unctwi.succeeds("--png", "a.ctwi", "-o", "b.png")
    assert len(os.listdir()) == 23
    for stem in "ab":
        for index, frame in enumerate(stack):
            with Image.open(f"{stem}-{index:02}.png") as image:
                assert np.array_equal(image, frame)


@pytest.mark.parametrize("stack", [False, True])
@pytest.mark.parametrize("shape", [(1, 3, 1), (2, 3, 4), (1, 0, 2)], ids=str)
@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "<f2", ">f8"])
def test_npy_is_what_decode_returns(unctwi, dtype, shape, stack):
    data = ctwimg.encode((noise(shape, np.uint8) % 3).astype(dtype), stack=stack)
    written = np.load(io.BytesIO(unctwi.succeeds("--npy", "-", input=data)))
    assert digest(written) == digest(ctwimg.decode(data))


def test_frames_that_differ_become_numbered_arrays(unctwi):
    pages = [photo(8, 9), photo(5, 4)[..., 0]]
    first, second = map(Image.fromarray, pages)
    pack("a.ctwi", saved(first, "TIFF", save_all=True, append_images=[second]))
    unctwi.succeeds("--npy", "a.ctwi")
    assert [digest(np.load(f"a-{index}.npy")) for index in range(2)] == list(map(digest, pages))


@pytest.mark.parametrize("option", ["--png", "--npy"])
@pytest.mark.parametrize("original", [saved(Image.fromarray(photo()), "WEBP"), b"text"], ids=["webp", "text"])
def test_without_a_picture_it_points_to_the_original(unctwi, original, option):
    pack("a.ctwi", original)
    assert "original can still be restored" in unctwi.fails(option, "a.ctwi")
    assert unctwi.succeeds("-c", "a.ctwi") == original
