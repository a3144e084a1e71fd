"""open_original, the aids, and large files in Pillow. Bytes are judged by the source's, and work by counting it."""

import io
import os
import random
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pydicom
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageSequence

import ctwimg
from ctwimg import CtwiError, Limits
from ctwimg._base.fields import varints
from ctwimg._encoder.wire.metadata import aids_entry
from ctwimg._file import reader
from ctwimg._file.aids import Aids
from ctwimg._file.reader import Reader
from ctwimg._recipe import frame_cache, original

from .. import bombs, image_files, raw_dicom_fits
from ..pictures import GOLDEN, assert_same, noise, photo, pillow_file, pillow_image

EXAMPLES = (
    image_files.files_of_every_span() | image_files.files_of_other_formats() | raw_dicom_fits.files_of_every_coder()
)


class Counting(io.BytesIO):
    fetched = 0

    def read(self, size=-1):
        data = super().read(size)
        self.fetched += len(data)
        return data


@pytest.fixture
def decoded(monkeypatch):
    """The samples of each tile that is decoded."""
    counts = []
    for name in ("decode_tile", "decode_band"):
        usual = getattr(reader, name)
        monkeypatch.setattr(reader, name, lambda *args, f=usual: counts.append(np.prod(args[1])) or f(*args))
    return counts


def original_file(data, **options):
    return ctwimg.open_original(io.BytesIO(ctwimg.compress(data, effort="fast", **options)))


def grainy_photo(height, width):
    pixels = np.pad(photo(200, 300), ((0, height - 200), (0, width - 300), (0, 0)), "symmetric")
    return pixels ^ noise(pixels.shape, "u1") % 16


@cache
def long_stack(compression):
    pages = np.stack([np.roll(photo(64, 64)[..., 1], page, 1) for page in range(400)]) ^ noise((400, 64, 64), "u1") % 4
    return pages, ctwimg.compress(image_files.tiff(pages, compression=compression), effort="fast")


@pytest.mark.parametrize("name", EXAMPLES)
def test_any_range_of_any_kind(name, monkeypatch):
    monkeypatch.setattr(original, "_CAPACITY", 99)
    monkeypatch.setattr(frame_cache, "_CAPACITY", 99)
    data, rng = EXAMPLES[name], random.Random(0)
    with original_file(data, name=name) as file:
        for _ in range(20):
            start, size = rng.randrange(len(data) + 9), rng.choice([0, 1, 8, 99, 9999])
            assert file.seek(start) == start and file.read(size) == data[start : start + size]
        file.seek(0)
        assert (file.name, list(file)) == (name, io.BytesIO(data).readlines())


@pytest.mark.parametrize("name", ["bands.jpg", "thumbnail.jpg", "planes.tif", "volume.nii.gz", "lossless.webp"])
def test_released_files(name):
    path = GOLDEN / "2" / f"{name}.ctwi"
    with ctwimg.open_original(path) as file:
        file.seek(-99, os.SEEK_END)
        tail = file.read()
        file.seek(0)
        whole = ctwimg.restore(path.read_bytes())
        assert file.read() == whole and whole.endswith(tail)


def test_it_behaves_as_a_file(tmp_path):
    path = tmp_path / "b.ctwi"
    data = pillow_file(photo(), "PNG")
    path.write_bytes(ctwimg.compress(data))
    with open(path, "rb") as own, ctwimg.open_original(own, threads=1) as file:
        assert (file.name, file.readable(), file.seekable(), file.writable()) == ("b.png", True, True, False)
        array = np.zeros(3, "u4")
        assert file.readinto(array) == 12 and array.tobytes() == data[:12]
        assert (file.seek(-2, os.SEEK_CUR), file.tell(), file.read1(3)) == (10, 10, data[10:13])
        for refused in (lambda: file.write(b"x"), lambda: file.seek(-1), file.fileno, file.truncate):
            with pytest.raises(OSError):
                refused()
        file.close()
        assert not own.closed
    with pytest.raises(ValueError, match="closed"):
        file.read()
    assert original_file(data, name="../up.png").name == "up.png"


