"""What view makes of a phone's folder, of raw files, and of what scientific files say about their samples."""

import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pillow_heif
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from playwright.sync_api import expect
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.pixels import apply_rescale
from pydicom.uid import ExplicitVRLittleEndian

import ctwimg
from ctwimg._base.limits import Limits
from ctwimg._cli.viewer.gallery import Gallery
from ctwimg._file.reader import Reader

from ..camera_files import MOSAIC, arw
from ..pictures import assert_same, photo, pillow_file, pillow_image
from .test_view import SCRIPT, browser, get, shown_pixels, viewing  # noqa: F401

RAMP = np.tile(np.arange(200, dtype="i2") * 5, (40, 1))
VIDEO = b"\0\0\0\x14ftypqt  " + SCRIPT * 99


def heic(pixels, **options):
    mode = "RGB" if pixels.dtype == "u1" else "RGB;16"
    pillow_heif.from_bytes(mode, pixels.shape[1::-1], pixels.tobytes()).save(
        file := io.BytesIO(), quality=95, **options
    )
    return file.getvalue()


def written(write, *args, **options):
    write(file := io.BytesIO(), *args, **options)
    return file.getvalue()


def dicom(pixels, **elements):
    data = Dataset()
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    data.SOPClassUID = "1.2.840.10008.5.1.4.1.1.2"
    data.set_pixel_data(pixels, elements.pop("photometric", "MONOCHROME2"), 8 * pixels.itemsize)
    for name, value in elements.items():
        data.add_new(name, "SS" if "Padding" in name else "DS", value)
    return written(data.save_as, enforce_file_format=True), data


def fits_file(pixels, kind=fits.ImageHDU, **cards):
    unit = kind(pixels)
    unit.header.update(cards)
    return written(fits.HDUList([fits.PrimaryHDU(), unit]).writeto)


@pytest.fixture(params=["archived", "plain"])
def seen(request, tmp_path):
    def look(data, name="a.bin", **options):
        (tmp_path / "a.ctwi").write_bytes(ctwimg.compress(data, name=name, effort="fast"))
        (tmp_path / name).write_bytes(data)
        path = "a.ctwi" if request.param == "archived" else name
        return np.asarray(pillow_image(Gallery(tmp_path, 1, Limits()).rendering(path, 0, None, float, **options).png))

    return look


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("has_alpha", [False, True])
def test_cmyk_of_any_depth(seen, dtype, has_alpha):
    inks = np.asarray(Image.fromarray(photo()).convert("CMYK"))
    samples = np.dstack([inks, inks[..., 0] * 0 + 128]) if has_alpha else inks
    deep = samples.astype(dtype) * {"u1": 1, "u2": 257, "f4": np.float32(1 / 255)}[dtype]
    shown = seen(written(tifffile.imwrite, deep, photometric="separated", extrasamples=[2] * has_alpha))
    assert_same(shown[..., :3], photo())
    assert shown[0, 0, 3:].tolist() == [128] * has_alpha


def padded(value, dtype="i2"):
    return np.hstack([RAMP.astype(dtype), np.full((40, 50), value, dtype)])


@pytest.mark.parametrize(
    "data",
    [
        written(tifffile.imwrite, padded(32767), extratags=[(42113, "s", 0, "32767")]),
        written(tifffile.imwrite, padded(9999.9, "f4"), extratags=[(42113, "s", 0, "9999.9")]),
        fits_file(padded(32767), BLANK=32767),
        fits_file(padded(65535, "u2"), BLANK=32767),
        fits_file(padded(32767), fits.CompImageHDU, BLANK=32767),
        dicom(padded(9000), PixelPaddingValue=9000)[0],
        dicom(padded(9000), PixelPaddingValue=9500, PixelPaddingRangeLimit=8000)[0],
        dicom(padded(-2000))[0],
    ],
    ids=["GeoTIFF", "floats", "BLANK", "unsigned", "tiled", "padding", "range", "undeclared"],
)
def test_no_data_is_black_and_takes_no_contrast(seen, data):
    assert seen(data)[0, [0, 100, 199, 220]].tolist() == [0, 128, 255, 0]


