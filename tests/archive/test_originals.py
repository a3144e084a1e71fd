"""compress and restore. The bytes are judged by the source's, and the picture by what the source was made of."""

import dataclasses
import gzip
import io
import struct
import zlib
from contextlib import suppress

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import ctwimg
from ctwimg import CtwiError, Limits
from ctwimg._archive import spool, storing
from ctwimg._encoder.recipe import spans
from ctwimg._encoder.recipe.corrections import learn
from ctwimg._file.reader import Reader
from ctwimg._formats.pieces.layout import Stream
from ctwimg._formats.pieces.streams import undo
from ctwimg._recipe import frame_cache, runner
from ctwimg._recipe.coders import streams

from .. import image_files
from ..deflate_streams import literals_deflate
from ..image_files import bare_tiff, chunk, deflater, png, tiff
from ..pictures import assert_same, chart, moving_square, noise, photo, pillow_file, pillow_frames, pillow_image
from ..unusual_files import packed_bits

EXAMPLES = image_files.files_of_every_span()


def checked_archive(data, share=1.0, **options):
    """It must come back, in at most `share` of its size."""
    result = ctwimg.compress(data, **options)
    assert ctwimg.restore(result) == data
    assert len(result) <= (len(data) + 64 if share == 1 else share * len(data))
    return result


def recipe_size(data):
    reader = Reader(checked_archive(data, effort="fast"))
    assert reader.layouts, "it was kept as its bytes"
    return reader.header.record.recipe_size


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_is_a_picture(name):
    """A round trip alone proves little, since what a format's module fails on is kept as its bytes."""
    assert ctwimg.decode(checked_archive(EXAMPLES[name], effort="fast"), frame=0).size


def test_the_original_is_described():
    data = png(photo())
    original = ctwimg.inspect(ctwimg.compress(data, name="猫\udcff.png")[:99]).original
    assert (original.name, original.size, original.format) == ("猫\udcff.png", len(data), "png")
    assert ctwimg.inspect(ctwimg.encode(photo())).original is None
    with pytest.raises(CtwiError, match="decompress"):
        ctwimg.restore(ctwimg.encode(photo()))
    with pytest.raises(TypeError, match="bytes of a file"):
        ctwimg.compress("a.png")


def test_it_opens_like_any_other_file():
    data = checked_archive(pillow_file(photo(), "PNG", icc_profile=b"icc"), 0.8)
    assert pillow_image(data).info == {"icc_profile": b"icc"}
    for pixels in (np.asarray(pillow_image(data)), iio.imread(data), ctwimg.decode(data)):
        assert_same(pixels, photo())
    assert_same(ctwimg.decode(data, box=(1, 2, 9, 7)), photo()[2:7, 1:9])


@pytest.mark.parametrize(
    "data", [b"", b"x", b"text " * 999, noise(3 << 20, "u1").tobytes(), png(photo())[:999]], ids=len
)
def test_any_bytes_come_back_and_barely_grow(data):
    result = checked_archive(data)
    assert ctwimg.inspect(result).frames == 0
    with pytest.raises(CtwiError, match="restore gives back"):
        pillow_image(result)


@pytest.mark.parametrize(
    "strategy", [zlib.Z_DEFAULT_STRATEGY, zlib.Z_FILTERED, zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE, zlib.Z_FIXED]
)
@pytest.mark.parametrize("level", range(10))
@pytest.mark.skipif("ng" in zlib.ZLIB_RUNTIME_VERSION, reason="needs the original zlib")
def test_zlibs_streams_cost_next_to_nothing(level, strategy):
    pixels, level = (
        np.vstack([photo(60, 200), chart(100, 200)]),
        (1, 6, 9)[level % 3] if strategy == zlib.Z_FIXED else level,
    )
    window, memory = (15, 11)[level % 2 and strategy != zlib.Z_FIXED], (8, 9, 4)[level % 3]
    assert recipe_size(png(pixels, deflater(level, window, memory, strategy), part=8192)) < 190