TEXT = b"one\ntwo\r\n\nfour" * 3
SIZES = st.sampled_from([(), (None,), (-1,), (-7,), (0,), (1,), (4,), (9,), (np.int64(3),), (True,), (1 << 62,)])
CALLS = st.one_of(
    st.tuples(st.sampled_from(["read", "read1", "readline", "readlines"]), SIZES),
    st.tuples(st.just("seek"), st.tuples(st.integers(0, 60)) | st.tuples(st.integers(-60, 60), st.integers(1, 2))),
    st.tuples(st.sampled_from(["tell", "getvalue", "getbuffer", "isatty", "flush", "readable"]), st.just(())),
    st.tuples(
        st.sampled_from(["readinto", "readinto1"]), st.tuples(st.sampled_from([(0,), (0, 2), (3,), (2, 2), (99,)]))
    ),
)


@given(st.lists(CALLS))
def test_it_reads_as_bytes_io_does(calls):
    def answers(file):
        for name, arguments in calls:
            if name.startswith("readinto"):
                array = np.zeros(arguments[0], ">u2")
                yield getattr(file, name)(array), array.tobytes()
            elif name != "readlines" or not arguments or type(arguments[0]) is not np.int64:  # which BytesIO refuses
                yield getattr(file, name)(*arguments)

    assert list(answers(original_file(TEXT))) == list(answers(io.BytesIO(TEXT)))


def test_what_it_refuses():
    data = ctwimg.compress(pillow_file(photo(), "PNG"))
    for wrong in (data, io.StringIO(), 3):
        with pytest.raises(TypeError, match="expected a path"):
            ctwimg.open_original(wrong)
    with pytest.raises(CtwiError, match="no original"):
        ctwimg.open_original(io.BytesIO(ctwimg.encode(photo())))
    with pytest.raises(CtwiError, match="original bytes"):
        ctwimg.open_original(io.BytesIO(data), limits=Limits(original_bytes=9))
    with pytest.raises(CtwiError, match="objects"):
        ctwimg.open_original(io.BytesIO(bombs.ctwi(varints(0, 0) * 200_000, 1))).read(1)


def test_the_fields_own_readers():
    volume = image_files.signed_volume(5)
    assert_same(tifffile.imread(original_file(image_files.tiff(volume, compression="lzw", tile=(16, 16)))), volume)
    assert_same(pydicom.dcmread(original_file(image_files.dicom(volume))).pixel_array, volume)
    with fits.open(original_file(image_files.fits((volume, {}), (volume[1], {})))) as units:
        assert np.array_equal(units[1].data, volume[1]) and np.array_equal(units[0].section[3], volume[3])
    for kind, options in (("PNG", {}), ("TIFF", {"compression": "tiff_lzw"}), ("BMP", {})):
        assert_same(np.asarray(Image.open(original_file(pillow_file(photo(), kind, **options)))), photo())


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP", "TIFF", "LZW", "DICOM", "FITS"])
def test_a_header_costs_no_pixels(kind, decoded):
    pixels = photo(200, 300)
    if kind == "DICOM":
        assert pydicom.dcmread(original_file(image_files.dicom(pixels)), stop_before_pixels=True).Rows == 200
    elif kind == "FITS":
        assert fits.getheader(original_file(image_files.fits((pixels[..., 0], {}))))["NAXIS2"] == 200
    else:
        data = pillow_file(pixels, "TIFF", compression="tiff_lzw") if kind == "LZW" else pillow_file(pixels, kind)
        assert Image.open(original_file(data), formats=[kind.replace("LZW", "TIFF")]).size == (300, 200)
    assert not decoded


def test_nor_does_the_first_page_of_a_large_file(decoded):
    data = pillow_file(grainy_photo(800, 900), "BMP")
    assert original_file(data, preview=False).read(4096) == data[:4096] and not decoded


@pytest.mark.slow
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("page", [0, 203, 399])
def test_one_page_costs_a_small_share(compression, page, decoded):
    pages, data = long_stack(compression)
    file = Counting(data)
    assert_same(tifffile.imread(ctwimg.open_original(file), key=page), pages[page])
    assert sum(decoded) < pages.size / 20 and file.fetched < len(data) / 10


