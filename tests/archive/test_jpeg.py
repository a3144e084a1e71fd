"""JPEG files come back byte for byte, and show the pixels that Pillow's libjpeg-turbo gives."""

import io
import json
import re
import shutil
import struct
from pathlib import Path
from types import SimpleNamespace

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageFile

import ctwimg
from ctwimg._base.budget import Budget
from ctwimg._base.image.grid import Grid
from ctwimg._base.native import Run, available_isas
from ctwimg._base.options import EFFORTS
from ctwimg._encoder.methods.dct import encode_band
from ctwimg._file import reader
from ctwimg._file.reader import Reader
from ctwimg._recipe.blocks import read_blocks
from ctwimg._tiles.band import decode_band
from ctwimg._tiles.reconstruction import JpegFrame, reconstruct

from ..handmade_jpegs import handmade_jpeg
from ..image_files import tiff
from ..pictures import SAMPLES, assert_same, noise, photo, pillow_file, pillow_image
from ..plain.dct.reconstruction import reconstruct as plain_reconstruct
from ..raw_dicom_fits import before_restarts, with_needless_refinements
from .test_originals import checked_archive
from .test_raw import rebuilt

ROCKET = (SAMPLES / "rocket.jpg").read_bytes()


def check(data, share=0.97, **options):
    result = checked_archive(data, share, **options)
    assert "dct" in ctwimg.inspect(result).methods or share == 1
    assert_same(ctwimg.decode(result, frame=0), np.asarray(pillow_image(data)))
    return result


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize(
    ("mode", "options"),
    [
        *(("RGB", {"subsampling": each}) for each in (0, 1, 2)),
        ("RGB", {"keep_rgb": True, "optimize": True}),
        ("RGB", {"quality": 100, "restart_marker_rows": 1}),
        ("RGB", {"qtables": [[300] * 64, [2] * 64], "restart_marker_blocks": 3}),
        ("L", {"quality": 95}),
        ("CMYK", {}),
    ],
)
def test_what_pillow_writes(mode, options, progressive):
    check(pillow_file(Image.fromarray(photo(131, 157)).convert(mode), "JPEG", progressive=progressive, **options))


@settings(max_examples=60)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 2), st.booleans(), st.integers(1, 100))
def test_any_size(height, width, subsampling, progressive, quality):
    data = pillow_file(
        noise((height, width, 3), "u1"), "JPEG", subsampling=subsampling, progressive=progressive, quality=quality
    )
    check(data, 1, effort="fast")


@pytest.mark.parametrize(
    "options",
    [
        {"sampling": [(1, 2), (1, 1), (1, 1)]},
        {"sampling": [(4, 1), (1, 1), (2, 1)]},
        {"sampling": [(1, 1), (2, 2), (2, 1)]},
        {"sampling": [(3, 2), (1, 1), (1, 2)]},
        {"sampling": [(2, 2)]},
        {"sampling": [(2, 2), (1, 1), (1, 1), (2, 2)], "adobe": 2},
        {"scans": [[0], [1, 2]]},
        {"scans": [[2], [0], [1]], "restart": 7},
        {"restart": 2, "padding": lambda count, index: index * 37 % (1 << count)},
        {"needless_runs": True},
        {"band_runs": 1},
        {"band_runs": 9, "needless_runs": True},
        {"band_runs": 9, "restart": 7, "overrun": 3},
        {"band_runs": 3, "restart": 11},
    ],
    ids="+".join,
)
def test_what_other_encoders_write(options):
    check(handmade_jpeg(75, 93, **options))


@pytest.mark.parametrize("stray", [b"\xff", b"\xff\0", b"\0\1\2", b"\xff" * 99], ids=len)
@pytest.mark.parametrize("progressive", [False, True])
def test_stray_and_fill_bytes_cost_little(stray, progressive):
    data = pillow_file(photo(200, 300), "JPEG", restart_marker_rows=4, progressive=progressive)
    odd = (
        before_restarts(data, stray).replace(b"\xff\xdb", b"\xff" * 99 + b"\xdb").replace(b"\xff\xda", b"\xff\xff\xda")
    )
    assert len(check(odd)) < len(check(data)) + 6 * len(re.findall(rb"\xff[\xd0-\xdb]", data))


