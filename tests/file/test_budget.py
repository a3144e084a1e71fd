"""Work is counted from outside the budget: as calls that Python makes, and as the peak of its memory."""

import dataclasses
import gzip
import re
import sys
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import ctwimg
from ctwimg import CtwiError, Limits
from ctwimg._archive.compressing import compress_file
from ctwimg._archive.storing import Settings
from ctwimg._base.fields import varints
from ctwimg._base.formats import FORMATS
from ctwimg._formats import identify, open_source

from .. import bombs, camera_files, image_files, raw_dicom_fits
from ..pictures import assert_same, photo, pillow_file, pillow_image

pytestmark = pytest.mark.slow

MIB = 1 << 20
LOW = Limits(objects=500, extra_bytes=MIB, image_bytes=MIB, metadata_bytes=MIB, original_bytes=4 * MIB)


def stacks_with_one_directory():
    """Their planes are listed by other code than any other TIFF's."""
    options = {"rowsperstrip": 1, "truncate": True, "photometric": "minisblack"}
    stack = image_files.signed_volume(2)[:, :4, :6].view("u2")
    return {
        "imagej.tif": image_files.tiff(stack, imagej=True, **options),
        "truncated.tif": image_files.tiff(stack, **options),
    }


SEEDS = (
    image_files.files_of_every_span()
    | image_files.files_of_other_formats()
    | raw_dicom_fits.files_of_every_coder()
    | camera_files.files_of_every_maker()
    | stacks_with_one_directory()
)


def assert_bounded(function, size):
    """The multiples that docs/limits.md states, beside a fixed part for the models."""
    calls, most_calls = 0, 50_000 + 2000 * LOW.objects + 50 * size

    def count(frame, event, argument):
        nonlocal calls
        calls += event in ("call", "c_call")
        if calls > most_calls:
            raise KeyboardInterrupt  # nothing catches this, and the test need not wait

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ctwimg._base.threads._INLINE_SAMPLES", 1 << 62)  # so that all work is on this thread
        tracemalloc.start()
        sys.setprofile(count)
        try:
            with suppress(CtwiError, KeyboardInterrupt):
                function()
        finally:
            sys.setprofile(None)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    assert calls <= most_calls
    assert peak <= 16 * MIB + 16 * (LOW.extra_bytes + LOW.image_bytes) + 50 * size


def compress(data, limits=LOW):
    return b"".join(compress_file(data, None, Settings("fast", "auto", 1, limits), images_only=True).parts)


def assert_source_is_bounded(data):
    assert_bounded(lambda: compress(data), len(data))
    hiding = bombs.holding(data, shown=varints(2, 0))
    assert_bounded(lambda: ctwimg.decode(hiding, frame=0, limits=LOW), len(data))


@pytest.fixture(scope="module", autouse=True)
def _imported():
    for data in SEEDS.values():
        with suppress(CtwiError):
            ctwimg.decode(ctwimg.compress(data, effort="fast"), frame=0)


def test_the_count_notices_too_much_work_and_too_much_memory():
    for waste in (lambda: [abs(n) for n in range(10**7)], lambda: bytearray(99 * MIB)):
        with pytest.raises(AssertionError):
            assert_bounded(waste, 0)


def test_every_format_with_a_parser_has_a_seed():
    assert {identify(data) for data in SEEDS.values()} == set(FORMATS) - {None, "jpegxl", "heif", "exr"}


@pytest.mark.parametrize("name", SEEDS)
@settings(max_examples=12)
@given(
    place=st.floats(0, 1),
    length=st.integers(1, 200),
    repeats=st.sampled_from([1, 1, 50, 3000]),
    numbers=st.lists(st.tuples(st.floats(0, 1), st.sampled_from([b"\xff", b"\x7f\xff", b"\0\1\0", b"99999"]))),
)
def test_a_mutated_source_costs_no_more_than_its_size_and_the_limits(name, place, length, repeats, numbers):
    data = bytearray(gzip.decompress(SEEDS[name]) if name.endswith(".gz") else SEEDS[name])
    for share, number in numbers[:3]:
        at = 4 + int(share**3 * (len(data) - 4))
        data[at : at + len(number)] = number
    at = int(place**2 * len(data))
    data[at : at + length] *= repeats
    assert_source_is_bounded(gzip.compress(data) if name.endswith(".gz") else bytes(data))


def with_one_large_number(data):
    """Each byte near the ends in turn, as it may be the top one of a number; and each number that is text."""
    for at in {*range(min(len(data), 512)), *range(max(len(data) - 128, 0), len(data))}:
        yield data[:at] + b"\2" + data[at + 1 :]
    for number in list(re.finditer(rb"(?<=[ =\[\n])\d+", data[:6000])):
        yield data[: number.start()] + b"33554432" + data[number.end() :]
        yield data[: number.end() - 8] + b"33554432" + data[number.end() :]  # for fields of a fixed width


