"""What it costs to use an archive without unpacking it. Times are by the clock, on every core."""

import io
import math
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

import ctwimg
from ctwimg._archive.folder import Folder
from ctwimg._archive.storage import LocalStorage
from ctwimg._cli.viewer.gallery import Gallery
from ctwimg._file.reader import Reader

from .scale import make_mosaic

_PAGES, _PAGE_SIDE, _FILES, _READ_SIZE = 400, 192, 10_000, 1 << 16


def _seconds(function: Callable[[], Any], repeats: int = 1) -> float:
    least = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        least = min(least, time.perf_counter() - start)
    return least


def _read_in_order(packed: bytes, source: bytes) -> None:
    with ctwimg.open_original(io.BytesIO(packed)) as file:
        if b"".join(iter(partial(file.read, _READ_SIZE), b"")) != source:
            raise ValueError("the original did not come back")


def _read_page(packed: bytes, pages: np.ndarray, index: int) -> None:
    with ctwimg.open_original(io.BytesIO(packed)) as file:
        if not np.array_equal(tifffile.imread(file, key=index), pages[index]):
            raise ValueError("a page did not come back")


def _report_stacks(photo: np.ndarray) -> None:
    crops = [photo[3 * page : 3 * page + _PAGE_SIDE, 5 * page : 5 * page + _PAGE_SIDE, 1] for page in range(_PAGES)]
    pages = np.stack(crops)
    print(f"| {_PAGES}-page TIFF | Restore s | The slowest of 9 pages | All, in reads of 64 KiB |\n|---|--:|--:|--:|")
    for title, compression in (("Uncompressed", None), ("Deflate", "zlib")):
        file = io.BytesIO()
        tifffile.imwrite(file, pages, compression=compression)
        packed = ctwimg.compress(file.getvalue())
        whole = _seconds(partial(ctwimg.restore, packed), 3)
        page = max(_seconds(partial(_read_page, packed, pages, index), 2) for index in range(7, _PAGES, 49))
        in_order = _seconds(partial(_read_in_order, packed, file.getvalue()), 3)
        print(f"| {title} | {whole:.1f} | {page / whole:.3f} | {in_order / whole:.2f} |")


def _report_thumbnails(photo: np.ndarray, scratch: Path) -> None:
    print("\n| 12 megapixels | Preview's share of the file | Thumbnail ms |\n|---|--:|--:|")
    for kind in ("PNG", "TIFF", "JPEG"):
        file = io.BytesIO()
        Image.fromarray(photo).save(file, kind)
        packed = ctwimg.compress(file.getvalue())
        (scratch / f"{kind}.ctwi").write_bytes(packed)
        gallery = Gallery(str(scratch), None, ctwimg.Limits())
        seconds = _seconds(partial(gallery.thumbnail, f"{kind}.ctwi", lambda _: None))
        print(f"| {kind} | {len(Reader(packed).aids.preview) / len(packed):.2%} | {1000 * seconds:.0f} |")


def _report_listing(photo: np.ndarray, scratch: Path) -> None:
    file = io.BytesIO()
    Image.fromarray(photo[:64, :64]).save(file, "PNG")
    first = scratch / "0.ctwi"
    first.write_bytes(ctwimg.compress(file.getvalue()))
    for number in range(1, _FILES):
        os.link(first, scratch / f"{number}.ctwi")
    names = _seconds(partial(Gallery(str(scratch), None, ctwimg.Limits()).listing, ""))
    headers = _seconds(partial(Folder(LocalStorage(str(scratch)), None, ctwimg.Limits()).entries, ""))
    print(f"\nListing {_FILES:,} files: {names:.2f} s for view, and {headers:.2f} s with every header, as for mount.")


def report(folder: Path) -> None:
    photo = make_mosaic(folder)
    _report_stacks(photo)
    for part in (_report_thumbnails, _report_listing):
        with tempfile.TemporaryDirectory() as scratch:
            part(photo, Path(scratch))
