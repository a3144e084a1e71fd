"""Lossless JPEG and JPEG-LS, on their own and in raw files. Pictures are judged by what the files were made of."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import ctwimg
from ctwimg._file.reader import Reader

from .. import image_files
from ..pictures import assert_same, chart, noise, photo, pillow_file, pillow_image
from ..raw_dicom_fits import before_restarts, cr2, dng, lossless_jpeg, mosaic
from .test_originals import checked_archive


def rebuilt(data, pixels, most=400, **options):
    """Its streams are rebuilt, even where that gains nothing."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ctwimg._archive.compressing.CompressedFile.size", 0)
        result = ctwimg.compress(data, **{"effort": "fast"} | options)
    reader = Reader(result)
    assert ctwimg.restore(result) == data and reader.layouts and reader.header.record.recipe_size < most
    assert_same(ctwimg.decode(result), pixels)
    return result


@settings(max_examples=80)
@given(st.integers(2, 16), st.integers(1, 7), st.integers(1, 4), st.integers(0, 4), st.booleans(), st.data())
def test_every_kind_of_lossless_scan(precision, predictor, channels, restart_rows, apart, more):
    shift = more.draw(st.integers(0, precision - 1))
    pixels = (noise((9, 30, channels), "u2") >> 16 - precision + shift << shift).astype("u2" if precision > 8 else "u1")
    scans = [[channel] for channel in range(channels)] if apart else None
    data = lossless_jpeg(pixels, precision, predictor, shift, restart_rows, scans)
    rebuilt(data, ~pixels if channels == 4 and precision <= 8 else pixels.squeeze(), 300)


@pytest.mark.parametrize("predictor", range(1, 8))
def test_libjpegs_lossless_files(predictor):
    deep = photo()[..., 1] * np.uint16(257)
    rebuilt(bytes(imagecodecs.jpeg8_encode(deep, lossless=True, predictor=predictor, bitspersample=16)), deep, 200)
    assert_same(np.asarray(pillow_image(lossless_jpeg(photo(), 8, predictor, restart_rows=5))), photo())


def test_odd_padding_and_stray_bytes_cost_little():
    data = before_restarts(lossless_jpeg(photo(), 8, restart_rows=8, padding="0"), b"\xff")
    rebuilt(data[:-2] + b"\0\xff" + data[-2:], photo(), 200)


@pytest.mark.parametrize("tolerance", [0, 1, 7])
@pytest.mark.parametrize(
    "pixels",
    [
        photo(),
        chart(60, 90),
        chart(60, 900)[..., 0],
        photo()[..., 0] * np.uint16(257),
        noise((30, 1), "u2"),
        noise((9, 9, 4), "u1"),
    ],
    ids=range(6),
)
def test_what_charls_writes(pixels, tolerance):
    data = bytes(imagecodecs.jpegls_encode(pixels, level=tolerance))
    rebuilt(data, imagecodecs.jpegls_decode(data).reshape(pixels.shape), 200)


def test_the_example_in_t87():
    """Annex H.3."""
    head = "ffd8 fff7000b 08 0004 0004 01 011100 ffda0008 01 0100 000000"
    scan = "c000006c80208e01c00000574000006ee6000001bc18000005d800009160"
    rows = [[0, 0, 90, 74], [68, 50, 43, 205], [64, 145, 145, 145], [100, 145, 145, 145]]
    rebuilt(bytes.fromhex(head + scan + "ffd9"), np.array(rows, "u1"))


@pytest.mark.parametrize("options", [{"tile": (32, 48)}, {"tile": (48, 64)}, {"rows": 20}], ids=str)
def test_dng(options):
    data = dng(mosaic(), **options)
    assert_same(tifffile.imread(io.BytesIO(data)), mosaic())
    assert ctwimg.inspect(rebuilt(data, mosaic(), 900)).methods
    checked_archive(data, 0.75)


def test_a_tiff_of_lossless_rgb():
    strips = (lossless_jpeg(part, 8) for part in np.split(photo(), 3))
    rebuilt(
        image_files.tiff(
            strips,
            shape=(48, 64, 3),
            dtype="u1",
            compression="jpeg",
            photometric="rgb",
            rowsperstrip=16,
            compressionargs={"outcolorspace": "rgb"},
            subsampling=(1, 1),
        ),
        photo(),
        600,
    )


@pytest.mark.parametrize("slices", [(2, 28, 40), (1, 48, 48), (0, 0, 0)])
def test_cr2(slices):
    assert pillow_image(rebuilt(cr2(mosaic(), slices), mosaic(), 1500)).getexif()[274] == 6


def test_a_mosaic_is_coded_as_cells_only_if_that_is_smaller(monkeypatch):
    def kind_and_size(pixels):
        result = checked_archive(image_files.tiff(pixels))
        assert_same(ctwimg.decode(result), pixels)
        return Reader(result).tile_bytes(0, 0)[0], len(result)

    (kind, size), (plain_kind, _) = (
        kind_and_size(mosaic(199, 299)),
        kind_and_size(photo(199, 299)[..., 1] * np.uint16(9)),
    )
    monkeypatch.setattr("ctwimg._encoder.planner.tile.cell_order", lambda _: ())
    assert (kind, plain_kind) == (23, 4) and size < kind_and_size(mosaic(199, 299))[1]


def test_a_raw_files_preview_is_its_jpeg_turned_upright(monkeypatch):
    monkeypatch.setattr("ctwimg._archive.aids._SHARE", 0.5)
    red = Image.new("RGB", (300, 200), (200, 0, 0))
    red.paste(Image.fromarray(photo(99, 99)))
    preview = pillow_image(Reader(checked_archive(cr2(mosaic(200, 96), preview=pillow_file(red, "JPEG")))).aids.preview)
    assert preview.size == (200, 300) and preview.getpixel((9, 290)) == pytest.approx((200, 0, 0), abs=9)


def test_a_damaged_stream_is_kept(cli):
    data = bytearray(dng(mosaic()))
    at = data.index(b"\xff\xda") + 99
    data[at : at + 4] = b"\xff\0\xff\0"
    with open("a.dng", "wb") as file:
        file.write(data)
    assert cli("compress", "a.dng", "--verify")[0] == 0


@pytest.mark.parametrize("link", [1 << 30, -3], ids=["past the end", "at the end"])
def test_a_last_link_that_leads_nowhere(cli, link):
    data = bytearray(image_files.bare_tiff(64, 48, 8, 1, photo()[..., 0].tobytes()))
    struct.pack_into("<I", data, len(data) - 4, link if link > 0 else len(data) + link)
    assert_same(np.asarray(pillow_image(bytes(data))), photo()[..., 0])
    rebuilt(bytes(data), photo()[..., 0])
    with open("a.tif", "wb") as file:
        file.write(data)
    status, _, errors = cli("compress", "a.tif")
    assert status == 0 and (link < 0 or "may have been cut off" in errors)


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("description", ["ImageJ=1.5\nimages=5\n", '{"shape": [5, 48, 64], "truncated": true}'])
def test_one_page_that_still_describes_a_stack(description, compression):
    gray = photo()[..., 0]
    rebuilt(image_files.tiff(gray, description=description, metadata=None, compression=compression), gray)
