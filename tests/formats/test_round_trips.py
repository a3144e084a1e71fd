"""compress, then decompress, judged by other readers than ctwimg's."""

import io
import os
import struct
import subprocess
import sys
from itertools import product
from pathlib import Path

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from PIL import Image

import ctwimg

from ..image_files import bare_tiff
from ..pictures import assert_same, moving_square, noise, photo, pillow_file, pillow_frames, pillow_image
from ..unusual_files import packed_bits

FOLDERS = filter(None, os.environ.get("CTWIMG_TEST_IMAGES", "").split(os.pathsep))
PUBLIC_IMAGES = sorted(path for folder in FOLDERS for path in Path(folder).resolve().iterdir())


@pytest.fixture
def through(cli):
    """The file after both commands. Its name says nothing about its format."""

    def run(data, name="original", *, complaint=""):
        Path("in.dat").write_bytes(data)
        first = cli("compress", "in.dat", "-f")
        second = cli("decompress", "in.ctwi", "-f", "-o", "out", "--format", name)
        assert (first[0], second[0]) == (0, 0), first[2] + second[2]
        assert complaint in first[2] + second[2] if complaint else first[2] + second[2] == ""
        assert ctwimg.restore(stored()) == data
        return Path("out").read_bytes()

    return run


def stored():
    return Path("in.ctwi").read_bytes()


def visible(data):
    """The colours under no alpha are not part of an animation's picture."""
    frames = [(np.frombuffer(pixels, np.uint8).reshape(-1, 4), duration) for pixels, duration in pillow_frames(data)]
    return [((pixels * (pixels[:, 3:] > 0)).tobytes(), duration) for pixels, duration in frames]


def make_png(depth, planes, **options):
    values, file = noise((11, 13 * planes), "u2") >> 16 - depth, io.BytesIO()
    kind = {} if "palette" in options else {"greyscale": planes < 3, "alpha": planes % 2 == 0}
    png.Writer(13, 11, bitdepth=depth, **kind, **options).write(file, values.tolist())
    return file.getvalue()


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(
    ("depth", "planes", "options"),
    [
        *((depth, 1, {"transparent": 1, "background": 0}) for depth in (1, 2, 4, 8, 16)),
        *((depth, planes, {"gamma": 0.5}) for depth in (8, 16) for planes in (2, 3, 4)),
        *((depth, 1, {"palette": [(i, 9, 9, i) for i in range(1 << depth)]}) for depth in (1, 2, 4, 8)),
    ],
)
def test_every_kind_of_png(through, depth, planes, options, interlace):
    data = make_png(depth, planes, interlace=interlace, **options)
    assert through(data, "png") == data
    values = np.array([list(row) for row in png.Reader(bytes=data).read()[2]]).reshape(11, 13, planes).squeeze()
    gain = {2: 85, 4: 17}.get(depth, 1) if "palette" not in options else 1
    assert np.array_equal(ctwimg.decode(stored()), values * gain)


def test_png_chunks_keep_their_places(through):
    header, *body, end = png.Reader(
        bytes=pillow_file(photo(), "PNG", icc_profile=b"profile" * 9, exif=b"Exif\0\0II*\0")
    ).chunks()
    early, late = (
        [(b"sBIT", b"\5\5\5"), (b"cICP", b"\1\1\0\1")],
        [(b"tIME", bytes(7)), (b"tEXt", b"Late\0yes"), (b"prVt", b"?")],
    )
    file = io.BytesIO()
    png.write_chunks(file, [header, *early, *body, *late, end])
    assert through(file.getvalue() + b"tail") == file.getvalue() + b"tail"
    assert pillow_image(stored()).info == {"icc_profile": b"profile" * 9, "exif": b"Exif\0\0II*\0", "Late": "yes"}
    through(file.getvalue(), "tiff", complaint="PNG chunk cICP")


def test_a_shallow_gray_key_is_scaled_with_its_samples(through):
    through(make_png(2, 1, transparent=1))
    image = pillow_image(stored())
    assert image.info["transparency"] == 85 and set(image.tobytes()) == {0, 85, 170, 255}


