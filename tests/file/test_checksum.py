"""The quick CRC-32 is zlib's."""

import zlib

import pytest

from ctwimg._base.fields import crc32

from ..pictures import noise


@pytest.mark.parametrize("size", [0, 8191, 8192, 8193, 8255, 8256, 100_003])
@pytest.mark.parametrize("start", [0, 1, 0xFFFFFFFF, 0x8BADF00D])
def test_any_length_offset_and_start(size, start):
    data = noise(size + 3, "u1").data[3:]
    assert crc32(data, start) == zlib.crc32(data, start)


def test_wide_items():
    data = noise((9000, 3), "u2").data
    assert crc32(data) == zlib.crc32(data)
