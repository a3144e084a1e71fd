"""libctwi, through its header. Results are judged by the manifests, by what was saved, or by Pillow."""

import io
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image

import ctwimg
from ctwimg._archive.opening import open_picture
from ctwimg._base import numbers
from ctwimg._base.native import available_isas
from ctwimg._file.canvas import CLEAR

from .. import bombs
from ..cli.test_view_kinds import RAMP, dicom, fits_file
from ..image_files import chunk, files_of_every_span
from ..make_golden import golden_files
from ..pictures import GOLDEN, digest, photo, pillow_file, pillow_image
from ..raw_dicom_fits import files_of_every_coder
from ..unusual_files import files_of_every_oddity
from .library import File, Refused, as_bytes, ffi
from .web import is_beyond_core

GOLDEN_FILES = golden_files()
IN_CORE = [each for each in GOLDEN_FILES if not is_beyond_core(each.path)]


def refusal(action):
    with pytest.raises(Refused) as caught:
        action()
    return caught.value.args


def on_threads(_, task, argument, count):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda index: task(argument, index), reversed(range(count))))


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("golden", GOLDEN_FILES, ids=str)
def test_golden_files(lib, golden, isa):
    file = File(lib, golden.path.read_bytes(), instruction_set=isa)
    assert (file.info.has_original, file.info.has_picture) == (bool(golden.original), golden in IN_CORE)
    if golden.original:
        assert sha256(file.restore()).hexdigest() == golden.original
    if file.info.has_picture:
        assert [digest(frame) for frame in file.frames()] == golden.frames
    else:
        assert refusal(file.decode)[0] == "BEYOND_CORE"
    file.call("verify")


@pytest.mark.parametrize("golden", [each for each in IN_CORE if len(each.frames) > 1], ids=str)
def test_frames_in_any_order_from_a_callback_on_threads(lib, golden):
    data = golden.path.read_bytes()
    file = File(lib, data, lambda start, size: data[start : start + size], run=on_threads)
    for index in np.random.default_rng(0).integers(len(golden.frames), size=8).tolist():
        assert digest(file.decode(index)) == golden.frames[index]


@pytest.mark.parametrize("golden", IN_CORE, ids=str)
def test_metadata_is_what_python_reads(lib, golden):
    data = golden.path.read_bytes()
    file, picture = File(lib, data), open_picture(data)
    for index in range(len(picture)):
        frame, notes = file.describe(index), picture.notes(index)
        assert (ffi.string(frame.mode).decode() if frame.mode else None) == picture.layouts[index].mode
        assert as_bytes(frame.icc_profile) == (notes.info.get("icc_profile") or b"")
        assert as_bytes(frame.exif) == notes.info.get("exif", b"").removeprefix(b"Exif\0\0")
        assert frame.duration == float(notes.info.get("duration", 0))
        if picture.layouts[index].mode == "P":
            entries = np.frombuffer(notes.palette, np.uint8).reshape(-1, len(notes.palette_mode))
            assert [list(each)[:3] for each in frame.palette[0 : frame.palette_size]] == entries[:, :3].tolist()


@pytest.mark.parametrize("files", [files_of_every_span, files_of_every_coder, files_of_every_oddity])
def test_every_span_and_coder_restores(lib, files):
    for name, original in files().items():
        assert File(lib, ctwimg.compress(original, effort="fast"), run=on_threads).restore() == original, name


def test_it_knows_every_format_by_name(lib):
    for name, number in numbers.FORMAT_NUMBERS.items():
        data = bombs.holding(b"x", format=number)
        found = File(lib, data).info.original_format
        assert (ffi.string(found).decode() if found else None) == name


def test_its_default_limits_are_pythons(lib):
    limits = lib.ctwi_default_options().limits
    assert {name: getattr(limits, name) for name in dir(limits)} == vars(ctwimg.Limits())


def test_a_file_of_many_batches_is_written_in_parts(lib):
    frames = np.zeros((9, 2048, 2048), np.uint16) + np.arange(9, dtype=np.uint16)[:, None, None]
    frames[:, ::97, ::89] = 1000
    out = io.BytesIO()
    np.save(out, frames)
    parts = []
    File(lib, ctwimg.compress(out.getvalue(), effort="fast")).restore_to(parts.append)
    assert b"".join(parts) == out.getvalue() and max(map(len, parts)) < frames.nbytes * 0.6


