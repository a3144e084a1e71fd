"""Raw files and odd TIFFs are shown as LibRaw or libtiff shows them, or are declined with the cause."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image

import ctwimg
from ctwimg._formats.tiff.names import Compression, Photometric, Predictor, Tag

from .. import image_files
from ..pictures import assert_same, photo, pillow_file
from ..raw_dicom_fits import lossless_jpeg, mosaic
from .test_originals import checked_archive

MOSAIC = mosaic(128, 192)
HEIGHT, WIDTH = MOSAIC.shape
DNG = {Tag.DNG_VERSION: bytes([1, 4, 0, 0])}
CFA_PATTERN = {33421: [2, 2], 33422: bytes([0, 1, 1, 2])}


def tiff_of(segments, tags, order="<", thumbnails=False):
    """A value is text, bytes or a list of numbers. With `thumbnails`, the directories are arranged as Sony's are."""
    out = bytearray((b"II*\0" if order == "<" else b"MM\0*") + bytes(4))

    def add(data):
        out.extend(data + bytes(len(data) % 2))
        return len(out) - len(data) - len(data) % 2

    def add_directory(tags, following=0):
        entries = b""
        for code, value in sorted(tags.items()):
            kind = {list: 4, str: 2, bytes: 1}[type(value)]
            if kind == 4 and max(value) < 1 << 16 and code not in (254, 273, 279, 324, 325, 330, 513, 514):
                kind = 3
            value = value.encode() + b"\0" if kind == 2 else value
            data = value if kind < 3 else struct.pack(order + "HI"[kind - 3] * len(value), *value)
            field = struct.pack(order + "I", add(data)) if len(data) > 4 else data.ljust(4, b"\0")
            entries += struct.pack(order + "HHI", code, kind, len(value)) + field
        return add(struct.pack(order + "H", len(tags)) + entries + struct.pack(order + "I", following))

    offsets, counts = (324, 325) if Tag.TILE_WIDTH in tags else (273, 279)
    first = add_directory({offsets: [*map(add, segments)], counts: [*map(len, segments)]} | tags)
    if thumbnails:
        jpeg = pillow_file(photo(), "JPEG")
        thumbnail = {254: [1], 259: [6], 271: tags[271], 272: tags[272], 513: [add(jpeg)], 514: [len(jpeg)]}
        first = add_directory(thumbnail | {Tag.SUB_IFDS: [first]}, add_directory(thumbnail))
    out[4:8] = struct.pack(order + "I", first)
    return bytes(out)


def raw_file(camera, segments, bits, compression=1, order="<", tags=None, shape=MOSAIC.shape):
    make, model = camera.split("/")
    usual = {254: [0], 256: [shape[1]], 257: [shape[0]], 258: [bits], 259: [compression], 262: [Photometric.CFA]}
    usual |= {271: make, 272: model, 277: [1], 284: [1]} | CFA_PATTERN
    return tiff_of(segments, usual | (tags or {}), order, thumbnails=make == "SONY")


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
        raw_file("SONY/DSC-R1", words(">"), 14),
        raw_file("SONY/ILCE-7M4", [lossless_jpeg(MOSAIC.reshape(HEIGHT, -1, 2), 14)], 14, Compression.JPEG),
        raw_file("PENTAX Corporation/PENTAX K10D", [twelve_bits()[0][:-999]], 12, Compression.PACKBITS, ">"),
        raw_file("Kodak/DCS520C", [lossless_jpeg(MOSAIC, 12)], 12, Compression.JPEG, ">"),
    ],
    ids=range(9),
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
