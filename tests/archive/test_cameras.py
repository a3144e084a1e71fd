"""Raw files and odd TIFFs are shown as LibRaw or libtiff shows them, or are declined with the cause."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image

import ctwimg
from ctwimg._formats.tiff.names import Compression, Predictor, Tag

from .. import image_files
from ..camera_files import MOSAIC, arw, nef, odd_sony_stream, raw_file, tiff_of
from ..make_golden import ALWAYS_CODED, patched
from ..pictures import assert_same, photo, pillow_file
from ..raw_dicom_fits import lossless_jpeg
from .test_originals import checked_archive

HEIGHT, WIDTH = MOSAIC.shape
DNG = {Tag.DNG_VERSION: bytes([1, 4, 0, 0])}


def words(order="<"):
    return [MOSAIC.astype(order + "u2").tobytes()]


def twelve_bits():
    return [np.packbits((MOSAIC[..., None] >> np.arange(11, -1, -1) & 1).astype("u1")).tobytes()]


def assert_shown_as_libraw_does(data, values):
    assert np.array_equal(rawpy.imread(io.BytesIO(data)).raw_image, values)
    assert_same(ctwimg.decode(checked_archive(data, 0.8)), values)


def assert_declined(cli, data, cause):
    with open("a.raw", "wb") as file:
        file.write(data)
    status, _, errors = cli("compress", "a.raw", "--pixels-only")
    assert status == 1 and cause in errors and "damaged" not in errors
    result = ctwimg.compress(data, effort="fast")
    assert ctwimg.restore(result) == data
    with pytest.raises(ctwimg.CtwiError, match=cause):
        ctwimg.decode(result)


@pytest.mark.parametrize(
    ("camera", "bits", "compression", "order"),
    [
        ("NIKON CORPORATION/NIKON D800", 14, 1, ">"),
        ("NIKON CORPORATION/NIKON D850", 14, 1, "<"),
        ("Hasselblad/Hasselblad X1D", 16, 1, "<"),
        *(("SONY/ILCE-7M3", bits, 1, "<") for bits in (12, 14, 16)),
        ("SONY/ILCE-7M2", 14, Compression.SONY, "<"),
    ],
)
def test_samples_in_words(camera, bits, compression, order):
    assert_shown_as_libraw_does(raw_file(camera, words(order), bits, compression, order), MOSAIC)


def with_extremes(bits):
    """Differences of every size, each way."""
    values = MOSAIC.astype(int) << bits - 12
    steps = np.random.default_rng(0).integers(0, 1 << bits, (HEIGHT, 30)) >> np.arange(30) % bits
    values[:, 20:80:2] = steps.clip(max=(1 << bits) - 18)
    return values


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("bits", [12, 14])
@pytest.mark.parametrize(
    ("version", "split"), [(b"F0", 0), (b"D\x10", 0), (b"I0", 0), (b"D\x20", 0), (b"D\x20", 51), (b"D\x40", 51)]
)
def test_nikons_huffman_codes(version, split, bits, order):
    data, values = nef(with_extremes(bits) >> 2 * (version == b"D\x40"), bits, version, split, order)
    raw = rawpy.imread(io.BytesIO(data))
    assert np.array_equal(raw.raw_image, raw.tone_curve[values])
    result = checked_archive(data, 0.95)
    assert_same(ctwimg.decode(result), values)
    assert ctwimg.inspect(result).version == 4


@pytest.mark.parametrize("kind", ["a camera's", "any bytes"])
def test_sonys_blocks(kind, monkeypatch):
    monkeypatch.setattr("ctwimg._formats.tiff.segments._GROUP", 9999)
    values = with_extremes(12) >> 1
    values[3, :64], values[4, 100:130] = 900, 2047
    data = arw(values, odd_sony_stream(values.size) if kind == "any bytes" else None)
    with patched(ALWAYS_CODED):
        result = ctwimg.compress(data, effort="fast")
    assert ctwimg.restore(result) == data and ctwimg.inspect(result).version == 4
    raw, shown = rawpy.imread(io.BytesIO(data)), ctwimg.decode(result)
    known = np.s_[:, : -32 if kind == "any bytes" else None]  # LibRaw's last block of a row may read a stale byte
    assert np.array_equal(raw.raw_image[known], raw.tone_curve[shown << 1][known])
    if kind == "a camera's":
        checked_archive(data, 0.95)


@pytest.mark.parametrize("fault", ["garbled", "cut short", "another table"])
def test_a_nef_that_cannot_be_read_is_kept_but_not_shown(cli, fault):
    data = bytearray(nef(MOSAIC, tail=b"")[0])
    if fault == "garbled":
        data[5000:9000] = b"\xfe" * 4000
    elif fault == "cut short":
        data = data.replace(struct.pack(">HHIH", 257, 3, 1, HEIGHT), struct.pack(">HHIH", 257, 3, 1, HEIGHT + 9))
    else:
        data = data.replace(b"F0\1\x48", b"D\x10\1\x48")
    Path("a.nef").write_bytes(data)
    assert cli("compress", "a.nef")[0] == 0 and ctwimg.restore(Path("a.ctwi").read_bytes()) == data
    with pytest.raises(ctwimg.CtwiError, match="of a kind that ctwimg does not know"):
        ctwimg.decode(Path("a.ctwi").read_bytes())


def test_samples_in_bytes():
    values = (MOSAIC >> 4).astype("u1")
    data = raw_file("Kodak/Model", [values.tobytes()], 8)
    assert np.array_equal(rawpy.imread(io.BytesIO(data)).raw_image, values)
    assert_same(ctwimg.decode(checked_archive(data)), values)


NIKONS = ["1", "1H", "1X", "2H", "2Hs", "2X", "2Xs", "3", "3S", "3X", "4", "200", "300", "300S", "700", "800", "800E"]


@pytest.mark.parametrize(
    ("camera", "compression"),
    [
        *((f"NIKON CORPORATION/NIKON D{model}", 1) for model in NIKONS),
        ("PENTAX Corporation/PENTAX *ist DS", Compression.PACKBITS),
        ("PENTAX Corporation/PENTAX *ist D", 1),
    ],
)
def test_packed_samples(camera, compression):
    assert_shown_as_libraw_does(raw_file(camera, twelve_bits(), 12, compression, ">"), MOSAIC)


@pytest.mark.parametrize("width", [1024, 1000], ids=["whole tiles", "cut tiles"])
def test_sonys_lossless_cells(width):
    values = np.tile(MOSAIC, (4, 6))[:, :1024]
    cells = [tile.reshape(256, 2, 256, 2).swapaxes(1, 2).reshape(256, 256, 4) for tile in np.hsplit(values, 2)]
    tags = {Tag.TILE_WIDTH: [512], Tag.TILE_LENGTH: [512], Tag.SONY_RAW_FILE_TYPE: [4]}
    no_restarts = b"\xff\xdd\0\4\0\0"  # LibRaw stumbles on this segment
    streams = [lossless_jpeg(each, 14).replace(no_restarts, b"", 1) for each in cells]
    data = raw_file("SONY/ILCE-7M4", streams, 14, Compression.JPEG, tags=tags, shape=(512, width))
    if width == 1024:  # LibRaw takes only these
        assert_shown_as_libraw_does(data, values)
    assert_same(ctwimg.decode(checked_archive(data)), values[:, :width])


@pytest.mark.parametrize(
    "data",
    [
        raw_file("NIKON CORPORATION/NIKON D810", twelve_bits(), 12, order=">"),
        raw_file("NIKON/E5700", twelve_bits(), 12, order=">"),
        raw_file("NIKON CORPORATION/NIKON D1", [twelve_bits()[0] + bytes(8 * HEIGHT)], 12, order=">"),
        raw_file("NIKON CORPORATION/NIKON D800", words(">"), 14, Compression.NIKON, ">"),
        raw_file("NIKON CORPORATION/NIKON Z 6", [bytes(HEIGHT * WIDTH * 14 // 8)], 14),
        nef(MOSAIC, version=b"Z0")[0],
        arw(MOSAIC[:, :48], bytes(48 * HEIGHT)),
        raw_file("SONY/DSC-R1", words(">"), 14),
        raw_file("SONY/ILCE-7M4", [lossless_jpeg(MOSAIC.reshape(HEIGHT, -1, 2), 14)], 14, Compression.JPEG),
        raw_file("PENTAX Corporation/PENTAX K10D", [twelve_bits()[0][:-999]], 12, Compression.PACKBITS, ">"),
        raw_file("Kodak/DCS520C", [lossless_jpeg(MOSAIC, 12)], 12, Compression.JPEG, ">"),
    ],
    ids=range(11),
)
def test_any_other_layout_of_a_cameras_own_is_declined(cli, data):
    assert_declined(cli, data, "how this camera lays out")


@pytest.mark.parametrize("tag", [Tag.ROW_INTERLEAVE_FACTOR, Tag.COLUMN_INTERLEAVE_FACTOR, Tag.SUB_TILE_BLOCK_SIZE])
def test_an_interleaved_dng_is_declined_but_shrinks(cli, tag):
    plain, interleaved = (raw_file("Maker/Model", words(), 16, tags=DNG | {tag: [factor]}) for factor in (1, 2))
    assert_shown_as_libraw_does(plain, MOSAIC)
    assert_declined(cli, interleaved, "interleaved")
    checked_archive(interleaved, 0.8)


@pytest.mark.parametrize(
    "data",
    [
        raw_file("Maker/Model", words(), 14, tags=DNG),
        raw_file("Maker/Model", [words()[0] + bytes(8 * HEIGHT)], 16, tags=DNG),
        image_files.bare_tiff(WIDTH, HEIGHT, 12, 1, words()[0]),
        image_files.bare_tiff(WIDTH, HEIGHT, 16, 1, words()[0][:-40]),
    ],
    ids=["words", "padded rows", "words in a plain TIFF", "a strip that runs into the directory"],
)
def test_byte_counts_must_agree(cli, data):
    assert_declined(cli, data, "byte counts do not agree")


def test_a_byte_count_that_is_merely_wrong():
    assert_same(
        ctwimg.decode(checked_archive(image_files.bare_tiff(WIDTH, HEIGHT, 16, 1, words()[0], [(279, 4, 1, 99)]))),
        MOSAIC,
    )


def float_dng(planes, predictor, step):
    """`planes` has each sample's bytes, top first."""
    rows = planes.swapaxes(1, 2).reshape(HEIGHT, -1)
    rows[:, step:] -= rows[:, :-step].copy()
    tags = DNG | {
        Tag.PREDICTOR: [predictor],
        Tag.TILE_WIDTH: [WIDTH],
        Tag.TILE_LENGTH: [HEIGHT],
        Tag.SAMPLE_FORMAT: [3],
    }
    return raw_file("Maker/Model", [zlib.compress(rows.tobytes())], 8 * planes.shape[2], Compression.DEFLATE, tags=tags)