def test_one_tile_of_a_large_page(decoded, monkeypatch):
    monkeypatch.setattr("ctwimg._encoder.planner.tiling._tile_pixels", lambda *_: 10_000)
    pixels = grainy_photo(512, 512)
    data = image_files.tiff(pixels, tile=(64, 64))
    file = original_file(data)
    with tifffile.TiffFile(file) as tiff:
        file.seek(tiff.pages[0].dataoffsets[9])
        assert file.read(64 * 64 * 3) == pixels[64:128, 64:128].tobytes()
    assert sum(decoded) < pixels.size / 4


def test_reading_in_order_decodes_each_sample_once(decoded):
    pages, data = long_stack(None)
    file = ctwimg.open_original(io.BytesIO(data))
    assert b"".join(iter(lambda: file.read(5000), b"")) == image_files.tiff(pages) and sum(decoded) == pages.size


def test_threads_share_one_file():
    pages, data = long_stack("zlib")
    with tifffile.TiffFile(ctwimg.open_original(io.BytesIO(data))) as tiff, ThreadPoolExecutor(4) as pool:
        tiff.filehandle.set_lock(True)
        chosen = [tiff.pages[index] for index in range(0, 400, 7)]
        assert_same(np.stack(list(pool.map(lambda page: page.asarray(), chosen))), pages[::7])


def test_damage_raises_where_it_lies_and_nowhere_else():
    pages, data = long_stack(None)
    at = Reader(data).header.tiles[200][0].start
    file = ctwimg.open_original(io.BytesIO(data[:at] + b"?" + data[at + 1 :]))
    source, given = image_files.tiff(pages), b""
    with pytest.raises(CtwiError, match="checksum"):
        while True:
            given += file.read(4096)
    assert source.startswith(given) and len(given) > 180 * 4096
    file.seek(300 * 4096)
    assert file.read(9999) == source[300 * 4096 :][:9999]


@pytest.mark.parametrize("size", [4096, -1])
def test_damage_costs_little_more_than_a_sound_file(decoded, size):
    pages, data = long_stack(None)
    at = Reader(data).header.tiles[360][0].start
    file = ctwimg.open_original(io.BytesIO(data[:at] + b"?" + data[at + 1 :]), threads=1)
    with pytest.raises(CtwiError, match="checksum"):
        while file.read(size):
            pass
    assert sum(decoded) < 3 * pages.size


def test_a_wrong_recipe_fails_the_whole_checksum_before_the_end_is_given():
    file = ctwimg.open_original(io.BytesIO(bombs.ctwi(varints(0, 4) + b"text", 4, zlib.crc32(b"test").to_bytes(4))))
    assert file.read(3) == b"tex"
    for _ in range(2):
        with pytest.raises(CtwiError, match="checksum of the original"):
            file.read()


@pytest.mark.parametrize("padding", [0, 1 << 20], ids=["no room for an index", "index"])
def test_a_long_recipe_is_checked_a_part_at_a_time(padding):
    source = noise(6 << 20, "u1").tobytes() + bytes(padding)
    data = bytearray(ctwimg.compress(source))
    assert len(data) <= len(source) + 64 and ctwimg.restore(data) == source
    counting = Counting(data)
    file = ctwimg.open_original(counting)
    file.seek(3 << 20)
    assert file.read(99) == source[3 << 20 :][:99] and (counting.fetched < 1 << 20) == bool(padding)
    counting.getbuffer()[5 << 20] ^= 1
    with pytest.raises(CtwiError, match="checksum of the recipe"):
        file.read()


@pytest.mark.parametrize("aids", [Aids(head=b"x"), Aids(blocks=varints(5, 5))], ids=["head", "blocks"])
def test_verify_sees_that_aids_are_true(aids, cli):
    with open("a.ctwi", "wb") as file:
        file.write(bombs.holding(b"text", metadata=b"\x91\x91" + aids_entry(aids)))
    assert "aids do not match" in cli("verify", "a.ctwi")[2]