@pytest.mark.parametrize(
    "deflate",
    [
        *(lambda data, level=level: imagecodecs.deflate_encode(data, level) for level in (1, 6, 12)),
        *(lambda data, level=level: imagecodecs.zlibng_encode(data, level) for level in (1, 6, 9)),
        *(deflater(flush=flush) for flush in (zlib.Z_SYNC_FLUSH, zlib.Z_FULL_FLUSH)),
        lambda data: zlib.compress(data + b"more rows"),
        lambda data: zlib.compress(data)[:-4],
        lambda data: zlib.compress(data) + b"junk",
    ],
)
def test_any_deflater_is_rebuilt(deflate):
    data = png(np.vstack([photo(100, 200), chart(60, 200)]), deflate)
    assert recipe_size(data) < 0.08 * len(data)


def test_one_block_of_very_many_tokens():
    pixels = np.tile(photo(100, 300), (3, 1, 1))

    assert recipe_size(png(pixels, literals_deflate)) < 150


@pytest.mark.parametrize("odd", ["checksum", "no end", "tail", "between"])
def test_odd_pngs_shrink(odd):
    data = png(photo(), before=chunk(b"tEXt", b"k\0v", 1) if odd == "checksum" else b"", part=999)
    second = data.index(b"IDAT") + 999 + 8
    changed = {
        "no end": data[:-12],
        "tail": data + b"tail",
        "between": data[:second] + chunk(b"tIME", bytes(7)) + data[second:],
    }
    assert_same(ctwimg.decode(checked_archive(changed.get(odd, data), 0.8)), photo())


def test_metadata_is_not_stored_twice():
    blob = noise(20_000, "u1").tobytes()
    for name in ("PNG", "TIFF"):
        extra = len(checked_archive(pillow_file(photo(), name, icc_profile=blob))) - len(
            checked_archive(pillow_file(photo(), name))
        )
        assert extra < len(blob) + 300


def test_apples_png():
    pixels = np.dstack([photo() // 2, np.full((48, 64), 128, np.uint8)])
    data = png(pixels[..., [2, 1, 0, 3]], deflater(window=-15), head=chunk(b"CgBI", b"\x50\0\x20\2"))
    image = pillow_image(checked_archive(data, 0.9))
    assert (image.mode, image.tobytes()) == ("RGBa", pixels.tobytes())


def test_a_transparent_colour_loses_its_unused_bits():
    assert pillow_image(checked_archive(png(photo(), before=chunk(b"tRNS", b"\xff\1\xff\2\xff\3")))).info[
        "transparency"
    ] == (1, 2, 3)


def test_partial_alpha_is_blended():
    under, over = (Image.new("RGBA", (40, 40), colour) for colour in ((0, 0, 255, 255), (255, 0, 0, 51)))
    frames = ctwimg.decode(checked_archive(pillow_file(under, "PNG", save_all=True, append_images=[over], blend=1)))
    assert frames[:, 0, 0].tolist() == [[0, 0, 255, 255], [51, 0, 204, 255]]


@pytest.mark.parametrize("name", ["GIF", "PNG"])
def test_animations_shrink_and_seek_in_any_order(name):
    first, *rest = map(Image.fromarray, moving_square(5))
    data = pillow_file(first, name, save_all=True, append_images=rest, duration=20)
    image, expected = pillow_image(checked_archive(data, 0.95)), pillow_frames(data)
    for index in (3, 1, 4, 0):
        image.seek(index)
        assert image.convert("RGBA").tobytes() == expected[index][0]


def test_the_control_block_of_gif_text_is_not_the_images():
    data = pillow_file(Image.fromarray(photo()).quantize(4), "GIF")
    at = 13 + (6 << (data[10] & 7))
    data = data[:at] + b"!\xf9\x04\x01\0\0\x01\0!\x01\x0c" + bytes(12) + b"\x01A\0" + data[at:]
    assert "transparency" not in pillow_image(checked_archive(data)).info


@pytest.mark.parametrize("bits", [4, 8])
def test_run_length_bmp(bits):
    indices = photo()[..., 1] // 16
    assert_same(ctwimg.decode(checked_archive(image_files.run_length_bmp(indices, bits), 0.6)), indices)


@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ([2, 1, 0, 2, 2, 1, 2, 3, 0, 0, 6, 5, 0, 1], [[5] * 6, [0, 0, 0, 0, 3, 3], [1, 1, 0, 0, 0, 0]]),
        ([8, 7, 0, 0, 0, 1], [[0] * 6, [0] * 6, [7] * 6]),
    ],
)
def test_run_length_bmp_that_skips_or_overruns(body, rows):
    assert ctwimg.decode(checked_archive(image_files.bmp(6, 3, 8, bytes(body), 1, bytes(1024)))).tolist() == rows


