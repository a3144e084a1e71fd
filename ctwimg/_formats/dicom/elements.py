"""DICOM's data elements (PS3.5, section 7). How they are written is told from themselves, not from what is declared."""

import struct
from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

from ..._base.budget import Budget
from ..._base.fields import FileData

UNDEFINED = 0xFFFFFFFF
ITEM_HEAD = 8
_PREAMBLE, _PREFIX = 128, b"DICM"
_META_GROUP, _IDENTIFYING_GROUP, _IMAGE_GROUP, _PIXEL_GROUP, _ITEM_GROUP = 0x0002, 0x0008, 0x0028, 0x7FE0, 0xFFFE
_KEPT_GROUPS = (_META_GROUP, _IMAGE_GROUP, _PIXEL_GROUP)
_FIRST_GROUPS = (_META_GROUP, _IDENTIFYING_GROUP)
_EARLY_GROUPS = range(_META_GROUP, _IMAGE_GROUP + 2)  # with the private one after it
_LONG_TYPES = frozenset(b"OB OD OF OL OV OW SQ SV UC UN UR UT UV".split())
_TYPES = _LONG_TYPES | frozenset(b"AE AS AT CS DA DS DT FD FL IS LO LT PN SH SL SS ST TM UI UL US".split())
_LONGEST_TEXT = 64


class Tag(IntEnum):
    TRANSFER_SYNTAX = 0x00020010
    SAMPLES_PER_PIXEL = 0x00280002
    PHOTOMETRIC = 0x00280004
    PLANAR_CONFIGURATION = 0x00280006
    NUMBER_OF_FRAMES = 0x00280008
    ROWS = 0x00280010
    COLUMNS = 0x00280011
    BITS_ALLOCATED = 0x00280100
    BITS_STORED = 0x00280101
    PIXEL_REPRESENTATION = 0x00280103
    PADDING_VALUE = 0x00280120
    PADDING_LIMIT = 0x00280121
    WINDOW_CENTER = 0x00281050
    WINDOW_WIDTH = 0x00281051
    RESCALE_INTERCEPT = 0x00281052
    RESCALE_SLOPE = 0x00281053
    RED_DESCRIPTOR = 0x00281101
    RED_DATA = 0x00281201  # green, blue and alpha follow
    SEGMENTED_RED_DATA = 0x00281221
    PIXEL_VALUE_TRANSFORMATION = 0x00289145
    SHARED_GROUPS = 0x52009229
    PER_FRAME_GROUPS = 0x52009230
    FLOAT_PIXEL_DATA = 0x7FE00008
    DOUBLE_PIXEL_DATA = 0x7FE00009
    PIXEL_DATA = 0x7FE00010
    ITEM = 0xFFFEE000
    ITEM_END = 0xFFFEE00D
    SEQUENCE_END = 0xFFFEE0DD


_PIXELS = frozenset({Tag.PIXEL_DATA, Tag.FLOAT_PIXEL_DATA, Tag.DOUBLE_PIXEL_DATA})
_GROUPS = frozenset({Tag.SHARED_GROUPS, Tag.PER_FRAME_GROUPS})
_ENDS = frozenset({Tag.ITEM_END, Tag.SEQUENCE_END})
_ENTERED = frozenset({Tag.ITEM, Tag.PIXEL_VALUE_TRANSFORMATION, *_GROUPS})
_RESCALING = frozenset({Tag.RESCALE_SLOPE, Tag.RESCALE_INTERCEPT})


class Element(NamedTuple):
    tag: int
    kind: bytes
    """Its value representation. Empty if that is implicit."""
    start: int
    """Of its value."""
    length: int


class _Open(NamedTuple):
    """A sequence or an item that has begun."""

    end: int | None
    is_explicit: bool


def read_element(data: FileData, at: int, order: str, is_explicit: bool) -> Element:
    group, number, kind, length = struct.unpack_from(order + "HH2sH", data, at)
    if not is_explicit or group == _ITEM_GROUP or not (kind.isalpha() and kind.isupper()):
        return Element(group << 16 | number, b"", at + 8, struct.unpack_from(order + "I", data, at + 4)[0])
    if kind in _LONG_TYPES:
        return Element(group << 16 | number, kind, at + 12, struct.unpack_from(order + "I", data, at + 8)[0])
    return Element(group << 16 | number, kind, at + 8, length)


