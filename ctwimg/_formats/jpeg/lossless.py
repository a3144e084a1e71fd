"""One image of lossless JPEG (ITU-T T.81, process 14) or JPEG-LS (T.87), on its own or inside another format."""

import re
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..._base.budget import Budget
from ..._base.errors import Malformed, Unsupported
from ..._base.fields import FileData
from ..._recipe.coders.sample_scans import LosslessScan, LsScan
from ..._recipe.samples import Samples
from ..pieces.layout import Piece, Stream
from .segments import MARKER, SAMPLED_ONCE, START_OF_IMAGE, Marker, Segments, scan_members

_LS_MARKER = re.compile(rb"\xff[\x80-\xfe]")  # its data has no stuffed zeros, only stuffed bits
_MOST_MEMBERS, _LONGEST_SEGMENT = 4, 0x10000
_LS_PRESETS, _BY_SAMPLE, _USUAL_RESET = 1, 2, 64
_BASIC_THRESHOLDS = (3, 7, 21)


class _Scan(NamedTuple):
    start: int
    end: int
    members: tuple[int, ...]
    coder: LosslessScan | LsScan
    tables: bytes


def is_lossless(data: FileData, start: int, end: int, budget: Budget) -> bool:
    """By its frame header alone."""
    at = start + len(START_OF_IMAGE)
    if data[start:at] != START_OF_IMAGE:
        return False
    while True:
        match = MARKER.search(data, at, min(at + _LONGEST_SEGMENT, end))
        if not match:
            return False
        budget.charge_objects()
        marker = match[0][1]
        if marker in (Marker.SOF3, Marker.SOF55):
            return True
        if marker < Marker.DQT and marker != Marker.DHT:
            return False
        at = match.end() + int.from_bytes(data[match.end() : match.end() + 2])


class LosslessJpeg(Segments):
    def __init__(self, data: FileData, start: int, end: int, budget: Budget) -> None:
        super().__init__(data, start, end, budget)
        self.precision = 0
        self._names = b""
        self._scans: list[_Scan] = []
        self._presets: tuple[int, ...] = (0,) * 5
        self._parse()
        if sorted(member for scan in self._scans for member in scan.members) != list(range(self.channels)):
            raise Malformed("its scans do not hold each component once")
        if not self.height * self.width * self.channels:
            raise Malformed("it has no pixels")

    @property
    def channels(self) -> int:
        return len(self._names)

    @property
    def sample_count(self) -> int:
        return self.height * self.width * self.channels

    @property
    def is_ls(self) -> bool:
        return self._process == Marker.SOF55

    @property
    def is_lossy(self) -> bool:
        return any(scan.coder.shift or getattr(scan.coder, "tolerance", 0) for scan in self._scans)

    @property
    def is_ycc(self) -> bool:
        return self.channels == 3 and (self._jfif or bool(self._adobe_transform))

    def pieces(self, regions: Sequence[Samples], *, signed: bool = False) -> list[Piece]:
        """Its samples, in their order, fill these regions of a frame in turn. Any other shape of equal size will do."""
        word = regions[0].bits // 8
        if sum(region.size for region in regions) != self.sample_count * word:
            raise Malformed("one of its JPEGs is not of the size that it declares")
        sign_bits = self.precision if signed and self.precision < 8 * word else 0
        pieces = []
        for start, end, members, coder, tables in self._scans:
            inner = regions if members == tuple(range(self.channels)) else [self._channels_of(regions, members)]
            coder = replace(coder, word=word, sign_bits=sign_bits)
            pieces.append(Piece(self.start + start, Stream(coder, end - start, inner, tables=tables)))
        return pieces

    def _channels_of(self, regions: Sequence[Samples], members: tuple[int, ...]) -> Samples:
        region = regions[0]
        if len(regions) > 1 or region.channels or (region.rows, region.columns) != (self.height, self.width):
            raise Malformed("its components lie in several scans, and are not the picture's channels")
        return replace(region, channels=members, stride=region.stride // self.channels * len(members))

    def _take(self, marker: int, body: bytes) -> None:
        if marker in (Marker.SOF3, Marker.SOF55) and not self._process:
            self._take_frame(marker, body)
        elif marker == Marker.SOS and self._process and len(self._scans) < self.channels:
            self._take_scan(body)
        elif marker == Marker.LSE:
            if body[0] != _LS_PRESETS:
                raise Unsupported("mapped or oversize")
            self._presets = struct.unpack_from(">5H", body, 1)
        elif marker == Marker.APP8 and body.startswith(b"mrfx") and body[4]:
            raise Unsupported("colour-transformed")
        elif marker < Marker.DQT:
            raise Malformed("it has a marker out of place")

    def _take_frame(self, marker: int, body: bytes) -> None:
        self.precision, self.height, self.width, count = struct.unpack_from(">BHHB", body)
        self._process = marker
        self._names = body[6::3]
        if count != self.channels or not 2 <= self.precision <= 16:
            raise Malformed("its frame header is not valid")
        if count > 1 and set(body[7::3]) != {SAMPLED_ONCE}:
            raise Unsupported("subsampled lossless")

    def _take_scan(self, body: bytes) -> None:
        members = scan_members(self._names, body)
        selectors = body[2 : 2 + 2 * body[0] : 2]
        first, second, bits = body[1 + 2 * body[0] :][:3].ljust(3, b"\0")
        shift = bits & 15
        if not 1 <= len(members) <= _MOST_MEMBERS or shift >= self.precision or not self.width:
            raise Malformed("it has a scan that is not valid")
        shape = self.width, len(members), 2, 0, shift
        if self.is_ls:
            if self._restart or any(selectors):
                raise Unsupported("mapped or restarting")
            coder: LosslessScan | LsScan = LsScan(*shape, int(second == _BY_SAMPLE), *self._ls_settings(first, shift))
            tables = b""
        else:
            if self._restart % self.width:
                raise Unsupported("oddly restarting lossless")
            coder = LosslessScan(*shape, self.precision - shift, first, self._restart // self.width)
            tables = b"".join(self._huffman[selector >> 4] for selector in selectors)
        start, end = self._pass_scan(_LS_MARKER if self.is_ls else MARKER)
        self._scans.append(_Scan(start, end, tuple(members), coder, tables))

    def _ls_settings(self, tolerance: int, shift: int) -> tuple[int, ...]:
        """MAXVAL, NEAR, T1 to T3 and RESET. What a preset leaves 0 has its default (T.87, C.2.4.1.1)."""
        maximum, *given, reset = self._presets
        maximum = maximum or (1 << self.precision - shift) - 1
        thresholds, least = [], tolerance + 1
        for index, basic in enumerate(_BASIC_THRESHOLDS):
            floor, widening = index + 2, (2 * index + 3) * tolerance
            if maximum >= 128:
                usual = (min(maximum, 4095) + 128) // 256 * (basic - floor) + floor + widening
            else:
                usual = max(floor, basic // (256 // (maximum + 1)) + widening)
            least = usual if least <= usual <= maximum else least
            thresholds.append(given[index] or least)
        return maximum, tolerance, *thresholds, reset or _USUAL_RESET