@pytest.mark.parametrize(
    ("data", "pixels"),
    [
        (b"P7\nWIDTH 64\nHEIGHT 48\nDEPTH 3\nMAXVAL 255\nTUPLTYPE RGB\nENDHDR\n" + photo().tobytes(), photo()),
        (b"PF\n64 48\n-1.0\n" + photo()[::-1].astype("<f4").tobytes(), photo().astype("f4")),
        (b"Pf\n64 48\n1\n" + photo()[::-1, :, 0].astype(">f4").tobytes(), photo()[..., 0].astype("f4")),
        (b"P3 64 48 999\n# 1%\n" + b"\n".join(b"%03d #5" % each for each in photo().ravel()), photo().astype("u2")),
        (
            image_files.fits((image_files.signed_volume() - 9, {}), (image_files.signed_volume(1)[0], {})),
            np.vstack([image_files.signed_volume() - 9, image_files.signed_volume(1)]),
        ),
        (
            image_files.fits((image_files.signed_volume(), {"BZERO": 32768})),
            (image_files.signed_volume().astype(int) + 32768).astype("u2"),
        ),
        (image_files.nifti(image_files.signed_volume(), ">"), image_files.signed_volume()),
        (gzip.compress(image_files.nifti(image_files.signed_volume())), image_files.signed_volume()),
        (image_files.npy(photo()), photo()),
        (image_files.npy(image_files.signed_volume().astype(">f8")), image_files.signed_volume().astype(">f8")),
        (image_files.npy(np.asfortranarray(image_files.signed_volume())), image_files.signed_volume()),
        (image_files.npy(photo(200, 20)[..., 0].reshape(100, 2, 20)), photo(200, 20)[..., 0].reshape(100, 2, 20)),
        (image_files.dicom(image_files.signed_volume()), image_files.signed_volume()),
        (image_files.dicom(photo(), "1.2.840.10008.1.2"), photo()),
        (image_files.dicom(np.moveaxis(photo(), 2, 0).reshape(48, 64, 3), PlanarConfiguration=1), photo()),
        (image_files.dicom(image_files.signed_volume() & 0xFFF | 0x4000, bits=12), image_files.signed_volume()),
    ],
    ids=lambda _: "",
)
def test_other_kinds_shrink_and_show_their_samples(data, pixels):
    result = checked_archive(data, 0.85)
    assert_same(ctwimg.decode(result), pixels)
    assert ctwimg.inspect(result).shape == ctwimg.decode(result, frame=0).shape


@pytest.mark.parametrize("compression", [None, "packbits", "lzw", "zlib"])
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", {"rowsperstrip": 5}),
        ("u2", {"byteorder": ">", "predictor": True, "tile": (32, 48), "bigtiff": True}),
        ("f4", {"predictor": True, "planarconfig": "separate", "rowsperstrip": 7}),
        ("f8", {"predictor": True, "byteorder": ">", "planarconfig": "separate", "tile": (16, 16)}),
    ],
)
def test_tiff_layouts(dtype, options, compression):
    pixels = photo().astype(dtype)
    options = options | {"predictor": options.get("predictor") and compression in ("lzw", "zlib")}
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in options else pixels
    assert_same(
        ctwimg.decode(checked_archive(tiff(stored, photometric="rgb", compression=compression, **options), 0.85)),
        pixels,
    )


@pytest.mark.parametrize(
    ("compression", "tags"),
    [("tiff_ccitt", {}), ("group3", {}), ("group3", {292: 1}), ("group3", {292: 5, 266: 2}), ("group4", {278: 50})],
)
def test_fax_with_every_length_of_run(compression, tags):
    lengths = np.r_[0:130, 128:5300:64][:, None]
    pixels = np.vstack(
        [np.arange(5400) < lengths, np.arange(5400) >= lengths[::-1], np.tile(image_files.bilevel_page(), 18)]
    )
    data = pillow_file(pixels, "TIFF", compression=compression, tiffinfo=tags)
    assert recipe_size(data) < 400
    assert_same(ctwimg.decode(checked_archive(data, effort="fast")), pixels)