def _encoding(data: FileData, at: int) -> tuple[str, bool]:
    """The byte order, and whether types are explicit. A data set's first group is a small number."""
    is_explicit = data[at + 4 : at + 6] in _TYPES
    return ">" if is_explicit and not data[at] and data[at + 1] else "<", is_explicit


def starts_as_data_set(data: FileData, at: int = 0) -> bool:
    """Whether its first elements are in order, and are those with which a data set begins."""
    last = 0
    try:
        for count in range(4):
            element = read_element(data, at, *_encoding(data, at))
            groups = _FIRST_GROUPS if count < 2 else _EARLY_GROUPS
            if element.tag <= last or element.tag >> 16 not in groups:
                return False
            if element.length == UNDEFINED:
                return count > 1
            last = element.tag
            at = element.start + element.length
    except (struct.error, IndexError):
        return False
    return True


def read_meta(data: FileData, budget: Budget) -> tuple[bytes, int]:
    """The declared transfer syntax, if any, and where the data set starts."""
    at = _PREAMBLE + len(_PREFIX) if data[_PREAMBLE : _PREAMBLE + len(_PREFIX)] == _PREFIX else 0
    syntax = b""
    while data[at : at + 2] == b"\2\0":
        budget.charge_values(2)
        element = read_element(data, at, "<", True)
        at = element.start + element.length
        if element.tag == Tag.TRANSFER_SYNTAX:
            syntax = data[element.start : min(at, element.start + _LONGEST_TEXT)].strip(b" \0")
    return syntax, at


class DataSet:
    """Its top level as far as the pixels, and the rescaling in its functional groups."""

    def __init__(self, data: FileData, start: int, budget: Budget) -> None:
        self.data = data
        self.elements: dict[int, Element] = {}
        self.order, self._is_explicit = _encoding(data, start) if start + ITEM_HEAD <= len(data) else ("<", True)
        self.pixels: Element | None = None
        self.rescalings = defaultdict[tuple[int, int], dict[int, Element]](dict)
        """By the functional groups' tag and the number of their item."""
        self._walk(start, budget)

    def _walk(self, at: int, budget: Budget) -> None:
        opened: list[_Open] = []
        top = items = 0  # the tag of the top-level element, and how many of its items have begun
        while at < len(self.data) and not self.pixels:
            budget.charge_values(2)
            while opened and opened[-1].end is not None and at >= opened[-1].end:
                opened.pop()
            is_explicit = opened[-1].is_explicit if opened else self._is_explicit
            element = read_element(self.data, at, self.order, is_explicit)
            tag, kind, at, length = element
            if tag in _ENDS:
                if opened and opened[-1].end is None:
                    opened.pop()
                continue
            if not opened:
                top, items = tag, 0
                self._keep(element)
            elif tag == Tag.ITEM and len(opened) == 1:
                items += 1
            elif tag in _RESCALING and top in _GROUPS:
                self.rescalings[top, items - 1][tag] = element
            if length == UNDEFINED or (top in _GROUPS and tag in _ENTERED):
                opened.append(_Open(None if length == UNDEFINED else at + length, is_explicit and kind != b"UN"))
            else:
                at += length

    def _keep(self, element: Element) -> None:
        if element.tag in _PIXELS:
            self.pixels = element
        elif element.tag >> 16 in _KEPT_GROUPS:
            self.elements[element.tag] = element

    def raw(self, tag: int) -> bytes:
        element = self.elements.get(tag)
        return self.data[element.start : element.start + element.length] if element else b""

    def text_of(self, element: Element | None) -> bytes:
        if not element:
            return b""
        return self.data[element.start : element.start + min(element.length, _LONGEST_TEXT)].strip(b" \0")

    def text(self, tag: int) -> bytes:
        return self.text_of(self.elements.get(tag))

    def short(self, tag: int, default: int = 0) -> int:
        element = self.elements.get(tag)
        if not element or element.length < 2:
            return default
        return int(struct.unpack_from(self.order + "H", self.data, element.start)[0])