@pytest.mark.parametrize("dtype", ["u1", "i2"])
@pytest.mark.parametrize("slope", [2, -2])
@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
def test_dicoms_window_and_slope(seen, dtype, slope, photometric):
    centre, width, pixels = 100 * slope + 7, 101, (RAMP // 5).astype(dtype)
    elements = {"RescaleSlope": slope, "RescaleIntercept": 7, "WindowCenter": [centre, 0], "WindowWidth": [width, 9]}
    data, data_set = dicom(pixels, photometric=photometric, **elements)
    expected = 255 * ((apply_rescale(pixels, data_set) - (centre - 0.5)) / (width - 1) + 0.5).clip(0, 1)
    assert np.abs(seen(data) - (255 - expected if photometric == "MONOCHROME1" else expected)).max() <= 0.51


def test_an_older_archive_gets_its_advice_from_the_original(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("ctwimg._formats.fits.header.DISPLAY_NOTE", "unknown")
        (tmp_path / "a.ctwi").write_bytes(ctwimg.compress(fits_file(RAMP.T.copy(), ROWORDER="TOP-DOWN")))
    assert pillow_image(Gallery(tmp_path, 1, Limits()).rendering("a.ctwi", 0, None, float).png).getpixel((0, 0)) == 0


@pytest.mark.parametrize(("cards", "top"), [({}, 255), ({"ROWORDER": "BOTTOM-UP"}, 255), ({"ROWORDER": "TOP-DOWN"}, 0)])
def test_fits_row_order(seen, cards, top):
    assert seen(fits_file(RAMP.T.copy(), **cards))[0, 0] == top


@pytest.mark.parametrize("mode", ["1", "P", "I;16"])
def test_a_thumbnail_averages(tmp_path, mode):
    dots = Image.fromarray(np.tile([[False, True], [True, True]], (100, 1200)))
    dots.convert("L").convert(mode).save(tmp_path / "a.png")
    assert abs(np.mean(pillow_image(Gallery(tmp_path, 1, Limits()).thumbnail("a.png", float))) - 191) < 4


def test_heic_is_upright_everywhere_and_stays_as_its_bytes(seen):
    exif = Image.Exif()
    exif[274] = 6
    data = heic(photo(), exif=exif.tobytes())
    packed = ctwimg.compress(data)
    assert ctwimg.restore(packed) == data and not ctwimg.inspect(packed).methods
    image = pillow_image(packed)
    assert image.getexif()[274] == 1
    for shown in (seen(data), ctwimg.decode(packed), np.asarray(image)):
        assert np.abs(shown - np.rot90(photo(), -1).astype(int)).mean() < 4


def test_deep_heic_keeps_its_depth():
    pixels = ctwimg.decode(ctwimg.compress(heic(photo().astype("u2") * 257)))
    assert pixels.dtype == "u2" and np.abs(pixels / 257 - photo()).mean() < 4 and len(np.unique(pixels)) > 256


def test_heic_without_its_extra_or_damaged(monkeypatch):
    data = heic(photo())
    assert ctwimg.restore(ctwimg.compress(data[:200])) == data[:200]
    with monkeypatch.context() as patch:
        for name in ("pi_heif", "pillow_heif"):
            patch.setitem(sys.modules, name, None)
        packed = ctwimg.compress(data)
        with pytest.raises(ctwimg.CtwiError, match=r"ctwimg\[heif\]"):
            ctwimg.decode(packed)
    assert pillow_image(packed).size == (64, 48)


def test_a_raw_file_is_its_jpeg_until_the_mosaic_is_asked_for(seen, monkeypatch):
    data, decode = arw(MOSAIC >> 1), Reader._decode_group
    assert seen(data, "a.ARW", mosaic=True).shape == MOSAIC.shape

    def only_jpegs(reader, index, *args):
        assert reader.layouts[index].mode == "DCT"
        return decode(reader, index, *args)

    monkeypatch.setattr(Reader, "_decode_group", only_jpegs)
    assert_same(seen(data, "a.ARW"), np.asarray(pillow_image(pillow_file(photo(), "JPEG"))))


@pytest.fixture(scope="module")
def phone(tmp_path_factory):
    top = tmp_path_factory.mktemp("phone")
    files = {"1.HEIC": heic(photo(160, 120)), "2.AAE": b"<?xml?>", "3.ARW": arw(MOSAIC >> 1), "5.MOV": VIDEO}
    for name, data in (files | {"6.mp4": SCRIPT}).items():
        (top / name).with_suffix(".ctwi").write_bytes(ctwimg.compress(data, name=name, effort="fast"))
    (top / "7.mov").write_bytes(VIDEO)
    if shutil.which("ffmpeg"):
        command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc=d=4:s=160x120", "-deadline", "realtime"]
        subprocess.run([*command, top / "4.webm"], check=True)
    with viewing(top) as url:
        yield url


@pytest.mark.parametrize("name", ["5.ctwi", "7.mov"])
def test_a_video_is_served_in_ranges_and_only_as_a_video(phone, name):
    size = len(VIDEO)
    for asked, status, part in [
        ("", 200, VIDEO),
        ("bytes=4-11", 206, VIDEO[4:12]),
        ("bytes=100-", 206, VIDEO[100:]),
        ("bytes=-7", 206, VIDEO[-7:]),
        ("bytes=0-1,5-6", 200, VIDEO),
        (f"bytes={size}-", 416, b""),
    ]:
        response = get(phone, f"video?path={name}", Range=asked)
        assert (response.status, response.body, response.headers["Content-Type"]) == (status, part, "video/mp4")
        assert "sandbox" in response.headers["Content-Security-Policy"]
    assert get(phone, f"video?path={name}", Range="bytes=4-11").headers["Content-Range"] == f"bytes 4-11/{size}"
    assert get(phone, "video?path=6.ctwi").status == 422 and get(phone, "video?path=../x").status == 404
    assert json.loads(get(phone, "summary?path=6.ctwi").body)["kind"] == "file"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg to make a video")
def test_a_phones_folder_on_a_phone(browser, phone):  # noqa: F811
    page, faults = browser.new_page(viewport={"width": 390, "height": 780}, has_touch=True, is_mobile=True), []
    page.on("pageerror", lambda error: faults.append(error))
    touch = page.context.new_cdp_session(page)

    def swipe(start, end):
        for kind, xs in (("touchStart", [start]), ("touchMove", [end]), ("touchEnd", [])):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": 300} for x in xs]})

    expect.set_options(timeout=30_000)
    page.goto(phone)
    expect(page.locator(".plain")).to_have_text(["AAE sidecar", "WEBM video", "MOV video", "MP4 video", "MOV video"])
    expect(page.locator(".tile img")).to_have_count(2)
    expect(page.locator(".why")).to_have_count(0)
    page.get_by_text("1.HEIC").click()
    assert shown_pixels(page).shape == (160, 120, 3) and page.locator("#stage").bounding_box()["height"] > 0.9 * 780
    swipe(300, 100)
    expect(page.locator("#status")).to_have_text("AAE sidecar. Download it to open it.")
    swipe(300, 100)
    expect(page.locator("#mosaic")).to_be_visible()
    assert shown_pixels(page).shape == photo().shape
    page.locator("#mosaic").click()
    expect(page.locator("#contrast")).to_be_visible()
    assert shown_pixels(page).shape[:2] == MOSAIC.shape
    swipe(300, 100)
    expect(page.locator("#video")).to_have_js_property("videoWidth", 160)
    page.locator("#video").evaluate("(video) => { video.muted = true; video.currentTime = 3.5; return video.play(); }")
    expect(page.locator("#video")).to_have_js_property("ended", True)
    swipe(300, 100)
    expect(page.locator("#status")).to_contain_text("This browser cannot play it")
    swipe(100, 300)
    expect(page.locator("#name")).to_have_text("4.webm")
    page.close()
    assert faults == []
