"""Time and peak memory on large images, and what tiles cost. Each measurement has a process of its own (Linux)."""

import re
import tempfile
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ctwimg
from ctwimg._encoder.planner import tiling

from .sets import heading, images, row

_HEIGHT, _WIDTH, _CELL = 3000, 4000, 500


def make_mosaic(folder: Path) -> np.ndarray:
    photos = [f[0].pixels for f in images(folder) if f[0].mode == "RGB" and min(f[0].pixels.shape[:2]) >= _CELL]
    if len(photos) < 16:
        raise SystemExit(f"the mosaic needs 16 RGB photographs of {_CELL} pixels a side, so that no tile repeats one")
    cells = cycle(photo[:_CELL, :_CELL] for photo in photos)
    return np.vstack([np.hstack([next(cells) for _ in range(_WIDTH // _CELL)]) for _ in range(_HEIGHT // _CELL)])


def _stage(folder: Path, encoding: bool, threads: int) -> tuple[float, float, int]:
    """Seconds, peak megabytes, and the pixels' checksum."""
    pixels, data = (np.load(folder / "pixels.npy"), b"") if encoding else (None, (folder / "file").read_bytes())
    start = time.perf_counter()
    if pixels is None:
        pixels = ctwimg.decode(data, threads=threads)
    else:
        data = ctwimg.encode(pixels, threads=threads)
    seconds = time.perf_counter() - start
    (folder / "file").write_bytes(data)
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return seconds, peak * 1024 / 1e6, zlib.crc32(pixels.data)


def report(folder: Path) -> None:
    mosaic = make_mosaic(folder)
    heading("Megapixels", "Threads", "Raw MB", "Encode s", "Decode s", "Encode peak MB", "Decode peak MB")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for copies, threads in ((1, 1), 1), ((1, 1), 2), ((5, 2), 1), ((5, 2), 2):
            pixels = np.tile(mosaic, (*copies, 1))
            np.save(Path(scratch) / "pixels.npy", pixels)
            there, back = (pool.submit(_stage, Path(scratch), encoding, threads).result() for encoding in (True, False))
            if there[2] != back[2]:
                raise SystemExit("a round trip failed")
            figures = f"{there[0]:.1f}", f"{back[0]:.1f}", f"{there[1]:.0f}", f"{back[1]:.0f}"
            row(pixels.size // 3_000_000, threads, pixels.nbytes // 1_000_000, *figures)

    # One photograph mirrored over the whole frame is the worst case: every tile must learn the same thing again.
    first = mosaic[:_CELL, :_CELL]
    mirrored = np.pad(first, ((0, _HEIGHT - _CELL), (0, _WIDTH - _CELL), (0, 0)), "symmetric")
    print()
    heading("Image", "Growth from tiles")
    row("The mosaic", f"{_tile_cost(mosaic):.2%}")
    row("One photograph, mirrored", f"{_tile_cost(mirrored):.2%}")
    # The trees would learn the exact repeats by heart, and the planner would give them large tiles for it.
    with patch("ctwimg._encoder.methods.ctw._SPARSE", 0), patch.object(tiling, "_MEMORISED_DENSITY", 0):
        row("The same, without context trees", f"{_tile_cost(mirrored):.2%}")


def _tile_cost(pixels: np.ndarray) -> float:
    tiled = len(ctwimg.encode(pixels, method="ctw"))
    with patch.object(tiling, "_tile_pixels", return_value=_HEIGHT * _WIDTH):
        return tiled / len(ctwimg.encode(pixels, method="ctw")) - 1