def test_a_fax_row_in_other_codes_than_the_standards():
    white = "001" + "10011" + "0000110111"  # horizontal mode, where a vertical one would do
    stream = packed_bits((white + "1" * 9) * 40)
    coder, run = streams.Fax(0, 8, streams.FAX_GROUP4), streams.Run()
    layout = Stream(coder, len(stream), plain_size=400)
    plain = undo(layout, stream, run)
    corrections = streams.Cursor(learn(layout, stream, plain, "default", run)[1], "")
    assert (bytes(plain), bytes(coder.redo(plain, corrections, len(stream), run))) == (bytes(400), stream)


def test_tiles_keep_what_lies_beyond_the_edge():
    data = bytearray(tiff(photo(64, 64), tile=(32, 32)))
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        struct.pack_into("<I", data, file.pages[0].tags[256].valueoffset, 60)
    assert_same(ctwimg.decode(checked_archive(bytes(data), 0.7)), photo(64, 64)[:, :60])


def test_a_sparse_tile_is_no_data():
    heights = photo(32, 32)[..., 0].astype("f4")
    options = {"shape": (32, 64), "dtype": "f4", "tile": (32, 32), "extratags": [(42113, "s", 0, "-9999")]}
    assert_same(
        ctwimg.decode(checked_archive(tiff(iter([heights, None]), **options))), np.hstack([heights, heights * 0 - 9999])
    )


@pytest.mark.parametrize("raw", [False, True])
def test_sub_images_shrink_too_and_a_dng_shows_its_raw_image(raw):
    large, small = photo(96, 128)[..., 0] * np.uint16(9), photo(48, 64)
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(small if raw else large, subifds=1, subfiletype=int(raw), metadata=None)
        writer.write(large if raw else small, subfiletype=int(not raw), metadata=None)
    assert recipe_size(file.getvalue()) < 400
    assert_same(ctwimg.decode(checked_archive(file.getvalue())), large)


@pytest.mark.parametrize("kind", ["imagej", "truncated", "stk"])
def test_a_stack_with_one_directory(kind):
    stack = image_files.signed_volume(5).astype("<u2")
    data = tiff(stack, imagej=kind == "imagej", truncate=True)
    if kind == "stk":
        tags = [(279, 4, 1, stack[0].nbytes), (33629, 5, 5, 8 + stack.nbytes)]
        data = bare_tiff(56, 40, 16, 1, stack.tobytes(), tags, bytes(120))
    assert_same(ctwimg.decode(checked_archive(data, 0.6)), stack)


@pytest.mark.parametrize(("bits", "photometric"), [(1, 3), (2, 0), (2, 1), (4, 0), (4, 1), (4, 3)])
def test_narrow_tiff_samples_look_as_pillow_shows_them(bits, photometric):
    colours = (noise(3 << bits, "u1") * np.uint16(257)).tobytes()
    data = bare_tiff(
        8, 4, bits, photometric, noise(4 * bits, "u1").tobytes(), [(320, 3, 3 << bits, 8 + 4 * bits)], colours
    )
    assert pillow_frames(checked_archive(data)) == pillow_frames(data)


def test_planar_ycbcr_jpeg():
    planes = Image.new("RGB", (32, 32), (200, 40, 40)).convert("YCbCr").split()
    strips = iter([pillow_file(plane, "JPEG", quality=100) for plane in planes])
    options = {"photometric": "ycbcr", "planarconfig": "separate", "compression": "jpeg", "subsampling": (1, 1)}
    data = tiff(strips, shape=(3, 32, 32), dtype="u1", rowsperstrip=32, **options)
    assert pillow_image(checked_archive(data)).convert("RGB").getpixel((3, 3)) == pytest.approx((200, 40, 40), abs=2)


def test_lerc_masks_are_nan():
    heights = np.where(np.eye(32), np.nan, photo(32, 32)[..., 0]).astype("f4")
    strip = bytes(imagecodecs.lerc_encode(np.nan_to_num(heights), masks=~np.isnan(heights)))
    data = tiff(iter([strip]), shape=(32, 32), dtype="f4", compression="lerc", rowsperstrip=32)
    assert np.array_equal(ctwimg.decode(checked_archive(data)), heights, equal_nan=True)


@pytest.mark.parametrize(
    ("data", "pixels"),
    [
        (tiff(image_files.signed_volume(5), compression="zstd"), image_files.signed_volume(5)),
        (bytes(imagecodecs.jpeg2k_encode(photo())), photo()),
        (bytes(imagecodecs.jpeg2k_encode(photo() * np.uint16(99))), photo() * np.uint16(99)),
        (image_files.dicom(image_files.signed_volume(), "1.2.840.10008.1.2.5"), image_files.signed_volume()),
    ],
    ids=range(4),
)
def test_a_foreign_stream_is_decoded_on_demand(data, pixels):
    assert_same(ctwimg.decode(checked_archive(data)), pixels)