def animation(name, mode, **options):
    frames = [Image.fromarray(frame).convert("RGBA") for frame in moving_square(4, 32)]
    for index, frame in enumerate(frames):
        frame.paste((9, 9, 9, 0 if name == "GIF" else 40 * index), (20, index, 30, 9))
    first, *rest = (frame.convert(mode) for frame in frames)
    return pillow_file(first, name, save_all=True, append_images=rest, duration=[20, 30, 40, 50], loop=3, **options)


@pytest.mark.parametrize(
    ("mode", "blend", "disposal"), [*product(["RGBA", "RGB", "LA"], [0, 1], [0, 1, 2]), ("L", 1, 0), ("1", 0, 0)]
)
def test_apng(through, mode, blend, disposal):
    data = animation("PNG", mode, disposal=disposal, blend=blend)
    assert through(data, "png") == data
    if not blend or mode in ("RGB", "L"):  # Pillow blends partial alpha wrongly
        assert pillow_frames(stored())[0] == pillow_frames(data)[0]
    assert pillow_image(stored()).n_frames == len(pillow_frames(data))


def test_apng_with_a_separate_default_image(through):
    first, *rest = map(Image.fromarray, moving_square(3, 32))
    data = pillow_file(first, "PNG", save_all=True, append_images=rest, default_image=True, duration=20)
    assert pillow_frames(through(data)) == pillow_frames(data) == pillow_frames(stored())


@pytest.mark.parametrize("disposal", [1, 2, 3])
@pytest.mark.parametrize("mode", ["RGBA", "RGB", "L"])
def test_gif(through, mode, disposal):
    data = animation("GIF", mode, disposal=[1, *[disposal] * 3], comment=b"hello")
    assert through(data) == data
    assert pillow_image(stored()).info["comment"] == b"hello"
    assert visible(stored()) == visible(data)


@pytest.mark.parametrize("name", ["png", "gif", "webp", "tiff"])
def test_equal_frames_stay_apart_in_every_format(cli, name):
    image = Image.fromarray(photo()).quantize(20).convert("RGB")
    image.save("a.ctwi", save_all=True, append_images=[image, image.rotate(180)], duration=50, loop=0)
    assert cli("decompress", "a.ctwi", "-o", f"a.{name}")[0] == 0
    assert [pixels for pixels, _ in pillow_frames(Path(f"a.{name}").read_bytes())] == [
        p for p, _ in pillow_frames(Path("a.ctwi").read_bytes())
    ]


def test_a_gif_becomes_an_apng_that_shows_the_same(through):
    data = animation("GIF", "RGB")
    assert pillow_frames(through(data, "png")) == pillow_frames(data) == pillow_frames(stored())


COLOUR_MAP = noise((3, 256), "u2")


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((9, 8, 3), "u2", {"photometric": "rgb", "compression": "lzw"}),
        ((3, 9, 8), "f4", {"photometric": "rgb", "planarconfig": "separate"}),
        ((9, 8, 4), "u1", {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
        ((9, 8, 6), "u1", {"photometric": "rgb", "planarconfig": "contig", "extrasamples": [2, 0, 0]}),
        ((9, 8, 4), "u2", {"photometric": "separated"}),
        *(((9, 8), dtype, {}) for dtype in ("?", "i1", "u4", "i8", "f2", "f8")),
        *(((9, 8), dtype, {"byteorder": ">", "compression": "zlib"}) for dtype in ("i2", "f4")),
        ((9, 8), "u1", {"photometric": "miniswhite", "extratags": [(274, "H", 1, 6), (65000, "d", 2, (1.5, 2.5))]}),
        ((9, 8), "u1", {"colormap": COLOUR_MAP, "resolution": (300, 200), "iccprofile": b"icc" * 9}),
        ((9, 8), "u1", {"colormap": COLOUR_MAP >> 8}),
        ((5, 32, 32), "u2", {"imagej": True}),
        ((40, 40), "u2", {"tile": (16, 16), "bigtiff": True}),
    ],
)
def test_tiff(through, shape, dtype, options):
    file = io.BytesIO()
    tifffile.imwrite(file, noise(shape, dtype), **options)
    assert through(file.getvalue()) == file.getvalue()
    expected = tifffile.imread(io.BytesIO(file.getvalue()))
    expected = np.moveaxis(expected, 0, 2) if options.get("planarconfig") == "separate" else expected
    is_inverted = options.get("photometric") == "miniswhite" or dtype == "?"
    assert_same(ctwimg.decode(stored()), ~expected if is_inverted else expected)


