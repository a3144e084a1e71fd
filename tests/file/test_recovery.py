"""What a recovery record promises. A repair is right if it gives the bytes from before the damage."""

import io
import math
from functools import cache
from itertools import combinations

import imageio.v3 as iio
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ctwimg
from ctwimg._archive.repairing import RepairingReader
from ctwimg._base.files.ranges import Ranges, in_memory
from ctwimg._encoder.protection import plan_record, protect_bytes, with_record
from ctwimg._file.reader import Reader
from ctwimg._file.recovery.survey import Survey

from ..damage import SECTOR, flipped, last_sector, noise, ruined, without_sectors
from ..pictures import photo, pillow_file, pillow_image

# The first is 1 MB only with its record. The others have their least block, or are about to have one more group.
LARGE_SIZES = [981_000, 1_000_000, 1_032_185, 1_032_186, 2_064_376, 2_064_377, 3_500_000]
large_sizes = st.sampled_from(LARGE_SIZES)
shares = st.floats(0, 1)


@cache
def protected(size, percent=2):
    return protect_bytes(noise(size), percent)


def repaired(data):
    survey = Survey.of(in_memory(data))
    assert survey.can_repair and not survey.is_sound
    return b"".join(with_record(survey.repaired(), survey.record))


@given(st.integers(22, 1 << 40) | st.integers(22, 1 << 23), st.floats(1e-6, 100) | st.sampled_from([0.5, 1, 2, 5]))
@settings(max_examples=500)
def test_a_record_is_no_larger_than_was_asked_or_the_stated_least(size, percent):
    record = plan_record(size, percent)
    assert record.is_valid and record.file_size - size <= max(size * percent / 100, 120 + 7 * math.sqrt(size))


@given(st.integers(981_000, 1 << 40) | st.integers(981_000, 1 << 23))
@settings(max_examples=500)
def test_two_percent_has_room_for_the_promises_at_every_size(size):
    record = plan_record(size, 2)
    assert record.rows >= 4 and record.block >= SECTOR
    assert record.file_size // 100 <= (record.parity_blocks - 1) * record.block + 1


@given(large_sizes, shares, shares)
@example(LARGE_SIZES[0], 0, 1)
@settings(max_examples=30)
def test_any_two_sectors(size, first, second):
    data = protected(size)
    assert repaired(without_sectors(data, *(round(each * last_sector(data)) for each in (first, second)))) == data


def test_every_pair_of_sectors_at_the_ends():
    data = protected(LARGE_SIZES[0])
    for pair in combinations([0, 1, *range(last_sector(data) - 6, last_sector(data) + 1)], 2):
        assert repaired(without_sectors(data, *pair)) == data


@given(large_sizes, shares | st.floats(0.97, 1))
@settings(max_examples=60)
def test_any_burst_of_one_percent(size, place):
    data = protected(size)
    length = len(data) // 100
    assert repaired(ruined(data, round(place * (len(data) - length)), length)) == data


@pytest.mark.parametrize("size", LARGE_SIZES)
def test_the_loss_of_the_last_sector(size):
    data = protected(size)
    assert repaired(data[:-SECTOR]) == repaired(data[: last_sector(data) * SECTOR]) == data


@given(st.integers(22, 300_000), st.sampled_from([0.01, 2, 30, 100]), shares)
@settings(max_examples=60)
def test_one_flipped_bit_in_a_file_of_any_size(size, percent, place):
    data = protect_bytes(noise(size), percent)
    assert repaired(flipped(data, round(place * (8 * len(data) - 1)))) == data


@pytest.mark.filterwarnings("ignore:this .ctwi file was damaged")
def test_every_flipped_bit_of_a_small_file():
    data = ctwimg.compress(b"a short text", name="a", recovery=2)
    for bit in range(8 * len(data)):
        assert ctwimg.restore(flipped(data, bit)) == b"a short text" and repaired(flipped(data, bit)) == data


def test_a_file_that_is_not_held_whole_gets_the_same_record(monkeypatch):
    data = protected(LARGE_SIZES[-1])
    monkeypatch.setattr("ctwimg._encoder.protection._HELD_WHOLE", 0)
    monkeypatch.setattr("ctwimg._encoder.protection._SUMMED_AT_ONCE", 3 * SECTOR)
    assert protect_bytes(noise(LARGE_SIZES[-1]), 2) == data


def test_a_large_share_survives_as_much_more():
    data = protected(500_000, 50)
    assert repaired(without_sectors(data, *range(3, 90, 3))) == data


def test_too_much_damage_is_refused():
    original = noise(1_100_000)
    broken = without_sectors(ctwimg.compress(original, recovery=2), 3, 30, 60, 90, 120)
    with pytest.raises(ctwimg.CtwiError, match="cannot be repaired"):
        ctwimg.restore(broken)


def test_the_record_of_a_file_inside_is_not_taken_for_its_own():
    inside = protected(50_000)
    assert Survey.of(in_memory(b"head" + inside)) is None
    outer = protect_bytes(b"head" + inside, 2)
    assert repaired(flipped(outer, 99_999)) == outer


def test_restore_warns_and_gives_each_byte_once():
    """The damage is met after the first batch has been given."""
    stack = io.BytesIO()
    np.save(stack, np.zeros((10, 2048, 2048), np.uint8) + np.arange(10, dtype=np.uint8)[:, None, None])
    data = ctwimg.compress(stack.getvalue(), effort="fast", recovery=2)
    last_tile = Reader(data).header.tiles[-1][-1]
    with pytest.warns(UserWarning, match="repaired in memory"):
        assert ctwimg.restore(flipped(data, 8 * (last_tile.start + last_tile.size - 1))) == stack.getvalue()


def test_reading_a_sound_file_never_touches_its_record():
    original = noise(200_000)
    inner, data = (ctwimg.compress(original, recovery=percent) for percent in (0, 10))
    stops = []
    file = Ranges(len(data), lambda start, stop: stops.append(stop) or data[start:stop])
    assert b"".join(RepairingReader(file, None).original_parts(1)) == original
    assert data[7 : max(stops)] == inner


def test_every_writer_takes_recovery_and_every_reader_the_result():
    pixels = photo()
    written = [
        ctwimg.encode(pixels, recovery=5),
        pillow_file(pixels, "CTWI", recovery=5),
        iio.imwrite("<bytes>", pixels, extension=".ctwi", recovery=5),
        ctwimg.compress(pillow_file(pixels, "PNG"), recovery=5),
    ]
    for data in written:
        assert ctwimg.inspect(data[:200]).version == 4 and Survey.of(in_memory(data)).is_sound
        assert np.array_equal(ctwimg.decode(data), pixels) and np.array_equal(pillow_image(data), pixels)
    assert ctwimg.open_original(io.BytesIO(written[-1])).read() == pillow_file(pixels, "PNG")


@pytest.mark.parametrize("wrong", [-1, 101, math.nan, "2", None, True])
def test_a_wrong_percentage_is_refused(wrong):
    with pytest.raises((TypeError, ValueError), match="percentage from 0 to 100"):
        ctwimg.compress(b"", recovery=wrong)
