"""The specification is enough to write the golden files' recovery records, and to repair those files."""

import pytest

from ..pictures import GOLDEN
from ..plain.container import File
from ..plain.recovery import PREFIX, BeyondRepair, find_table, record, repair


@pytest.fixture(params=sorted((GOLDEN / "4").glob("protected-*.ctwi")), ids=lambda path: path.name)
def data(request):
    return request.param.read_bytes()


@pytest.fixture
def numbers(data):
    return find_table(data)[0]


def flipped(data, *places):
    damaged = bytearray(data)
    for place in places:
        damaged[place] ^= 1 << place % 8
    return bytes(damaged)


def block_ends(numbers):
    """The place of the last byte of each data block, from the last block back."""
    return range(numbers.size - 1, -1, -numbers.block)


def test_the_record_is_the_files(data, numbers):
    assert record(data[: numbers.size], numbers) == data[numbers.size :]


def test_the_inner_file_ends_where_the_record_starts(data, numbers):
    assert data.startswith(PREFIX)
    whole, inner = File(data), File(data[len(PREFIX) : numbers.size])
    assert [frame.tiles for frame in whole.frames] == [frame.tiles for frame in inner.frames]


def test_a_flipped_bit_anywhere(data):
    for place in range(0, len(data), len(data) // 300):
        assert repair(flipped(data, place)) == data


def test_a_burst_of_as_many_blocks_as_there_is_parity(data, numbers):
    size = numbers.parity_rows * numbers.groups * numbers.block
    for end in block_ends(numbers):
        start = max(end + 1 - size, 0)
        assert repair(data[:start] + b"\xaa" * (end + 1 - start) + data[end + 1 :]) == data


def test_any_parity_row_will_do(data, numbers):
    total = numbers.parity_rows * numbers.groups
    for row in range(numbers.parity_rows):
        others = [numbers.parity_place(j) for j in range(total) if j // numbers.groups != row]
        assert repair(flipped(data, 0, *others)) == data


def test_any_table_will_do(data, numbers):
    places = numbers.table_places()
    for kept in places:
        assert repair(flipped(data, 0, *(place + 30 for place in places if place != kept))) == data


def test_a_missing_end(data, numbers):
    first, _, last = numbers.table_places()
    assert repair(data[: first + numbers.table_size]) == data
    assert repair(flipped(data, 0)[: last + 10]) == data


def test_bytes_after_the_record_are_dropped(data):
    assert repair(data + bytes(100)) == data


def test_one_block_too_many(data, numbers):
    places = block_ends(numbers)[:: numbers.groups][: numbers.parity_rows + 1]
    with pytest.raises(BeyondRepair, match="too few"):
        repair(flipped(data, *places))


def test_the_table_of_a_file_that_is_merely_held(data):
    with pytest.raises(BeyondRepair, match="no table"):
        repair(PREFIX + data)