def test_a_preview_is_small_and_is_never_the_picture(cli):
    pixels = grainy_photo(1000, 1200)
    Image.fromarray(pixels).save("a.bmp")
    for words in (["a"], ["b", "--no-preview"], ["c", "--pixels-only"]):
        assert cli("compress", "a.bmp", "-e", "fast", "--verify", "-o", *words)[0] == 0
    kept, declined, bare = (Reader(open(name, "rb").read()) for name in "abc")  # noqa: SIM115
    assert not declined.aids.preview and 0 < kept.header.file_size / declined.header.file_size - 1 < 0.005
    for preview in (pillow_image(kept.aids.preview), pillow_image(bare.aids.preview)):
        expected = np.asarray(Image.fromarray(pixels).resize(preview.size), int)
        assert max(preview.size) <= 384 and np.abs(np.asarray(preview) - expected).mean() < 8
    for name in "ac":
        with Image.open(name) as image:
            image.draft("RGB", (99, 99))
            assert image.info == Image.open("b").info
            assert_same(np.asarray(image), pixels)


@pytest.fixture
def large(tmp_path, monkeypatch):
    """A file of three frames that counts as large."""
    monkeypatch.setattr("ctwimg._plugins.pillow_plugin._READ_AT_ONCE", 999)
    monkeypatch.setattr("ctwimg._encoder.writer._USUAL_REACH", 1)
    frames = [grainy_photo(200, 300) ^ np.uint8(99 * index) for index in range(3)]
    path = tmp_path / "a.ctwi"
    path.write_bytes(ctwimg.encode(np.stack(frames), effort="fast", stack=True))
    return path, frames


def all_frames(path):
    with Image.open(path) as image:
        return np.stack([np.asarray(frame) for frame in ImageSequence.Iterator(image)])


@pytest.mark.skipif(not hasattr(os, "pread"), reason="counts the calls of pread")
def test_pillow_reads_a_large_file_as_it_needs_it(large, monkeypatch):
    (path, frames), sizes, pread = large, [], os.pread
    monkeypatch.setattr(os, "pread", lambda *args: sizes.append(args[1]) or pread(*args))
    with Image.open(path) as image:
        assert image.n_frames == 3 and 0 < sum(sizes) < 4096
        image.seek(2)
        assert_same(np.asarray(image), frames[2])
    assert sum(sizes) < 0.4 * path.stat().st_size
    image.seek(1)
    assert_same(np.asarray(image), frames[1])


@pytest.mark.parametrize("way", ["own", "appended", "file object", "one frame"])
def test_saving_over_a_large_open_file(large, way):
    path, frames = large
    image, options = Image.open(path), {"save_all": True, "effort": "fast"}
    if way == "own":
        image.save(path, **options)
    elif way == "appended":
        Image.fromarray(frames[1]).save(path, append_images=[image], **options)
    elif way == "file object":
        with open(path, "wb") as file:
            image.save(file, "CTWI", **options)
    else:
        image.save(path, effort="fast")
    assert_same(
        all_frames(path), np.stack({"appended": [frames[1], *frames], "one frame": frames[:1]}.get(way, frames))
    )
    image.seek(2)
    assert_same(np.asarray(image), frames[2])


@pytest.mark.parametrize("earlier", ["renamed", "replaced"])
def test_earlier_images_of_a_large_file_do_not_endanger_it(large, earlier):
    path, frames = large
    closed = []
    for _ in range(9):  # they are told of the writing in any order
        with Image.open(path) as image:
            closed.append(image)
    moved = path.rename(path.with_name("b.ctwi"))
    if earlier == "replaced":
        path.write_bytes(ctwimg.encode(np.stack(frames[::-1]), effort="fast", stack=True))
        with pytest.raises(OSError, match="replaced"):
            closed[0].load()
    with Image.open(moved) as image:
        image.save(moved, save_all=True, effort="fast", dpi=(300, 300))
    assert_same(all_frames(moved), np.stack(frames))
    assert_same(np.asarray(closed[1]), frames[0])
