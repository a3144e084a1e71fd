"""All that the fuzzer takes from ctwimg's private modules and from the tests."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numpy as np

from build_ffi import ROOT
from ctwimg import restore
from ctwimg._archive.opening import open_picture
from ctwimg._base.fields import Cursor, checksum, inflate, sized, varints
from ctwimg._base.native import available_isas
from ctwimg._base.options import EFFORTS, METHODS
from ctwimg._encoder.wire.header import CodedTile, tile_entry, write_head
from ctwimg._file import reader
from ctwimg._file.container import PROTECTED_PREFIX
from ctwimg._file.reader import Reader

__all__ = [
    "EFFORTS",
    "METHODS",
    "PROTECTED_PREFIX",
    "CodedTile",
    "Cursor",
    "Reader",
    "available_isas",
    "checksum",
    "inflate",
    "open_picture",
    "sized",
    "tile_entry",
    "varints",
    "write_head",
]

_GOLDEN = ROOT / "tests" / "golden"
# By name, because mypy would follow an import into the tests, which have no annotations.
_make_golden = import_module("tests.make_golden")


def golden_files() -> list[bytes]:
    return [path.read_bytes() for path in sorted(_GOLDEN.rglob("*.ctwi"))]


def example_files() -> list[bytes]:
    """Of other formats."""
    with patch("time.time", lambda: 0):  # gzip writes the time into some, and a seeded run would not repeat
        examples = [
            *import_module("tests.image_files").files_of_every_span().values(),
            *import_module("tests.unusual_files").files_of_every_oddity().values(),
            *import_module("tests.raw_dicom_fits").files_of_every_coder().values(),
            *import_module("tests.camera_files").files_of_every_maker().values(),
        ]
    long_enough_to_cut = restore((_GOLDEN / "3" / "parts-large.png.ctwi").read_bytes())
    return [*examples, long_enough_to_cut]


def byte_networks(wanted: bool) -> AbstractContextManager[None]:
    """The encoder takes them only for large images otherwise."""
    return _make_golden.patched(_make_golden.BYTE_NETWORKS if wanted else {})


def small_deflate_parts() -> AbstractContextManager[None]:
    return _make_golden.patched(_make_golden.SMALL_PARTS)


# These patch with plain functions, because a Mock would keep the arguments of every call.


@contextmanager
def no_ctwi_checksums() -> Iterator[None]:
    with (
        patch("ctwimg._file.container.check_sum", lambda *_: None),
        patch("ctwimg._file.reader.check_sum", lambda *_: None),
    ):
        yield


def metadata_uncompressed() -> AbstractContextManager[object]:
    return patch("ctwimg._encoder.wire.header.deflate", lambda data: zlib.compress(data, 0, wbits=-15))


def no_png_checksums() -> AbstractContextManager[object]:
    return patch("ctwimg._formats.png.reader.is_intact", lambda *_: True)


@contextmanager
def tiles_decoded_once() -> Iterator[None]:
    """For inputs whose tiles are never mutated. Decoding those would take most of the time."""
    with (
        patch.object(reader, "decode_tile", _remembering(reader.decode_tile)),
        patch.object(reader, "decode_band", _remembering(reader.decode_band)),
    ):
        yield


def _remembering(decode: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    known: dict[tuple[object, ...], np.ndarray] = {}

    def remembered(*arguments: Any) -> np.ndarray:
        *inputs, _run = arguments
        key = tuple(each.tobytes() if isinstance(each, memoryview | np.ndarray) else each for each in inputs)
        if key not in known:
            known[key] = decode(*arguments)
        return known[key].copy()

    return remembered