def test_webp_alpha_without_its_hint():
    pixels = noise((4, 4, 4), "u1") | 1
    data = bytearray(pillow_file(pixels, "WEBP", lossless=True, exact=True))
    data[data.index(b"VP8L") + 12] &= ~0x10
    assert_same(ctwimg.decode(checked_archive(bytes(data))), pixels)


def test_a_picture_that_cannot_be_shown_says_why():
    with pytest.raises(CtwiError, match=r"complex samples.*restore"):
        ctwimg.decode(checked_archive(tiff(np.ones((9, 9), "c8"))))


def test_a_wrong_coder_wastes_bytes_but_loses_none(monkeypatch):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(photo(9, 9), compression="lzw")
        writer.write(photo(99, 99))
    monkeypatch.setattr(
        streams.Lzw,
        "redo",
        lambda self, plain, corrections, size, run: corrections.take(corrections.left) and bytes(size),
    )
    checked_archive(file.getvalue(), 0.6)


@pytest.mark.parametrize("shape", [(9, 40, 56), (200, 300)])
def test_files_larger_than_every_buffer(shape, monkeypatch, cli):
    for module, name in [
        (frame_cache, "_CAPACITY"),
        (runner, "_BATCH_BYTES"),
        (storing, "_CACHED_BYTES"),
        (spool, "_IN_MEMORY"),
        (storing, "_BATCH_BYTES"),
        (spans, "_BAND"),
    ]:
        monkeypatch.setattr(module, name, 5000)
    monkeypatch.setattr("ctwimg._encoder.planner.tiling._tile_pixels", lambda *_: 5000)
    monkeypatch.setattr("ctwimg._cli.batch.snapshot._MAPPED_FROM", 1)
    pixels = image_files.signed_volume(9) if len(shape) > 2 else photo(*shape)[..., 0]
    tifffile.imwrite("a.tif", pixels, byteorder=">")
    assert (
        cli("compress", "a.tif", "--remove", "-e", "fast")[0]
        == cli("verify", "a.ctwi")[0]
        == cli("restore", "a.ctwi")[0]
        == 0
    )
    with open("a.tif", "rb") as file:
        assert file.read() == tiff(pixels, byteorder=">")


@pytest.mark.parametrize("field", dataclasses.fields(Limits), ids=lambda field: field.name)
def test_restoring_is_under_every_limit(field):
    data = checked_archive(EXAMPLES["lazy.png"], 0.9)
    with pytest.raises(CtwiError, match=rf"Limits\({field.name}="):
        ctwimg.restore(data, limits=Limits(**{field.name: 0}))


def test_every_flipped_bit_is_caught():
    data = checked_archive(EXAMPLES["lazy.png"], name="a.png")
    for at in range(len(data)):
        with pytest.raises(CtwiError):
            ctwimg.restore(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(EXAMPLES)),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3)), max_size=3),
)
def test_a_mutated_file_comes_back(name, edits):
    data = EXAMPLES[name]
    for share, removed, inserted in edits:
        at = int(share**2 * len(data))
        data = data[:at] + inserted + data[at + removed :]
    result = checked_archive(data, effort="fast")
    with suppress(CtwiError):
        ctwimg.decode(result, frame=0, limits=Limits(image_bytes=1 << 22))


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 3000),
            st.sampled_from(
                [zlib.Z_NO_FLUSH, zlib.Z_PARTIAL_FLUSH, zlib.Z_SYNC_FLUSH, zlib.Z_FULL_FLUSH, zlib.Z_BLOCK]
            ),
        )
    ),
    st.integers(0, 9),
    st.integers(9, 15),
    st.integers(1, 9),
    st.integers(1, 9000),
)
def test_an_oddly_written_png_is_rebuilt(flushes, level, window, memory, part):
    def deflate(data):
        stream, out = zlib.compressobj(level, 8, window, memory), b""
        for size, mode in flushes:
            out, data = out + stream.compress(data[:size]) + stream.flush(mode), data[size:]
        return out + stream.compress(data) + stream.flush()

    assert recipe_size(png(photo(64, 96), deflate, part=part)) < 2000