def test_tiff_pages_of_different_kinds_and_nested_exif(through):
    exif = Image.Exif()
    exif[0x8769], exif[0x8825] = {0x9003: "2020:01:02 03:04:05"}, {1: "N"}
    data = pillow_file(photo(), "TIFF", exif=exif.tobytes())
    assert through(data) == data
    assert pillow_image(stored()).getexif().get_ifd(0x8769) == exif[0x8769]
    pointer = data.replace(struct.pack("<HH", 0x8769, 4), struct.pack("<HH", 0x8768, 13))
    through(pointer, "png", complaint="TIFF tags that are broken or point to other data")
    data = pillow_file(photo(), "TIFF", save_all=True, append_images=[Image.new("F", (5, 7), 1.5)])
    assert through(data) == data


@pytest.mark.parametrize("bits", [2, 4, 12])
def test_tiff_with_packed_samples(through, bits):
    values = (noise((9, 8), "u2") >> 16 - bits).astype("u1" if bits < 8 else "u2")
    through(bare_tiff(8, 9, bits, 1, packed_bits("".join(f"{value:0{bits}b}" for value in values.ravel()))))
    assert_same(ctwimg.decode(stored()), values * {2: 85, 4: 17, 12: 1}[bits])


def test_only_foreign_compressions_need_the_extra(tmp_path):
    for name in ("lzw", "lerc"):
        tifffile.imwrite(tmp_path / f"{name}.tif", photo(), compression=name)
    code = "import sys, ctwimg._cli as c; sys.modules['imagecodecs'] = None; c.main(['compress', '-r', '.']);"
    code += "exit(c.main(['decompress', '-r', '.']))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "ctwimg[imagecodecs]" in done.stderr
    assert_same(np.asarray(Image.open(tmp_path / "lzw.png")), photo())
    assert ctwimg.restore((tmp_path / "lerc.ctwi").read_bytes()) == (tmp_path / "lerc.tif").read_bytes()


@pytest.mark.parametrize(
    ("data", "samples"),
    [
        (b"P1\n# c\n3 1\n1 0 1\n", [[False, True, False]]),
        (b"P2 2 1 #c\n 1000\n7 1000\n", [[7, 1000]]),
        (b"P3\n1 1\n15\n1 2 15\n", [[[1, 2, 15]]]),
        (b"P4\n3 1\n\xa0", [[False, True, False]]),
        (b"P5\n2 1\n99\n\n ", [[10, 32]]),
        (b"P6\n1 1\n65535\n\1\2\3\4\5\6", [[[258, 772, 1286]]]),
        (b"P5 1 1 9\n\1P5 1 1 7\n\2", [[[1]], [[2]]]),
    ],
)
def test_pnm(through, data, samples):
    assert through(data) == data
    assert ctwimg.decode(stored()).tolist() == samples


def test_plain_pbm_needs_no_spaces(through):
    through(b"P1 3 1\n101")
    assert ctwimg.decode(stored()).tolist() == [[False, True, False]]
    through(b"P2 1 1 9\n7", "png", complaint="maxval of 9")


def make_bmp(bits, body, compression=0, extra=b""):
    header = struct.pack("<IiiHHIIiiII", 40, 4, 2, 1, bits, compression, len(body), 0, 0, 0, 0) + extra
    return b"BM" + struct.pack("<I4xI", 14 + len(header) + len(body), 14 + len(header)) + header + body


@pytest.mark.parametrize(
    "data",
    [
        *(pillow_file(Image.fromarray(photo(9, 7)).convert(mode), "BMP") for mode in ("1", "L", "P", "RGB", "RGBA")),
        make_bmp(4, b"\x12\x34\0\0\x56\x78\0\0", extra=noise(64, "u1").tobytes()),
        make_bmp(16, noise(16, "u1").tobytes(), 3, struct.pack("<3I", 0xF800, 0x7E0, 0x1F)),
    ],
    ids=range(7),
)
def test_bmp_comes_back_byte_for_byte(through, data):
    assert through(data) == data
    assert pillow_image(stored()).convert("RGB").tobytes() == pillow_image(data).convert("RGB").tobytes()


def test_run_length_bmp(through):
    data = make_bmp(8, b"\4\7\0\0\2\1\2\x09\0\1", 1, noise(1024, "u1").tobytes())
    assert pillow_frames(through(data)) == pillow_frames(data) == pillow_frames(stored())


