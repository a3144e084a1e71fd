"""What Nikon's maker note says of a compressed NEF."""

import struct
from contextlib import suppress

from ..._recipe.coders.streams import Nikon
from .names import Tag
from .tags import Directory, TiffFile

_SIGNATURE, _TIFF_STARTS_AT = b"Nikon\0\2", 10
_CURVE_TAGS = (0x96, 0x8C)  # the latter in the first models
_LOSSLESS, _LOSSY, _WITH_PREFACE = 0x46, 0x44, 0x49  # the first byte of the curve's version
_SPLIT_VERSIONS = (b"\x44\x20", b"\x44\x40")
_PREFACE_BYTES, _SPLIT_AT = 2110, 562


def nikon_coder(file: TiffFile, width: int, bits: int) -> Nikon | None:
    """None unless it is one of the known kinds."""
    with suppress(ValueError, struct.error):
        note = TiffFile(_maker_note(file)[_TIFF_STARTS_AT:], file.budget)
        directory = Directory(note, note.first)
        curve = next(filter(None, map(directory.raw, _CURVE_TAGS)), b"?")
        order = note.variant.order
        if curve[0] not in (_LOSSLESS, _LOSSY, _WITH_PREFACE) or order != file.variant.order:
            return None
        has_preface = curve[0] == _WITH_PREFACE or curve[1:2] == b"X"
        *starts, points = struct.unpack_from(order + "5H", curve, 2 + _PREFACE_BYTES * has_preface)
        has_split = curve.startswith(_SPLIT_VERSIONS) and points > 1
        split = struct.unpack_from(order + "H", curve, _SPLIT_AT)[0] if has_split else 0
        return Nikon(0, width, bits, int(curve[0] == _LOSSLESS), split, *starts)
    return None


def _maker_note(file: TiffFile) -> bytes:
    exif = Directory(file, file.first).tags.get(Tag.EXIF_IFD)
    notes = (entry.value for entry in (exif.value if exif else ()) if entry.code == Tag.MAKER_NOTE)
    return next((note for note in notes if isinstance(note, bytes) and note.startswith(_SIGNATURE)), b"")
