"""The marker segments of one JPEG image (ITU-T T.81, annex B). Only 8-bit Huffman DCT images are understood."""

import io
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from PIL import Image

from ..._base.arithmetic import ceil_div
from ..._base.budget import Budget
from ..._base.errors import Malformed, Unsupported
from ..._base.fields import FileData
from ..._base.image.grid import Grid
from ..._base.image.info import EXIF_PREFIX
from ..._recipe.coders.jpeg_scans import HuffmanScan
from ..._tiles.band import MOST_BLOCKS
from ..._tiles.reconstruction import JpegFrame
from ..pieces.layout import Scan
from ..tiff.tags import charge_overlapping_tags
from .segments import MARKER, SAMPLED_ONCE, START_OF_IMAGE, Marker, Segments, scan_members

_HUFFMAN_FRAMES = (Marker.SOF0, Marker.SOF1, Marker.SOF2)
# Each scan is a pass over all the blocks, however few bytes it has.
_MOST_SCANS, _FREE_SCANS, _PIXELS_IN_A_VALUE = 256, 24, 512
_SCAN_HEADER = re.compile(rb"\xff\xda\0(?:\x08\x01|\x0a\x02|\x0c\x03|\x0e\x04)")
_LOSSLESS_BITS, _HIERARCHICAL_BIT, _ARITHMETIC_BIT = 0x03, 0x04, 0x08  # of a frame's marker
_AC_CLASS = 0x10  # beside a Huffman table's number
_MOST_BLOCKS_A_BYTE = 16
_SMOOTHED = 10  # libjpeg guesses this many coefficients where a progressive file leaves them unfinished


