"""Recovery records: finding the table, repairing, and writing the record again."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

PREFIX = b"\x89CTWI\x04\x00"
SIGNATURE = b"\x89CTWIrec"
HEAD = struct.Struct("<8sQIIB")


class BeyondRepair(Exception):
    pass


def multiply(a, b):
    product = 0
    for place in range(8):
        product ^= a * (b >> place & 1)
        a = a << 1 ^ 0x11D * (a >> 7)
    return product


TIMES = multiply(*np.indices((256, 256))).astype(np.uint8)


def inverse(a):
    return TIMES[a].tolist().index(1)


def coefficient(r, k):
    y = 255 - k
    return TIMES[y, inverse(y ^ r)] if r else 1


def checksum(data):
    return zlib.crc32(data).to_bytes(4, "little")


class Numbers(NamedTuple):
    """S, B, G and P."""

    size: int
    block: int
    groups: int
    parity_rows: int

    @property
    def count(self):
        """N."""
        return -(-self.size // self.block)

    @property
    def rows(self):
        """K."""
        return -(-self.count // self.groups)

    @property
    def table_size(self):
        return HEAD.size + 4 * self.count + 4

    def are_valid(self):
        if not (1 <= self.block <= self.size and 1 <= self.groups <= self.count and 1 <= self.parity_rows <= 128):
            return False
        return self.parity_rows == 1 or (self.block >= 4096 and self.rows + self.parity_rows <= 256)

    def table_places(self):
        total = self.parity_rows * self.groups
        return [
            self.size + tables * self.table_size + blocks * (self.block + 4)
            for tables, blocks in enumerate((0, total // 2, total))
        ]

    def parity_place(self, j):
        tables = 1 if j < self.parity_rows * self.groups // 2 else 2
        return self.size + tables * self.table_size + j * (self.block + 4)

    def data_blocks(self, protected):
        padded = protected.rjust(self.rows * self.groups * self.block, b"\0")
        return np.frombuffer(padded, np.uint8).reshape(-1, self.block).copy()


def parity(group, r):
    """The parity block in row r of a group's data blocks."""
    return np.bitwise_xor.reduce([TIMES[coefficient(r, k), block] for k, block in enumerate(group)])


def record(protected, numbers):
    blocks, groups = numbers.data_blocks(protected), numbers.groups
    table = HEAD.pack(SIGNATURE, *numbers) + b"".join(map(checksum, blocks[-numbers.count :]))
    table += checksum(table)
    made = [parity(blocks[j % groups :: groups], j // groups).tobytes() for j in range(numbers.parity_rows * groups)]
    made = [block + checksum(block) for block in made]
    half = len(made) // 2
    return b"".join([table, *made[:half], table, *made[half:], table])


def find_table(data):
    """The numbers, and the checksums of the last N data blocks."""
    place = len(data)
    while (place := data.rfind(SIGNATURE, 0, place)) >= 0:
        if place + HEAD.size > len(data):
            continue
        numbers = Numbers(*HEAD.unpack_from(data, place)[1:])
        if numbers.are_valid() and place in numbers.table_places():
            table = data[place : place + numbers.table_size]
            if len(table) == numbers.table_size and checksum(table[:-4]) == table[-4:]:
                return numbers, [table[i : i + 4] for i in range(HEAD.size, len(table) - 4, 4)]
    raise BeyondRepair("no table")


def solve(equations, count):
    """Gauss-Jordan elimination. Each equation is `count` coefficients, then a block."""
    # Every square part of a Cauchy matrix is regular, so no pivot is 0.
    for i in range(count):
        equations[i] = TIMES[inverse(equations[i][i]), equations[i]]
        for other in set(range(count)) - {i}:
            equations[other] ^= TIMES[equations[other][i], equations[i]]
    return [equation[count:] for equation in equations]


def repair(data):
    """The whole file as it was written."""
    numbers, checksums = find_table(data)
    blocks, groups = numbers.data_blocks(data[: numbers.size]), numbers.groups
    expected = dict(enumerate(checksums, len(blocks) - numbers.count))
    lost = [j for j in expected if checksum(blocks[j]) != expected[j]]
    blocks[lost] = 0
    for g in {j % groups for j in lost}:
        group, rows, equations = blocks[g::groups], [j // groups for j in lost if j % groups == g], []
        for r in range(numbers.parity_rows):
            stored = data[numbers.parity_place(r * groups + g) :][: numbers.block + 4]
            if len(stored) == numbers.block + 4 and checksum(stored[:-4]) == stored[-4:]:
                rest = np.frombuffer(stored[:-4], np.uint8) ^ parity(group, r)
                equations.append(np.concatenate([np.array([coefficient(r, k) for k in rows], np.uint8), rest]))
        if len(equations) < len(rows):
            raise BeyondRepair("too few parity blocks")
        group[rows] = solve(equations[: len(rows)], len(rows))
    if any(checksum(blocks[j]) != expected[j] for j in lost):
        raise BeyondRepair("a new block does not match the table")
    protected = blocks.tobytes()[-numbers.size :]
    return protected + record(protected, numbers)
