"""The marker segments that all kinds of JPEG have (ITU-T T.81, annex B)."""

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum

from ..._base.budget import Budget
from ..._base.fields import FileData

START = b"\xff\xd8"
MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd7\xff]")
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
        self.start, self.end = start, start + len(START)
        self.height = self.width = 0
        self._data, self._limit, self._budget = data, end, budget
        self._process = self._restart = 0
        self._huffman: dict[int, bytes] = {}
        self._jfif, self._transform, self._has_scans = False, -1, False

    @abstractmethod
    def _take(self, marker: int, body: bytes) -> None:
        """A segment that only some kinds have, or that each reads in its own way."""

    def _parse(self) -> None:
        try:
            while match := self._next_marker(MARKER):
                marker, at = match[0][1], match.end()
                if marker in (Marker.SOI, Marker.EOI):
                    self.end = at if marker == Marker.EOI else self.end
                    break
                if not self._process and len(self._data[self.end : match.start()].rstrip(b"\xff")) > _MOST_STRAY_BYTES:
                    raise ValueError("it is not made of marker segments")
                self.end = at + max(struct.unpack_from(">H", self._data, at)[0], 2)
                if self.end > self._limit:
                    raise ValueError("it is truncated")
                self._budget.charge_bytes(self.end - at)
                self._take_any(marker, self._data[at + 2 : self.end])
        except (struct.error, IndexError, KeyError):
            raise ValueError("one of its marker segments is not valid") from None
        self._data = b""  # which may be a copy, of one frame among very many

    def _next_marker(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        match = pattern.search(self._data, self.end, self._limit)
        self._budget.charge_objects()
        self._budget.charge_bytes((match.start() if match else self._limit) - self.end)
        return match

    def _take_any(self, marker: int, body: bytes) -> None:
        if marker == Marker.DHT:
            while len(body) > 16:
                self._budget.charge_values()
                size = 17 + sum(body[1:17])
                self._huffman[body[0]], body = body[1:size].ljust(size - 1, b"\0"), body[size:]
        elif marker == Marker.DRI:
            (self._restart,) = struct.unpack_from(">H", body)
        elif marker == Marker.APP0 and not self._has_scans:
            self._jfif |= body.startswith(b"JFIF\0") and len(body) >= 14
        elif marker == Marker.APP14 and body.startswith(b"Adobe") and len(body) >= 12 and not self._has_scans:
            self._transform = body[11]
        else:
            self._take(marker, body)

    def _pass_scan(self, marker: re.Pattern[bytes] = MARKER) -> tuple[int, int]:
        """Where its data starts and ends, from the start of the image."""
        start, following = self.end, self._next_marker(marker)
        self.end, self._has_scans = following.start() if following else self._limit, True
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