def test_needless_zero_runs_in_a_refining_scan():
    data = with_needless_refinements()
    recipe = reader.Reader(rebuilt(data, np.asarray(pillow_image(data)), 900)).recipe()
    assert "OddHuffmanScan" in repr(list(read_blocks(recipe, Budget.unbounded())))


def test_it_is_said_when_most_of_a_file_stays_as_bytes(cli):
    Path("a.jpg").write_bytes(ROCKET + noise(3 * len(ROCKET), "u1").tobytes())
    assert "75% of it is no picture" in cli("compress", "a.jpg", "-e", "fast")[2]


def test_two_components_shrink_but_are_not_shown():
    with pytest.raises(ctwimg.CtwiError, match="no decoder"):
        ctwimg.decode(checked_archive(handmade_jpeg(75, 93, sampling=[(1, 1)] * 2), 0.95))


def test_very_long_runs_of_empty_bands():
    pixels = np.pad(noise((64, 1600), "u1") // 8 * 8, ((0, 1400), (0, 0)))
    assert (
        reader.Reader(
            check(pillow_file(pixels, "JPEG", progressive=True, quality=100), effort="fast")
        ).header.record.recipe_size
        < 600
    )


def test_missing_tables_and_trailing_data():
    data = pillow_file(photo(200, 200), "JPEG")
    check(data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :] + b"\0\xff\xd8\xff\xe0 trailer")


@pytest.mark.parametrize("damage", ["truncated", "unfinished", "garbled"])
def test_a_damaged_file_comes_back_and_looks_as_in_pillow(damage, monkeypatch):
    data = pillow_file(photo(99, 99), "JPEG", progressive=damage == "unfinished")
    scans = [match.start() for match in re.finditer(b"\xff\xda", data)]
    changed = {"truncated": data[:-500], "garbled": data[:-500] + b"\xff\0" * 9 + data[-482:]}
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    check(changed.get(damage) or data[: scans[3]] + b"\xff\xd9", 1)


def test_a_twelve_bit_file_stays_as_its_bytes():
    result = checked_archive(bytes(imagecodecs.jpeg8_encode(photo() * np.uint16(16), bitspersample=12)))
    with pytest.raises(ctwimg.CtwiError, match="12-bit JPEG"):
        pillow_image(result)


def test_a_claimed_size_takes_no_memory(monkeypatch):
    data = pillow_file(photo(), "JPEG")
    at = data.index(b"\xff\xc0") + 5
    assert reader.Reader(checked_archive(data[:at] + struct.pack(">HH", 40000, 40000) + data[at + 4 :])).layouts == []


def test_a_thumbnail_shrinks_and_is_still_in_the_exif():
    thumbnail = pillow_file(photo(120, 160), "JPEG", quality=90)
    exif = b"Exif\0\0II*\0\x08\0\0\0\0\0\0\0\0\0" + thumbnail
    data = pillow_file(photo(200, 200), "JPEG", exif=exif, icc_profile=b"icc", xmp=b"<x/>")
    result = check(data)
    assert len(result) - len(ctwimg.compress(pillow_file(photo(200, 200), "JPEG"))) < 0.85 * len(thumbnail)
    assert pillow_image(result).info == pillow_image(data).info and iio.immeta(result)["exif"] == exif


def test_mpo_frames():
    data = pillow_file(photo(99, 120), "MPO", save_all=True, append_images=[Image.fromarray(photo(80, 90))])
    image = pillow_image(data)
    image.seek(1)
    assert_same(ctwimg.decode(check(data, 0.9), frame=1), np.asarray(image))


@pytest.mark.parametrize("writer", ["tiles", "libtiff"])
def test_the_jpegs_in_a_tiff(writer):
    pixels = photo(200, 300)
    data = (
        tiff(pixels, compression="jpeg", tile=(64, 64))
        if writer == "tiles"
        else pillow_file(pixels, "TIFF", compression="jpeg", tiffinfo={278: 16})
    )
    assert np.abs(ctwimg.decode(checked_archive(data, 0.85)) - pixels.astype(int)).mean() < 5