@pytest.mark.parametrize("mode", ["1", "L", "P", "LA", "PA", "RGB", "RGBA", "RGBX", "RGBa", "CMYK", "YCbCr", "HSV"])
def test_rgba_is_what_pillow_converts_to(lib, mode):
    source = Image.fromarray(np.dstack([photo(20, 30), photo(20, 30)[::-1, :, 0] | 128]))
    image = source.convert("P").convert("PA") if mode == "PA" else source.convert(mode) if "A" in mode.upper() else None
    image = image or source.convert("RGB").convert(mode)
    expected = np.asarray((image.convert("RGB") if mode in ("HSV", "YCbCr", "RGBX") else image).convert("RGBA"))
    tolerance = 1 if mode in ("RGBa", "YCbCr", "HSV") else 0
    assert np.abs(File(lib, pillow_file(image, "CTWI")).rgba().astype(int) - expected).max() <= tolerance


def test_lab_is_shown_as_littlecms_shows_it(lib):
    image = Image.fromarray(photo(20, 30)).convert("LAB")
    assert (
        np.abs(
            File(lib, pillow_file(image, "CTWI")).rgba()[..., :3].astype(int) - np.asarray(image.convert("RGB"))
        ).max()
        <= 5
    )


@pytest.mark.parametrize(("mode", "key"), [("L", 7), ("RGB", (7, 7, 7)), ("P", 0), ("P", b"\x10\x80"), ("1", 0)])
def test_transparency_is_applied(lib, mode, key):
    image = Image.fromarray(np.maximum(photo(100, 100)[..., 0], 100) - 93).convert(mode, palette=Image.Palette.ADAPTIVE)
    png = pillow_file(image, "PNG", transparency=key)
    expected = np.asarray(pillow_image(png).convert("RGBA"))
    assert expected[..., 3].min() < 255
    assert np.array_equal(File(lib, ctwimg.compress(png)).rgba(), expected)


@pytest.mark.parametrize(
    ("samples", "gray"),
    [
        (np.array([[0, 2048, 4095]], np.uint16), [0, 128, 255]),
        (np.array([[-5, 0, 5]], np.int16), [0, 128, 255]),
        (np.array([[1, np.nan, 2, np.inf]], np.float16), [0, 0, 255, 255]),
        (np.array([[1, 1.5, 2, -np.finfo("f").max]], ">f4"), [0, 128, 255, 0]),
        (np.arange(12, dtype=np.uint8).reshape(1, 2, 6), [0, 6]),
    ],
)
def test_other_samples_are_shown_in_gray(lib, samples, gray):
    assert File(lib, ctwimg.encode(samples)).rgba()[0].tolist() == [[each, each, each, 255] for each in gray]


def test_the_orientation_is_told_and_not_applied(lib):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    frame = File(lib, ctwimg.compress(pillow_file(photo(96, 128), "JPEG", exif=exif))).describe()
    assert (frame.orientation, frame.width, frame.height) == (6, 128, 96)


@pytest.mark.parametrize(("cards", "orientation"), [({}, 4), ({"ROWORDER": "TOP-DOWN"}, 1)])
def test_fits_starts_at_the_bottom_unless_it_says_otherwise(lib, cards, orientation):
    assert File(lib, ctwimg.compress(fits_file(RAMP, **cards))).describe().orientation == orientation


@pytest.mark.parametrize(
    ("photometric", "slope", "ends"),
    [("MONOCHROME2", 2, [0, 255]), ("MONOCHROME2", -2, [255, 0]), ("MONOCHROME1", -2, [0, 255])],
)
def test_a_falling_slope_is_shown_as_a_negative(lib, photometric, slope, ends):
    data = dicom(RAMP, photometric=photometric, RescaleSlope=slope, RescaleIntercept=0)[0]
    assert File(lib, ctwimg.compress(data)).rgba()[0, [0, -1], 0].tolist() == ends


def test_deep_cmyk_is_shown_in_its_colours(lib):
    inks = np.asarray(Image.fromarray(photo()).convert("CMYK")) * np.uint16(257)
    tiff = io.BytesIO()
    tifffile.imwrite(tiff, inks, photometric="separated")
    assert np.array_equal(File(lib, ctwimg.compress(tiff.getvalue())).rgba()[..., :3], photo())


