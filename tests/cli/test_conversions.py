"""A conversion either keeps a thing or says that it does not, and then --remove keeps the source."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from ctwimg._formats.png.chunks import Header, join

from ..pictures import GOLDEN, photo

COLOURS = ("red", "green", "blue")


def directory(tags, link=0):
    return struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + struct.pack("<I", link)


EXIFS = {
    "the thumbnail": directory([(274, 3, 1, 1)], 26)
    + directory([(513, 4, 1, 56), (514, 4, 1, 4)])
    + b"\xff\xd8\xff\xd9",
    "data outside its tags": directory([(274, 3, 1, 1)]) + b"a table that only the camera's maker can find" * 2,
    "maker note": directory([(34665, 4, 1, 26)]) + directory([(37500, 7, 8, 44)]) + b"12345678",
    "tag 700": directory([(274, 3, 1, 1), (700, 1, 4, 77)]),
}


@pytest.mark.parametrize("part", EXIFS)
def test_what_tiff_drops_of_exif_is_named(cli, part):
    exif = b"Exif\0\0II*\0\x08\0\0\0" + EXIFS[part]
    Image.new("L", (4, 4)).save("a.ctwi", exif=exif)
    status, _, errors = cli("decompress", "a.ctwi", "-o", "a.tif", "--remove")
    assert status == 1 and part in errors and Path("a.ctwi").exists()
    assert cli("decompress", "a.ctwi", "--remove")[0] == 0 and Image.open("a.png").info["exif"] == exif


def test_plain_exif_goes_into_tiff(cli):
    exif = Image.Exif()
    exif.update({274: 1, 315: "someone", 282: 300.0, 283: 300.0, 296: 2})
    Image.new("L", (4, 4)).save("a.ctwi", exif=exif)
    assert cli("decompress", "a.ctwi", "-o", "a.tif", "--remove")[::2] == (0, "")
    with Image.open("a.tif") as image:
        assert (image.getexif()[315], image.info["dpi"]) == ("someone", (300, 300))


@pytest.mark.parametrize("suffix", ["png", "tif", "gif", "bmp", "webp", "pnm"])
@pytest.mark.parametrize("key", ["dpi", "duration", "loop", "gamma", "icc_profile", "exif", "background", "anything"])
def test_text_may_have_any_key(cli, key, suffix):
    Image.new("RGB", (4, 4)).save("a.ctwi", text={key: "300"})
    status, _, errors = cli("decompress", "a.ctwi", "-o", f"a.{suffix}")
    assert status == 0 and (f"metadata {key}" in errors or Image.open(f"a.{suffix}").info[key] == "300")


def test_text_does_not_displace_a_profile(cli):
    chunks = [(b"iCCP", b"p\0\0" + zlib.compress(b"profile")), (b"tEXt", b"icc_profile\0text")]
    Path("a.png").write_bytes(join([Header(1, 1, 8, 0).chunk, *chunks, (b"IDAT", zlib.compress(bytes(2)))]))
    cli("compress", "a.png")
    assert "tEXt" in cli("decompress", "a.ctwi", "-o", "a.tif")[2]
    assert Image.open("a.tif").info["icc_profile"] == b"profile"


def test_what_only_an_old_file_s_source_notes_hold(cli):
    Path("a.ctwi").write_bytes((GOLDEN / "old" / "unitless-resolution.ctwi").read_bytes())
    assert "resolution" in cli("decompress", "a.ctwi", "--remove")[2] and Path("a.ctwi").exists()
    assert cli("decompress", GOLDEN / "old" / "large-profile.ctwi", "-o", "b.tif")[::2] == (0, "")
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].iccprofile == bytes(1_100_000)


@pytest.mark.parametrize(
    ("source", "loop", "target", "expected"),
    [
        ("png", 1, "gif", None),
        ("png", 3, "gif", 2),
        ("gif", 2, "webp", 3),
        ("gif", 0, "png", 0),
        ("gif", None, "png", 1),
        ("webp", 4, "png", 4),
    ],
)
def test_an_animation_plays_as_often(cli, source, loop, target, expected):
    first, *rest = (Image.new("RGB", (4, 4), colour) for colour in COLOURS)
    options = {"duration": 100, "lossless": True} | ({} if loop is None else {"loop": loop})
    first.save(f"a.{source}", save_all=True, append_images=rest, **options)
    cli("compress", f"a.{source}")
    status, _, errors = cli("decompress", "a.ctwi", "-o", f"b.{target}")
    assert status == 0 and "loop" not in errors and Image.open(f"b.{target}").info.get("loop") == expected


def test_a_hidden_still_stays_hidden(cli):
    first, *rest = (Image.new("RGB", (4, 4), colour) for colour in COLOURS)
    first.save("a.png", save_all=True, append_images=rest, default_image=True, duration=100, loop=0)
    cli("compress", "a.png", "--pixels-only")
    assert "still image" in cli("decompress", "a.ctwi", "-o", "b.webp", "--remove")[2]
    assert Image.open("b.webp").n_frames == 2
    assert cli("decompress", "a.ctwi", "-o", "b.png", "--remove")[::2] == (0, "")
    with Image.open("b.png") as image:
        assert image.default_image and image.n_frames == 3


def test_a_netpbm_extension_promises_a_kind(cli):
    Image.fromarray(photo()).save("colour.ctwi")
    Image.fromarray(photo()[..., 0]).save("gray.ctwi")
    assert ".ppm" in cli("decompress", "colour.ctwi", "-o", "a.pgm")[2] and not Path("a.pgm").exists()
    assert [cli("decompress", "gray.ctwi", "-o", f"a.{kind}")[0] for kind in ("pbm", "pgm", "ppm")] == [1, 0, 0]


def test_64_bit_tags_need_bigtiff(cli):
    tifffile.imwrite("a.tif", np.zeros((8, 8), "u1"), bigtiff=True, extratags=[(65000, 16, 1, 1 << 40, True)])
    cli("compress", "a.tif", "--pixels-only")
    cli("decompress", "a.ctwi", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.is_bigtiff and file.pages[0].tags[65000].value == 1 << 40
