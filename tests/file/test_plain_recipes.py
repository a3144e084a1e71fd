"""The plain decoder rebuilds originals, so the pages that it follows say all that is needed."""

import hashlib
import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import ctwimg
from ctwimg._file.reader import Reader

from ..files import bare_tiff, bmp, deflater, page, png
from ..jpegs import handmade
from ..pictures import chart, photo, saved
from ..plain.recipe import rebuild

GOLDEN = Path(__file__).parents[1] / "golden" / "2"
ORIGINALS = json.loads((GOLDEN / "manifest.json").read_text())["originals"]


def rebuilt(data):
    reader = Reader(data)
    return rebuild(reader.recipe(), [frame.pixels for frame in reader.frames()], reader.metadata)


@pytest.mark.parametrize("name", ORIGINALS)
def test_golden_originals(name):
    assert hashlib.sha256(rebuilt((GOLDEN / name).read_bytes())).hexdigest() == ORIGINALS[name]


def mixed(height):
    return np.hstack([chart(64, 96), photo(64, 96) // 16])[:height]


def packets_across_rows():
    data = mixed(5)[:, :50, 1].tobytes()
    strip = b"\x80" + b"".join(bytes([124]) + data[at : at + 125] for at in (0, 125))
    return bare_tiff(50, 5, 8, 1, strip, [(259, 3, 1, 32773)])


# For parts of the pages that the golden files do not reach.
FRESH = {
    "libdeflate": lambda: png(mixed(12), lambda data: imagecodecs.deflate_encode(data, 3)),
    "zopfli": lambda: png(mixed(12), imagecodecs.zopfli_encode),
    "small window": lambda: png(mixed(30), deflater(4, window=10, memory=2)),
    "cut checksum": lambda: png(mixed(9), lambda data: deflater()(data)[:-2]),
    "packets across rows": packets_across_rows,
    "BMP jump": lambda: bmp(9, 9, 8, bytes([3, 1, 0, 2, 2, 1, 4, 7, 0, 0, 5, 2, 0, 1]), 1, bytes(range(64)) * 16),
    "inverted nibbles": lambda: bare_tiff(32, 8, 4, 0, photo(8, 16)[..., 1].tobytes()),
    "padded fax rows": lambda: saved(page(30, 100), "TIFF", compression="tiff_ccitt"),
    "long fax runs": lambda: saved(np.arange(6000) > np.c_[70:5900:97], "TIFF", compression="group3"),
    "short end-of-band runs": lambda: handmade(50, 70, band_runs=2),
}


@pytest.mark.parametrize("name", FRESH)
def test_fresh_originals(name):
    original = FRESH[name]()
    assert rebuilt(ctwimg.compress(original, effort="fast")) == original