def test_a_stack_of_one_is_told_from_a_picture(lib):
    array = np.zeros((1, 4, 4), np.uint8)
    assert [File(lib, ctwimg.encode(array, stack=stack)).info.is_stack for stack in (True, False)] == [1, 0]


@pytest.mark.parametrize("name", ["frames-and-tiles.ctwi", "2/animated.png.ctwi"])
def test_no_damage_goes_unnoticed(lib, name):
    data = (GOLDEN / name).read_bytes()
    for at in range(len(data)):
        for broken in (data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :], data + bytes(at + 1)):
            status, _ = refusal(lambda broken=broken: File(lib, broken).call("verify"))
            assert status in ("DAMAGED", "NOT_CTWI", "TOO_NEW")


def test_errors_name_their_cause(lib):
    picture, original = ctwimg.encode(photo(20, 30)), bombs.holding(b"text")
    assert refusal(lambda: File(lib, b"")) == ("NOT_CTWI", "not a .ctwi file: it is empty")
    assert refusal(lambda: File(lib, picture[:-3])) == ("DAMAGED", "damaged .ctwi file: truncated by 3 bytes")
    assert "format version 99" in refusal(lambda: File(lib, b"\x89CTWI\x63"))[1]
    assert refusal(File(lib, picture).restore)[0] == "NO_ORIGINAL"
    assert refusal(lambda: File(lib, picture).describe(1)) == ("ARGUMENT", "there is no frame 1: the picture has 1")
    assert refusal(lambda: File(lib, picture).call("decode", 0, ffi.new("char[]", 9), 9))[0] == "ARGUMENT"
    assert refusal(lambda: File(lib, picture, instruction_set="mmx"))[0] == "ARGUMENT"
    assert refusal(lambda: File(lib, picture, lambda *_: None))[0] == "IO"
    assert refusal(lambda: File(lib, original).restore_to(lambda _: True))[0] == "IO"


@pytest.mark.parametrize("limit", vars(ctwimg.Limits()))
def test_each_limit_is_enforced(lib, limit):
    data = (GOLDEN / "2" / "animated.png.ctwi").read_bytes()
    status, message = refusal(lambda: File(lib, data, limits={limit: 0}).restore())
    assert status == "LIMIT" and f"`{limit}`" in message


@pytest.mark.parametrize("bomb", [bombs.empty_spans, bombs.nested_empty_spans, bombs.discarded_quotes])
def test_a_small_file_cannot_ask_for_much(lib, bomb):
    assert refusal(File(lib, bomb(1 << 18)).restore)[0] == "LIMIT"


def test_progress_rises_to_1_and_can_cancel(lib):
    data = (GOLDEN / "frames-and-tiles.ctwi").read_bytes()
    shares = []
    File(lib, data, progress=lambda _, share: shares.append(share) or 0).call("verify")
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] == 1

    cancels = [1]
    file = File(lib, data, progress=lambda *_: cancels.pop() if cancels else 0)
    assert refusal(file.frames)[0] == "CANCELLED"
    assert [digest(frame) for frame in file.frames()] == [digest(each.pixels) for each in open_picture(data).frames()]


def test_a_cleared_canvas_is_transparent_though_no_palette_entry_is(lib):
    def control(number, side):
        return chunk(b"fcTL", struct.pack(">5I2H2B", number, side, side, 0, 0, 1, 10, CLEAR, 0))

    def rows(side):
        return zlib.compress(np.pad(photo(side, side)[..., 0] // 64, ((0, 0), (1, 0))).tobytes(), 0)

    png = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">2I5B", 100, 100, 8, 3, 0, 0, 0))
    png += chunk(b"acTL", struct.pack(">2I", 2, 0)) + chunk(b"PLTE", bytes(range(1, 13))) + chunk(b"tRNS", b"\x80")
    png += control(0, 100) + chunk(b"IDAT", rows(100))
    png += control(1, 50) + chunk(b"fdAT", struct.pack(">I", 2) + rows(50)) + chunk(b"IEND", b"")
    data = ctwimg.compress(png)
    shown = File(lib, data).rgba(1)
    assert shown[:50, :50, 3].all() and not shown[50:].any()
    assert np.array_equal(shown, ctwimg.decode(data, frame=1))