@pytest.mark.parametrize("size", [2, 4])
@pytest.mark.parametrize(("predictor", "step"), [(Predictor.FLOATING_POINT_X2, 2), (Predictor.FLOATING_POINT_X4, 4)])
def test_dngs_float_predictors(predictor, step, size):
    values = (MOSAIC >> 1).astype(f"<f{size}") / 2048
    data = float_dng(values.astype(f">f{size}")[..., None].view("u1"), predictor, step)
    assert_same(tifffile.imread(io.BytesIO(data)), values)
    assert_same(ctwimg.decode(checked_archive(data, 0.9)), values)


def test_floats_of_24_bits(cli):
    values = (MOSAIC / 4096).astype("f4")
    planes = np.frombuffer(imagecodecs.float24_encode(values, byteorder=">"), "u1").reshape(HEIGHT, WIDTH, 3)
    assert_declined(cli, float_dng(planes, Predictor.FLOATING_POINT_X2, 2), "24-bit")
    plain = raw_file("Maker/Model", [planes.tobytes()], 24, order=">", tags=DNG | {Tag.SAMPLE_FORMAT: [3]})
    assert_same(ctwimg.decode(ctwimg.compress(plain)), values)


def ycbcr_tiffs(more):
    image = Image.fromarray(photo(64, 64))
    tags = {256: [64], 257: [64], 258: [8, 8, 8], 262: [6], 277: [3], 278: [64], 530: [2, 2]} | more
    jpeg = pillow_file(image, "JPEG", quality=90)
    scan = jpeg.index(b"\xff\xda") + 14
    ycc = np.asarray(image.convert("YCbCr"))
    blocks = np.dstack(
        [ycc[..., 0].reshape(32, 2, 32, 2).swapaxes(1, 2).reshape(32, 32, 4), ycc[::2, ::2, 1:]]
    ).tobytes()
    old = {259: [6], 273: [8 + scan], 279: [len(jpeg) - scan], 512: [1], 513: [8], 514: [scan]}
    return {
        "old-style JPEG": tiff_of([jpeg], tags | old),
        "subsampled YCbCr": tiff_of([zlib.compress(blocks)], tags | {259: [8]}),
        "only if it is compressed": tiff_of([blocks], tags | {259: [1]}),
    }


