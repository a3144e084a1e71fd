"""libctwi and unctwi repair in memory what Python's records can."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctwimg
from ctwimg._file.reader import Reader

from ..damage import SECTOR, flipped, last_sector, noise, ruined, without_sectors
from ..pictures import photo, pillow_file
from .library import File
from .test_library import refusal


@cache
def large(size, percent=2):
    return noise(size), ctwimg.compress(noise(size), name="noise", recovery=percent)


def test_every_flipped_bit_is_repaired_and_fails_the_check(lib):
    data = ctwimg.compress(b"a short text", name="a", recovery=2)
    for bit in range(8 * len(data)):
        file = File(lib, flipped(data, bit))
        assert file.restore() == b"a short text" and file.info.was_repaired == (bit < 8 * Reader(data).header.file_size)
        assert refusal(lambda bit=bit: File(lib, flipped(data, bit)).call("verify"))[0] == "DAMAGED"


@given(st.sampled_from([1_000_000, 3_500_000]), st.floats(0, 1), st.floats(0, 1))
@settings(max_examples=20)
def test_two_sectors_or_a_burst(lib, size, first, second):
    original, data = large(size)
    sectors = without_sectors(data, *(round(each * last_sector(data)) for each in (first, second)))
    for broken in (sectors, ruined(data, int(first * len(data)), len(data) // 100), ruined(data, 0, 9)[:-SECTOR]):
        assert File(lib, broken, lambda start, size, file=broken: file[start : start + size]).restore() == original


def test_many_unknowns_and_too_many(lib):
    original, data = large(500_000, 50)
    assert File(lib, without_sectors(data, *range(3, 90, 3))).restore() == original
    assert "cannot be repaired" in refusal(File(lib, without_sectors(data, *range(3, 90))).restore)[1]


def test_damage_after_the_first_batch_gives_each_byte_once(lib):
    stack = io.BytesIO()
    np.save(stack, np.zeros((10, 2048, 2048), np.uint8) + np.arange(10, dtype=np.uint8)[:, None, None])
    data = ctwimg.compress(stack.getvalue(), effort="fast", recovery=2)
    tile = Reader(data).header.tiles[-1][-1]
    assert File(lib, flipped(data, 8 * (tile.start + tile.size - 1))).restore() == stack.getvalue()


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_a_picture_is_repaired_too(lib, kind):
    data = ctwimg.compress(pillow_file(photo(96, 128), kind), recovery=2)
    broken = flipped(data, 8 * (Reader(data).header.tiles[0][0].start + 99))
    assert np.array_equal(File(lib, broken).decode(), ctwimg.decode(data))
    assert np.array_equal(File(lib, broken).rgba()[..., :3], ctwimg.decode(data))


def test_unctwi_warns(unctwi):
    original, data = large(1_000_000)
    Path("a.ctwi").write_bytes(without_sectors(data, 0, 100))
    status, _, errors = unctwi("-r", ".")
    assert status == 0 and "repaired in memory" in errors and Path("noise").read_bytes() == original
    assert "can be repaired" in unctwi.fails("-t", "a.ctwi")