@pytest.mark.parametrize("name", SEEDS)
def test_no_number_in_a_header_takes_memory_before_the_limits_are_checked(name):
    """Chance seldom hits the one field that matters, so this tries them all."""
    unwrap, wrap = (gzip.decompress, gzip.compress) if name.endswith(".gz") else (bytes, bytes)
    tracemalloc.start()
    try:
        for data in with_one_large_number(unwrap(SEEDS[name])):
            with suppress(CtwiError):
                open_source(wrap(data), LOW).check()
            assert tracemalloc.get_traced_memory()[1] < 16 * MIB, data[:600]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", SEEDS)
def test_a_picture_over_the_limits_is_kept_without_being_decoded(name, monkeypatch):
    limits = Limits(pixels=1)
    for decoder in ("ctwimg._formats.source.Source.load", "ctwimg._formats.pages.SamplePage.blank"):
        monkeypatch.setattr(decoder, lambda *_: pytest.fail("it was decoded"))
    result = ctwimg.compress(SEEDS[name], limits=limits)
    assert ctwimg.restore(result, limits=limits) == SEEDS[name]
    monkeypatch.undo()
    assert_same(ctwimg.decode(result, frame=0), ctwimg.decode(ctwimg.compress(SEEDS[name], effort="fast"), frame=0))


@pytest.mark.parametrize("count", [400, 20_000])
@pytest.mark.parametrize("make", bombs.SOURCES, ids=lambda make: make.__name__)
def test_a_source_that_repeats_a_trick(make, count):
    assert_source_is_bounded(make(count))


@pytest.mark.parametrize("count", [400, 200_000])
@pytest.mark.parametrize("make", bombs.ARCHIVES, ids=lambda make: make.__name__)
def test_an_archive_that_repeats_a_trick(make, count):
    data = make(count)
    for read in (ctwimg.restore, ctwimg.decode):
        assert_bounded(lambda read=read: read(data, limits=LOW), len(data))


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (bombs.empty_spans(200_000), "objects"),
        (bombs.quotes(20_000), "extra_bytes"),
        (bombs.discarded_quotes(20_000), "extra_bytes"),
        (bombs.holding(gzip.compress(bombs.nifti_head(1024, 1024, 999))), "extra_bytes"),
    ],
    ids=range(4),
)
def test_pillow_refuses_a_small_file_that_would_take_much_to_open(data, name):
    with pytest.raises(CtwiError, match=rf"over the limit.*Limits\({name}="):
        pillow_image(data)


def test_pillows_own_limit_comes_before_the_original_is_rebuilt(monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    with pytest.raises(Image.DecompressionBombError):
        pillow_image(bombs.quotes(20_000))


def test_metadata_of_very_many_values():
    data = pillow_file(photo(), "CTWI", text={"zeros": [0] * 5000})
    assert pillow_image(data).info["zeros"] == [0] * 5000
    with pytest.raises(CtwiError, match="objects"):
        ctwimg.decode(data, limits=LOW)


@pytest.mark.parametrize("make", [bombs.jpeg_scans, bombs.shared_strips], ids=lambda make: make.__name__)
def test_a_refused_source_names_the_limit_and_the_library_still_keeps_it(make):
    data = make(5000)
    with pytest.raises(CtwiError, match=r"Limits\((objects|extra_bytes)="):
        compress(data, Limits())
    assert ctwimg.restore(ctwimg.compress(data)) == data


def test_a_longer_file_earns_more():
    data, limits = bombs.gif_frames(200), dataclasses.replace(LOW, objects=400)
    with pytest.raises(CtwiError, match="objects"):
        compress(data, limits)
    assert ctwimg.restore(compress(data + bytes(16 * MIB), Limits(objects=400))) == data + bytes(16 * MIB)


def test_very_many_tiny_frames_still_show():
    frames = np.arange(3000, dtype="u1").reshape(-1, 1, 1)
    for data in (b"".join(b"P5 1 1 255\n" + each.tobytes() for each in frames), image_files.npy(frames.repeat(5, 2))):
        assert_same(ctwimg.decode(ctwimg.compress(data))[..., :1], frames)


def test_text_beyond_the_limit_stays_in_the_original():
    data = bombs.png_deflated_text(100)
    result = compress(data, Limits(metadata_bytes=MIB))
    assert ctwimg.restore(result) == data and 0 < len(pillow_image(result).info) < 100


def test_gzip_in_several_members():
    plain = image_files.nifti(image_files.signed_volume())
    data = gzip.compress(plain[:400]) + gzip.compress(b"") + gzip.compress(plain[400:]) + b"tail"
    assert_same(ctwimg.decode(ctwimg.compress(data)), image_files.signed_volume())