@pytest.mark.slow
def test_more_effort_is_smaller():
    fast, default, best = (len(check(ROCKET, effort=effort)) for effort in EFFORTS)
    assert best < default < fast < len(imagecodecs.jpegxl_encode_jpeg(ROCKET))


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("least_for_bytes", [0, 1 << 30])
def test_every_instruction_set_writes_the_same(effort, least_for_bytes, monkeypatch):
    monkeypatch.setattr("ctwimg._encoder.methods.dct._COEFFICIENTS_FOR_BYTES", least_for_bytes)
    results = set()
    for isa in available_isas():
        monkeypatch.setenv("CTWIMG_ISA", isa)
        results.add(check(pillow_file(photo(140, 40), "JPEG", quality=95), effort=effort))
    assert len(results) == 1


def test_the_trees_learn_the_gaps_that_a_second_quantiser_leaves(monkeypatch):
    data = pillow_file(pillow_image(pillow_file(photo(296, 448), "JPEG", quality=70)), "JPEG", quality=95)
    with_trees = len(check(data))
    monkeypatch.setattr("ctwimg._encoder.planner.bands._COMB_BITS", 99)
    assert with_trees < 0.85 * len(check(data))


@pytest.mark.parametrize(
    ("effort", "trees", "rows"),
    [("default", None, 4), ("default", "max", 4), ("default", None, 70), ("fast", None, 70)],
)
@pytest.mark.parametrize("scale", [0, 6])
def test_the_wildest_coefficients(effort, trees, rows, scale):
    blocks = (noise((30 * rows, 64), "i2") >> scale).view("u2") * (noise((30 * rows, 64), "u1", 1) < 12)
    grid = Grid(5, ((2, 2), (1, 1), (1, 1)), ((0,) * 64, (65535,) * 64, (1,) * 64))
    band = encode_band(blocks, grid, effort, trees, Run()).data
    assert len(band) < blocks.nbytes
    assert_same(decode_band(band, blocks.shape, Run()), blocks)


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize(
    "sampling", [((2, 2), (1, 1), (1, 1)), ((1, 2), (1, 1), (1, 1), (1, 2)), ((4, 1), (2, 1), (1, 1)), ((1, 1),)]
)
@pytest.mark.parametrize("scale", [0, 11])
def test_any_coefficients_give_the_pixels_of_the_specification(isa, sampling, scale, monkeypatch):
    monkeypatch.setenv("CTWIMG_ISA", isa)
    steps = noise((len(sampling), 64), "u2") >> scale
    grid = Grid(11, sampling, tuple(map(tuple, steps.tolist())))
    blocks = noise((3 * grid.row_blocks, 64), "i2") >> scale
    ends = np.cumsum([grid.columns * across * down for across, down in sampling])
    planes = [
        each.reshape(3 * down, -1, 64).astype(np.int64)
        for each, (_, down) in zip(np.split(blocks.reshape(3, -1, 64), ends[:-1], 1), sampling, strict=True)
    ]
    frame = JpegFrame(24 * grid.most[1] - 3, 88 * grid.most[0] - 5, len(sampling) > 1)
    expected = plain_reconstruct([SimpleNamespace(sampling=sampling, planes=planes, quantisers=steps)], *frame)
    assert np.array_equal(np.atleast_3d(reconstruct(blocks, grid, frame)), np.moveaxis(expected, 0, 2))


def test_a_box_decodes_only_its_bands(monkeypatch):
    monkeypatch.setattr("ctwimg._encoder.planner.bands._SPLIT_FROM", 0)
    monkeypatch.setattr("ctwimg._encoder.planner.bands.MOST_BLOCKS", 240)
    monkeypatch.setattr("ctwimg._file.jpeg_picture._STRIP_PIXELS", 1)
    data, calls = pillow_file(photo(290, 150), "JPEG"), []
    result = check(data)
    monkeypatch.setattr(reader, "decode_band", lambda *arguments: calls.append(1) or decode_band(*arguments))
    for top, bottom, bands in ((2, 9, 1), (64, 70, 2), (289, 290, 1)):
        calls.clear()
        assert_same(ctwimg.decode(result, box=(5, top, 99, bottom)), np.asarray(pillow_image(data))[top:bottom, 5:99])
        assert len(calls) == bands


@pytest.mark.parametrize("size", [(300, 200), (99, 99), (9, 9)])
def test_draft_is_like_a_jpegs(size, monkeypatch):
    ours, theirs = pillow_image(ctwimg.compress(ROCKET, effort="fast")), pillow_image(ROCKET)
    assert ours.draft("RGB", size) == theirs.draft("RGB", size) and ours.size == theirs.size
    if size == (9, 9):
        monkeypatch.setattr(reader, "decode_band", None)
    assert np.abs(np.asarray(ours) - np.asarray(theirs).astype(int)).mean() < 1