@pytest.mark.parametrize("kind", ["old-style JPEG", "subsampled YCbCr"])
def test_subsampled_tiffs_are_shown_unless_libtiff_would_turn_them(cli, kind):
    result = ctwimg.compress(ycbcr_tiffs({})[kind])
    assert ctwimg.inspect(result).mode == "RGB" and np.abs(ctwimg.decode(result) - photo(64, 64).astype(int)).mean() < 4
    assert_declined(cli, ycbcr_tiffs({Tag.ORIENTATION: [3]})[kind], kind)


def test_what_no_library_decodes_is_not_called_damaged(cli):
    assert_declined(cli, ycbcr_tiffs({})["only if it is compressed"], "only if it is compressed")
    unknown = image_files.bare_tiff(8, 8, 8, 1, bytes(64), [(259, 3, 1, tifffile.COMPRESSION.THUNDERSCAN)])
    assert_declined(cli, unknown, "no decoder for compression 32809")


@pytest.mark.parametrize("effort", ["fast", "default"])
@pytest.mark.parametrize("mode", ["P", "L"])
def test_ordered_dither_is_no_mosaic(mode, effort):
    thresholds = np.zeros((1, 1))
    for _ in range(3):
        thresholds = np.block([[4 * thresholds, 4 * thresholds + 2], [4 * thresholds + 3, 4 * thresholds + 1]])
    levels = (photo(200, 296) / 255 * 5 + np.tile(thresholds / 64, (25, 37))[..., None]).astype("u1")
    image = Image.fromarray(levels @ np.array([36, 6, 1], "u1") if mode == "P" else levels[..., 1] * 51)
    if mode == "P":
        image.putpalette([51 * level for colour in np.ndindex(6, 6, 6) for level in colour])
    alone = len(pillow_file(image, "CTWI", effort=effort))
    assert len(ctwimg.compress(pillow_file(image, "TIFF"), effort=effort)) < alone + 300
