"""The marker segments that all kinds of JPEG have (ITU-T T.81, annex B)."""

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum

from ..._base.budget import Budget
from ..._base.errors import Malformed
from ..._base.fields import FileData

START_OF_IMAGE = b"\xff\xd8"
MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd7\xff]")
SAMPLED_ONCE = 0x11  # a component's factors, across and down
_CODE_LENGTHS = 16  # a Huffman table has a count of codes for each
_JFIF_BYTES, _ADOBE_BYTES, _ADOBE_TRANSFORM_AT = 14, 12, 11
_MOST_STRAY_BYTES = 64  # before the frame header; more would mean that this is no JPEG


class Marker(IntEnum):
    SOF0 = 0xC0
    SOF1 = 0xC1
    SOF2 = 0xC2
    SOF3 = 0xC3
    DHT = 0xC4
    SOI = 0xD8
    EOI = 0xD9
    SOS = 0xDA
    DQT = 0xDB
    DNL = 0xDC
    DRI = 0xDD
    APP0 = 0xE0
    APP1 = 0xE1
    APP8 = 0xE8
    APP14 = 0xEE
    SOF55 = 0xF7
    LSE = 0xF8


class Segments(ABC):
    """One image. Raises ValueError if it is damaged, and Unsupported if it is of another kind."""

    def __init__(self, data: FileData, start: int, end: int, budget: Budget) -> None:
        self.start = start
        self.end = start + len(START_OF_IMAGE)
        self.height = self.width = 0
        self._data, self._limit, self._budget = data, end, budget
        self._process = self._restart = 0
        self._huffman: dict[int, bytes] = {}
        self._jfif = False
        self._adobe_transform: int | None = None
        """0 if the components are plain RGB or CMYK. None without Adobe's segment."""
        self._has_scans = False

    @abstractmethod
    def _take(self, marker: int, body: bytes) -> None:
        """A segment that only some kinds have, or that each reads in its own way."""

    def _parse(self) -> None:
        try:
            while True:
                match = self._next_marker(MARKER)
                if not match:
                    break
                marker, at = match[0][1], match.end()
                if marker == Marker.EOI:
                    self.end = at
                if marker in (Marker.SOI, Marker.EOI):
                    break
                if not self._process and len(self._data[self.end : match.start()].rstrip(b"\xff")) > _MOST_STRAY_BYTES:
                    raise Malformed("it is not made of marker segments")
                self.end = at + max(struct.unpack_from(">H", self._data, at)[0], 2)
                if self.end > self._limit:
                    raise Malformed("it is truncated")
                self._budget.charge_bytes(self.end - at)
                self._take_any(marker, self._data[at + 2 : self.end])
        except (struct.error, IndexError, KeyError):
            raise Malformed("one of its marker segments is not valid") from None
        self._data = b""  # which may be a copy, of one frame among very many

    def _next_marker(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        match = pattern.search(self._data, self.end, self._limit)
        self._budget.charge_objects()
        self._budget.charge_bytes((match.start() if match else self._limit) - self.end)
        return match

    def _take_any(self, marker: int, body: bytes) -> None:
        if marker == Marker.DHT:
            while len(body) > _CODE_LENGTHS:
                self._budget.charge_values()
                size = 1 + _CODE_LENGTHS + sum(body[1 : 1 + _CODE_LENGTHS])
                self._huffman[body[0]] = body[1:size].ljust(size - 1, b"\0")
                body = body[size:]
        elif marker == Marker.DRI:
            (self._restart,) = struct.unpack_from(">H", body)
        elif marker == Marker.APP0 and not self._has_scans:
            self._jfif |= body.startswith(b"JFIF\0") and len(body) >= _JFIF_BYTES
        elif marker == Marker.APP14 and body.startswith(b"Adobe") and len(body) >= _ADOBE_BYTES and not self._has_scans:
            self._adobe_transform = body[_ADOBE_TRANSFORM_AT]
        else:
            self._take(marker, body)

    def _pass_scan(self, marker: re.Pattern[bytes] = MARKER) -> tuple[int, int]:
        """Where its data starts and ends, from the start of the image."""
        start = self.end
        following = self._next_marker(marker)
        self.end = following.start() if following else self._limit
        self._has_scans = True
        if not self.height and following and following[0][1] == Marker.DNL:
            (self.height,) = struct.unpack_from(">H", self._data, following.end() + 2)
        return start - self.start, self.end - self.start


def scan_members(names: Sequence[int], body: bytes) -> list[int]:
    """The components that a scan's header lists. Some files give all of theirs one name."""
    members: list[int] = []
    for name in body[1 : 1 + 2 * body[0] : 2]:
        candidates = [index for index, each in enumerate(names) if each == name and index not in members]
        members.append(candidates[0])
    return members