@pytest.mark.parametrize("alpha", [None, 0, 255])
def test_webp(through, alpha):
    pixels = photo() if alpha is None else np.dstack([photo(), np.full((48, 64), alpha, np.uint8)])
    data = pillow_file(
        pixels, "WEBP", lossless=True, exact=True, icc_profile=b"icc", exif=b"II*\0\x08\0\0\0\0\0", xmp=b"<x/>"
    )
    through(data, complaint="WebP data cannot be rebuilt, so it is kept as it is; --pixels-only")
    assert_same(ctwimg.decode(stored()), imagecodecs.webp_decode(data))
    assert pillow_image(stored()).info == {"icc_profile": b"icc", "exif": b"II*\0\x08\0\0\0\0\0", "xmp": b"<x/>"}


def test_animated_webp(through):
    data = animation("WEBP", "RGBA", lossless=True)
    assert pillow_frames(through(data, "png", complaint="WebP")) == pillow_frames(data) == pillow_frames(stored())


def test_a_jpeg_shows_its_pixels_and_metadata(through):
    exif = Image.Exif()
    exif[274] = 6
    data = pillow_file(photo(), "JPEG", exif=exif, icc_profile=b"icc", dpi=(300, 300))
    back = pillow_image(through(data, "png"))
    assert (back.tobytes(), back.getexif()[274], back.info["icc_profile"]) == (pillow_image(data).tobytes(), 6, b"icc")


@pytest.mark.parametrize("name", ["png", "tiff", "pnm", "gif", "bmp", "webp"])
@pytest.mark.parametrize("mode", Image.MODES)
def test_any_mode_is_written_exactly_or_refused(cli, mode, name):
    image = Image.frombytes(mode, (7, 5), noise(140, "u1").tobytes())
    if mode in ("P", "PA"):
        image.putpalette(noise(768, "u1").tobytes())
    image.save("a.ctwi")
    status, _, errors = cli("decompress", "a.ctwi", "-o", f"a.{name}")
    if status:
        assert (mode, name) == ("HSV", "tiff") or (name != "tiff" and "TIFF can" in errors), errors
        assert mode not in ("1", "L", "P", "RGB") and not Path(f"a.{name}").exists()
    elif name == "tiff":
        assert np.array_equal(tifffile.imread("a.tiff"), np.asarray(image), equal_nan=True)
    elif mode.startswith("I;16"):
        assert np.array_equal(np.asarray(Image.open(f"a.{name}")), np.asarray(image))
    else:
        assert pillow_frames(Path(f"a.{name}").read_bytes())[0][0] == image.convert("RGBA").tobytes()


@pytest.mark.parametrize(
    ("shape", "dtype"), [((5, 7, 3), "?"), ((5, 7, 9), "u8"), ((5, 7, 1), ">f8"), ((5, 7, 2), "i1")]
)
def test_tiff_holds_what_png_cannot(cli, shape, dtype):
    Path("a.ctwi").write_bytes(ctwimg.encode(noise(shape, dtype)))
    status, _, errors = cli("decompress", "a.ctwi")
    assert status == 1 and "PNG cannot hold" in errors and "--format tiff" in errors
    assert cli("decompress", "a.ctwi", "--format", "tiff")[0] == 0
    back = tifffile.imread("a.tif")
    assert np.array_equal(
        np.moveaxis(back, 0, 2) if dtype == "?" else back, noise(shape, dtype).squeeze(), equal_nan=True
    )


@pytest.mark.parametrize("name", ["PNG", "TIFF", "PPM", "GIF", "BMP", "WEBP"])
def test_a_truncated_source_is_refused(cli, name):
    data = pillow_file(photo(), name)
    Path("a").write_bytes(data[: len(data) * 2 // 3])
    status, _, errors = cli("compress", "a")
    assert status == 1 and errors.count("\n") == 1 and "cannot read this" in errors
    assert not Path("a.ctwi").exists()


@pytest.mark.parametrize("path", PUBLIC_IMAGES, ids=lambda path: path.name)
def test_any_other_images(path):
    data = path.read_bytes()
    packed = ctwimg.compress(data, effort="fast")
    assert ctwimg.restore(packed) == data and len(packed) <= len(data) + 64