@pytest.mark.parametrize("mode", ["L", "YCbCr", "CMYK", None])
@pytest.mark.parametrize("size", [None, (300, 200), (9, 9)])
def test_draft_honours_its_mode(mode, size):
    ours, theirs = pillow_image(ctwimg.compress(ROCKET, effort="fast")), pillow_image(ROCKET)
    assert ours.draft(mode, size) == theirs.draft(mode, size) and ours.draft("L", (1, 1)) is None
    assert (ours.mode, ours.size) == (theirs.mode, theirs.size)
    assert np.abs(np.asarray(ours) - np.asarray(theirs).astype(int)).mean() <= (1 if size else 0)


def test_draft_of_a_jpeg_that_is_kept_as_its_bytes(monkeypatch):
    monkeypatch.setattr("ctwimg._archive.storing._worth_coding", lambda *_: [])
    image = pillow_image(ctwimg.compress(ROCKET))
    image.draft("L", (300, 200))
    assert np.asarray(image).shape == (214, 320)


def test_pillow_saves_the_coefficients_while_they_are_the_pixels():
    def resaved(image, **options):
        file = io.BytesIO()
        image.save(file, "CTWI", effort="fast", **options)
        assert_same(ctwimg.decode(file.getvalue()), np.asarray(image))
        return file.getvalue()

    with Image.open(SAMPLES / "rocket.jpg") as image:
        result = resaved(image, comment=None)
        assert len(result) < 0.85 * len(ROCKET) and "comment" not in pillow_image(result).info
        assert ctwimg.inspect(result).original is None and ctwimg.inspect(result).shape == (427, 640, 3)
        image.putpixel((0, 0), (1, 2, 3))
        assert "dct" not in ctwimg.inspect(resaved(image)).methods


@pytest.mark.slow
def test_the_command_line(cli):
    shutil.copy(SAMPLES / "rocket.jpg", "a.jpg")
    rows = {row["codec"]: row["bytes"] for row in json.loads(cli("compare", "a.jpg", "--json", "-e", "fast")[1])}
    assert rows["ctwimg"] < rows["JPEG XL recompression"] < rows["original"] == len(ROCKET)
    assert cli("compress", "a.jpg", "--pixels-only", "-o", "b.ctwi")[::2] == (0, "")
    assert cli("compress", "a.jpg", "--remove")[::2] == cli("verify", "a.ctwi", "b.ctwi")[::2] == (0, "")
    assert Path("b.ctwi").stat().st_size < Path("a.ctwi").stat().st_size < 0.85 * len(ROCKET)
    assert cli("decompress", "b.ctwi")[0] == cli("restore", "a.ctwi")[0] == 0 and Path("a.jpg").read_bytes() == ROCKET
    assert_same(np.asarray(Image.open("b.png")), np.asarray(pillow_image(ROCKET)))


@pytest.mark.parametrize("part", ["first band", "thumbnail", "recipe"])
def test_damage_leaves_the_other_bands(part, monkeypatch):
    monkeypatch.setattr("ctwimg._encoder.writer.choose_band", lambda blocks, grid: 4 * grid.row_blocks)
    exif = b"Exif\0\0II*\0\x08\0\0\0\0\0\0\0\0\0" + pillow_file(photo(60, 160), "JPEG", quality=90)
    source = pillow_file(photo(192, 200), "JPEG", exif=exif, icc_profile=b"icc")
    data = bytearray(ctwimg.compress(source))
    tiles = Reader(data).header.tiles
    data[{"first band": tiles[0][0].start, "thumbnail": tiles[1][0].start, "recipe": -1}[part]] ^= 1
    with pytest.raises(ctwimg.CtwiError, match="checksum"):
        pillow_image(data).load()
    monkeypatch.setattr("PIL.ImageFile.LOAD_TRUNCATED_IMAGES", True)
    image, top = pillow_image(data), 65 if part == "first band" else 0
    assert_same(np.asarray(image)[top:], np.asarray(pillow_image(source))[top:])
    assert image.info["icc_profile"] == b"icc" and image.info.get("exif") == (exif if top else None)