def charge_scans(budget: Budget, count: int, height: int, width: int) -> None:
    budget.charge_values(count * (height * width // _PIXELS_IN_A_VALUE))


def unusual_scans(data: FileData) -> int:
    """How many more than usual there are, in a file that cannot be parsed."""
    return max(sum(1 for _ in _SCAN_HEADER.finditer(data)) - _FREE_SCANS, 0)


def charge_header(data: FileData, start: int, budget: Budget) -> None:
    """For what Pillow does before the first scan: it lists every segment, and copies every EXIF tag."""
    exif = bytearray()
    at = start + len(START_OF_IMAGE)
    while True:
        match = MARKER.search(data, at)
        if not match or match[0][1] == Marker.SOS:
            break
        budget.charge_objects()
        budget.charge_bytes(match.start() - at)
        marker, at = match[0][1], match.end()
        body = at + 2
        if marker not in (Marker.SOI, Marker.EOI):
            at += int.from_bytes(data[at:body])
        if marker == Marker.APP1 and data[body : body + len(EXIF_PREFIX)] == EXIF_PREFIX:
            exif += data[body + len(EXIF_PREFIX) : at]
            budget.charge_bytes(len(exif))
    with suppress(ValueError, struct.error):
        charge_overlapping_tags(bytes(exif), budget)


def _kind_of_frame(marker: int, depth: int) -> str:
    if marker & _LOSSLESS_BITS == _LOSSLESS_BITS:
        return "lossless"
    if marker & _ARITHMETIC_BIT:
        return "arithmetic-coded"
    if marker & _HIERARCHICAL_BIT:
        return "hierarchical"
    return f"{depth}-bit"


class _Component(NamedTuple):
    name: int
    sampling: int
    """The factors across and down, four bits each."""
    quantiser: int


class Jpeg(Segments):
    def __init__(self, data: FileData, start: int, end: int, budget: Budget, inherited: "Jpeg | None" = None) -> None:
        """`inherited` holds the tables of an image that leaves them out, as a TIFF's strips do."""
        super().__init__(data, start, end, budget)
        self.scans: list[Scan] = []
        self._quantisers: dict[int, tuple[int, ...]] = dict(inherited._quantisers) if inherited else {}
        if inherited:
            self._huffman |= inherited._huffman
        self._components: list[_Component] = []
        self._steps: dict[int, tuple[int, ...]] = {}
        self._precision: dict[tuple[int, int], int] = {}
        self._parse()

    def _take(self, marker: int, body: bytes) -> None:
        if marker == Marker.DQT:
            while body:
                self._budget.charge_values()
                table = struct.Struct(">64H" if body[0] >> 4 else "64B")
                self._quantisers[body[0] & 15] = table.unpack_from(body, 1)
                body = body[1 + table.size :]
        elif marker == Marker.SOS:
            self._take_scan(body)
        elif marker < Marker.SOI:
            self._take_frame(marker, body)

    def _take_frame(self, marker: int, body: bytes) -> None:
        if marker < _HUFFMAN_FRAMES[0] or self._process:
            raise Malformed("it has an unknown marker, or two frame headers")
        depth, self.height, self.width, count = struct.unpack_from(">BHHB", body.ljust(6))
        if marker not in _HUFFMAN_FRAMES or depth != 8:
            raise Unsupported(_kind_of_frame(marker, depth))
        self._process = marker
        self._components = [_Component(*fields) for fields in struct.iter_unpack("BBB", body[6:])]
        factors = [factor for component in self._components for factor in divmod(component.sampling, 16)]
        if not self.width or count != len(self._components) or not all(1 <= factor <= 4 for factor in factors):
            raise Malformed("its frame header is not valid")
        if not 1 <= count <= 4:
            raise Unsupported(f"{count}-component")
        if count == 1:  # its sampling factors mean nothing
            self._components = [self._components[0]._replace(sampling=SAMPLED_ONCE)]

    def _take_scan(self, body: bytes) -> None:
        if not self._process or len(self.scans) == _MOST_SCANS or not 1 <= body[0] <= len(self._components):
            raise Malformed("it has a scan that is not valid, or too many")
        start, end = self._pass_scan()
        members = scan_members([name for name, _, _ in self._components], body)
        coder = self._coder(members, *body[1 + 2 * body[0] :][:3].ljust(3, b"\0"))
        selectors = [{"dc": each >> 4, "ac": _AC_CLASS | each & 15} for each in body[2 : 2 + 2 * body[0] : 2]]
        tables = (
            self._huffman.get(each[kind]) or _standard_tables()[each[kind]] for each in selectors for kind in coder.uses
        )
        if len(self.scans) >= _FREE_SCANS:
            charge_scans(self._budget, 1, self.height, self.width)
        self.scans.append(Scan(start, end, coder, b"".join(tables)))
        for member in members:
            self._steps.setdefault(member, self._quantisers[self._components[member].quantiser])
            self._precision |= {(member, k): coder.shift for k in range(coder.first, min(coder.last + 1, _SMOOTHED))}

    def _coder(self, members: list[int], first: int, last: int, approximation: int) -> HuffmanScan:
        grid = self.grid
        blocks_across = blocks_down = 0  # a scan of several components covers whole MCUs
        if len(members) == 1:
            across, down = grid.sampling[members[0]]
            blocks_across = ceil_div(self.width * across, 8 * grid.most[0])
            blocks_down = ceil_div(self.height * down, 8 * grid.most[1])
        is_progressive = self._process == Marker.SOF2
        if not is_progressive:
            first, last, approximation = 0, 63, 0
        earlier_shift, shift = divmod(approximation, 16)
        return HuffmanScan(
            grid.columns,
            packed_list([component.sampling for component in self._components]),
            packed_list([member + 1 for member in members]),
            blocks_across,
            blocks_down,
            int(is_progressive),
            first,
            last,
            int(earlier_shift > 0),
            shift,
            self._restart,
        )

    @property
    def grid(self) -> Grid:
        sampling = tuple(divmod(sampling, 16) for _, sampling, _ in self._components)
        steps = tuple(self._steps.get(index, (1,) * 64) for index in range(len(sampling)))
        return Grid(ceil_div(self.width, 8 * max(across for across, _ in sampling)), sampling, steps)

    @property
    def jpeg_frame(self) -> JpegFrame:
        return JpegFrame(self.height, self.width, int(self._is_ycc))

    @property
    def _is_ycc(self) -> bool:
        """As libjpeg guesses it."""
        names = bytes(component.name for component in self._components)
        if len(names) != 3:
            return len(names) == 4 and bool(self._adobe_transform)
        if self._jfif:
            return True
        if self._adobe_transform is None:
            return names != b"RGB"
        return self._adobe_transform != 0

    @property
    def blocks(self) -> int:
        """0 if it has no scans, or claims more blocks than they have bits for."""
        if not self.scans or self.grid.row_blocks > MOST_BLOCKS:
            return 0
        blocks = self.jpeg_frame.mcus(self.grid)[0] * self.grid.row_blocks
        return blocks if blocks <= _MOST_BLOCKS_A_BYTE * (self.end - self.start) else 0

    @property
    def is_complete(self) -> bool:
        return len(self._precision) == _SMOOTHED * len(self._components) and not any(self._precision.values())


@cache
def _standard_tables() -> dict[int, bytes]:
    """Those of annex K, which Motion JPEG leaves out and Pillow writes."""
    file = io.BytesIO()
    Image.new("RGB", (1, 1)).save(file, "JPEG")
    return Jpeg(file.getvalue(), 0, file.tell(), Budget.unbounded())._huffman


def packed_list(values: Sequence[int]) -> int:
    """Up to four numbers from 1 to 255 as one, the first in its lowest byte."""
    return int.from_bytes(bytes(values), "little")
