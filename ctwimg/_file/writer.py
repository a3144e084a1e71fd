"""Frames to the bytes of a file."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._base.box import Box
from .._base.frame import MODES, Frame, fits_mode
from .._base.grid import DCT
from .._base.native import Run
from .._base.options import check_options
from .._base.planes import planes_checksum, to_planes
from .._base.threads import Control, Progress, run_jobs
from .._planner.bands import choose_band, choose_trees
from .._planner.former_jpeg.detection import find_placement
from .._planner.grid import choose_tile_shape, slowness
from .._planner.request import Request
from .._planner.tile import encode_tile
from .._tiles.band import encode_band
from .._tiles.tile import MAX_TILE_BYTES
from .container import DTYPES, MAX_SIDE, CodedTile, Keepsake, Layout, Shown, tile_entry, write_head
from .metadata import pack_notes

_KEY_FRAME_INTERVAL = 64  # bounds the work of seeking


class Explanation(NamedTuple):
    """Where the bits of one frame went."""

    bits: np.ndarray
    """float32 (height, width): the bits spent on each pixel."""
    regions: list[tuple[Box, str]]
    """The methods that coded each region. A later region lies on top of earlier ones."""


def check_pixels(pixels: np.ndarray) -> None:
    if not isinstance(pixels, np.ndarray):
        raise TypeError(f"expected a NumPy array, not {type(pixels).__name__}")
    if hasattr(pixels, "mask"):
        raise TypeError("a masked array would lose its mask: encode array.data and array.mask separately")
    if pixels.dtype not in DTYPES:
        raise TypeError(f"cannot encode dtype {pixels.dtype}: use bool, an 8 to 64-bit integer or float16/32/64")
    if pixels.ndim not in (2, 3):
        raise ValueError(f"expected shape (height, width) or (height, width, channels), not {pixels.shape}")
    if max(pixels.shape) > MAX_SIDE or np.prod(pixels.shape[2:]) * pixels.itemsize > MAX_TILE_BYTES:
        raise ValueError(f"shape {pixels.shape} is larger than the format allows")


class TileWriter:
    """Codes frames a batch at a time, and remembers what the header must say of them."""

    def __init__(self, effort: str, method: str, threads: int | None) -> None:
        check_options(effort, method)
        self._effort, self._method, self._threads = effort, method, threads
        self._codings, self._entries = set[str](), list[bytes]()
        self._last: Frame | None = None
        self.layouts: list[Layout] = []

    def code(self, frames: Sequence[Frame], progress: Progress | None = None) -> list[bytes]:
        """The bytes of their tiles."""
        first, jobs, times = len(self.layouts), [], []
        for index, frame in enumerate(frames, first):
            request = _request(frame, self._effort, self._method)
            layout = _lay_out(frame, self.layouts[-1] if index else None, request)
            before = self._last if index % _KEY_FRAME_INTERVAL and self.layouts[-1] == layout else None
            for box in layout.tile_boxes():
                job = partial(_encode_box, frame, before, box, request, None)
                jobs.append((frame.pixels[box.slices].size, job))
                times.append(slowness(frame.pixels[box.slices]) if layout.tile_count > 1 else jobs[-1][0])
            self.layouts.append(layout)
            self._last = frame
        results = run_jobs(jobs, self._threads, progress, times)
        self._codings.update(name for _, regions in results for _, names in regions for name in names)
        entries = (tile_entry(tile) for tile, _ in results)
        self._entries += [b"".join(islice(entries, layout.tile_count)) for layout in self.layouts[first:]]
        return [tile.data for tile, _ in results]

    def head(self, metadata: bytes, shown: Shown | None = None, keepsake: Keepsake | None = None) -> bytes:
        frames = list(zip(self.layouts, self._entries, strict=True))
        return write_head(self._effort, self._codings, frames, metadata, shown, keepsake)


def encode_frames(
    frames: Sequence[Frame],
    *,
    effort: str = "default",
    method: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> bytes:
    writer = TileWriter(effort, method, threads)
    if not frames:
        raise ValueError("an image needs at least one frame")
    metadata = pack_notes(frame.notes for frame in frames)
    tiles = writer.code(frames, progress)
    return b"".join([writer.head(metadata), *tiles])


def explain(
    frame: Frame, *, effort: str = "default", threads: int | None = None, progress: Progress | None = None
) -> Explanation:
    """Encode one frame as encode_frames would, keeping account of the cost."""
    request = _request(frame, effort, "auto")
    layout = _lay_out(frame, None, request)
    bits = np.zeros(layout.shape[:2], np.float32)
    jobs = [
        (frame.pixels[box.slices].size, partial(_encode_box, frame, None, box, request, bits[box.slices]))
        for box in layout.tile_boxes()
    ]
    regions = [region for _, regions in run_jobs(jobs, threads, progress) for region in regions]
    return Explanation(bits, [(box, "+".join(names) or "constant") for box, names in regions])


def _request(frame: Frame, effort: str, method: str) -> Request:
    check_pixels(frame.pixels)
    categorical = frame.mode in ("P", "PA")
    looks = effort != "fast" and method == "auto" and not categorical
    return Request(effort, method, categorical, find_placement(frame.pixels) if looks else None)


def _lay_out(frame: Frame, previous: Layout | None, request: Request) -> Layout:
    pixels = frame.pixels
    if frame.mode is not None and not (
        frame.mode in (*MODES, DCT) and fits_mode(frame.mode, pixels.dtype, pixels.shape)
    ):
        raise ValueError(f"mode {frame.mode!r} does not describe {pixels.dtype} pixels of shape {pixels.shape}")
    if frame.grid:
        return Layout(pixels.shape, pixels.dtype, DCT, (choose_band(len(pixels), frame.grid), 64))
    if previous and (previous.shape, previous.dtype, previous.mode) == (pixels.shape, pixels.dtype, frame.mode):
        return previous  # like frames share one grid, so that each tile can follow the one before it
    return Layout(pixels.shape, pixels.dtype, frame.mode, choose_tile_shape(pixels, request))


def _encode_box(
    frame: Frame, before: Frame | None, box: Box, request: Request, bits: np.ndarray | None, control: Control
) -> tuple[CodedTile, list[tuple[Box, tuple[str, ...]]]]:
    planes = to_planes(frame.pixels[box.slices])
    if frame.grid:
        trees = choose_trees(planes[0], frame.grid, request.effort)
        band = encode_band(planes[0], frame.grid, request.effort, trees, Run(control))
        return CodedTile(band, False, planes_checksum(planes)), [(box, ("dct",))]
    reference = to_planes(before.pixels[box.slices]) if before else None
    run = Run(control, cost=None if bits is None else np.zeros(box.shape, np.float32))
    tile = encode_tile(planes, reference, request._replace(jpeg=request.jpeg and request.jpeg.of_box(box)), run)
    if bits is not None:
        bits[...] = tile.cost
    regions = [(region.moved(box.left, box.top), names) for region, names in tile.regions]
    return CodedTile(tile.data, tile.follows, planes_checksum(planes)), regions
