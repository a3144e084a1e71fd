"""Frames to the bytes of a file."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from .._base.image.box import Box
from .._base.image.frame import MODES, Frame, fits_mode
from .._base.image.grid import DCT
from .._base.image.planes import planes_checksum, to_planes
from .._base.native import Run
from .._base.options import check_options
from .._base.threads import Control, Progress, run_jobs
from .._base.versions import VERSION_1, VERSION_2
from .._file.aids import Aids
from .._file.container import DTYPES, MAX_SIDE, Layout, OriginalRecord, Shown, Way
from .._file.jpeg_picture import FRAME_NOTE, shown_layout
from .._tiles.former_jpeg import Placement
from .._tiles.reconstruction import JpegFrame
from .._tiles.tile import MAX_TILE_BYTES
from .methods.dct import encode_band
from .planner.bands import choose_band, choose_trees
from .planner.former_jpeg.detection import find_placement
from .planner.groups import choose_groups
from .planner.request import Request
from .planner.tile import encode_tile
from .planner.tiling import choose_tile_shape, slowness
from .wire.header import CodedTile, tile_entry, write_head
from .wire.metadata import aids_entry, pack_notes, pack_notes_before_aids

_USUAL_REACH = 64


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
    if max(pixels.shape) > MAX_SIDE or math.prod(pixels.shape[2:]) * pixels.itemsize > MAX_TILE_BYTES:
        raise ValueError(f"shape {pixels.shape} is larger than the format allows")


class _Plan(NamedTuple):
    group: Sequence[Frame]
    before: Frame | None
    boxes: list[Box]
    request: Request


class _CodedBox(NamedTuple):
    tiles: list[CodedTile]
    """One for each frame of the group. The first holds the bytes of all."""
    regions: list[tuple[Box, tuple[str, ...]]]
    version: int


class TileWriter:
    """Codes frames a batch at a time, and remembers what the header must say of them."""

    def __init__(
        self, effort: str, method: str, threads: int | None, reach: int | None = None, *, mosaics: bool = False
    ) -> None:
        """`reach` is how many frames a reader may have to decode for one."""
        check_options(effort, method)
        self._reach = reach or _USUAL_REACH
        self._mosaics = mosaics
        self._effort, self._method, self._threads = effort, method, threads
        self._codings: set[str] = set()
        self._version = VERSION_1
        self._entries: list[bytes] = []
        self._last: Frame | None = None
        self.layouts: list[Layout] = []

    def code(self, frames: Sequence[Frame], progress: Progress | None = None) -> list[bytes]:
        """The bytes of their tiles."""
        first = len(self.layouts)
        plans = list(self._plan(frames))
        jobs = [
            (len(group) * group[0].pixels[box.slices].size, partial(_encode_box, group, before, box, request, None))
            for group, before, boxes, request in plans
            for box in boxes
        ]
        times = None
        if len(jobs) > 1:
            times = [
                len(group) * slowness(group[0].pixels[box.slices]) for group, _, boxes, _ in plans for box in boxes
            ]
        results = run_jobs(jobs, self._threads, progress, times)
        for result in results:
            self._version = max(self._version, result.version)
            for _, methods in result.regions:
                self._codings.update(methods)
        by_frame: list[CodedTile] = []
        remaining = iter(results)
        for plan in plans:  # a job codes one box of all a group's frames, but the file goes frame by frame
            boxes = list(islice(remaining, len(plan.boxes)))
            for place in range(len(plan.group)):
                by_frame += [box.tiles[place] for box in boxes]
        entries = map(tile_entry, by_frame)
        self._entries += [b"".join(islice(entries, layout.tile_count)) for layout in self.layouts[first:]]
        return [tile.data for tile in by_frame]

    def _plan(self, frames: Sequence[Frame]) -> Iterator[_Plan]:
        for frame in frames:
            check_pixels(frame.pixels)
        for _, alike in groupby(frames, lambda frame: (_kind(frame), frame.grid)):
            run = list(alike)
            request = _request(run[0], self._effort, self._method)._replace(stacked=len(run) > 1, mosaics=self._mosaics)
            layout = _lay_out(run[0], self.layouts[-1] if self.layouts else None, request)
            for group in (run[each] for each in choose_groups(run, layout.tile_shape, request, self._reach)):
                is_key_frame = len(self.layouts) % self._reach == 0
                follows = len(group) == 1 and not is_key_frame and self.layouts[-1] == layout
                if len(group) > 1:
                    self._version = max(self._version, VERSION_2)
                elif group[0] is not run[0] and request.jpeg:
                    request = request._replace(jpeg=find_placement(group[0].pixels) or request.jpeg)
                yield _Plan(group, self._last if follows else None, list(layout.tile_boxes()), request)
                self.layouts += [layout] * len(group)
                self._last = group[-1]

    def head(
        self,
        metadata: bytes,
        shown: Shown | None = None,
        record: OriginalRecord | None = None,
        least_version: int = VERSION_1,
    ) -> bytes:
        frames = list(zip(self.layouts, self._entries, strict=True))
        version = max(self._version, least_version)
        return write_head(self._effort, self._codings, frames, metadata, shown, record, version)


def encode_frames(
    frames: Sequence[Frame],
    *,
    effort: str = "default",
    method: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
    aids_for: Callable[[int], Aids] | None = None,
) -> bytes:
    """`aids_for` takes the size of the tiles."""
    writer = TileWriter(effort, method, threads)
    if not frames:
        raise ValueError("an image needs at least one frame")
    metadata = pack_notes(frame.notes for frame in frames)
    tiles = writer.code(frames, progress)
    aids = aids_for(sum(map(len, tiles))) if aids_for else Aids()
    if any(aids):
        metadata = pack_notes_before_aids(frame.notes for frame in frames) + aids_entry(aids)
    return b"".join([writer.head(metadata), *tiles])


def explain(
    frame: Frame, *, effort: str = "default", threads: int | None = None, progress: Progress | None = None
) -> Explanation:
    """Encode one frame as encode_frames would, keeping account of the cost."""
    check_pixels(frame.pixels)
    request = _request(frame, effort, "auto")
    layout = _lay_out(frame, None, request)
    bits = np.zeros(layout.shape[:2], np.float32)
    jobs = [
        (frame.pixels[box.slices].size, partial(_encode_box, [frame], None, box, request, bits[box.slices]))
        for box in layout.tile_boxes()
    ]
    regions = [region for coded in run_jobs(jobs, threads, progress) for region in coded.regions]
    return Explanation(bits, [(box, "+".join(names) or "constant") for box, names in regions])


def _kind(frame: Frame) -> tuple[object, ...]:
    return frame.pixels.shape, frame.pixels.dtype, frame.mode


def _request(frame: Frame, effort: str, method: str) -> Request:
    floats = frame.pixels.dtype.kind == "f"
    categorical = frame.mode in ("P", "PA")
    looks = effort != "fast" and method == "auto" and not categorical
    return Request(effort, method, categorical, find_placement(frame.pixels) if looks else None, floats)


def _lay_out(frame: Frame, previous: Layout | None, request: Request) -> Layout:
    pixels = frame.pixels
    if frame.mode is not None and not (
        frame.mode in (*MODES, DCT) and fits_mode(frame.mode, pixels.dtype, pixels.shape)
    ):
        raise ValueError(f"mode {frame.mode!r} does not describe {pixels.dtype} pixels of shape {pixels.shape}")
    if frame.grid:
        return Layout(pixels.shape, pixels.dtype, DCT, (choose_band(len(pixels), frame.grid), 64))
    if previous and (previous.shape, previous.dtype, previous.mode) == _kind(frame):
        return previous  # like frames share one grid, so that each tile can follow the one before it
    return Layout(pixels.shape, pixels.dtype, frame.mode, choose_tile_shape(pixels, request))


def _encode_box(
    group: Sequence[Frame], before: Frame | None, box: Box, request: Request, bits: np.ndarray | None, control: Control
) -> _CodedBox:
    grid = group[0].grid
    if grid:
        blocks = np.ascontiguousarray(group[0].pixels[box.slices], np.uint16)
        band = encode_band(blocks, grid, request.effort, choose_trees(blocks, grid, request.effort), Run(control))
        return _CodedBox([CodedTile(band.data, False, planes_checksum(blocks))], [(box, ("dct",))], band.version)
    slices = [to_planes(frame.pixels[box.slices]) for frame in group]
    first, *others = map(planes_checksum, slices)
    planes = np.concatenate(slices, 1) if others else slices[0]
    del slices
    reference = to_planes(before.pixels[box.slices]) if before else None
    run = Run(control, cost=None if bits is None else np.zeros(box.shape, np.float32))
    if request.jpeg:
        left, top, is_bgr = request.jpeg
        request = request._replace(jpeg=Placement((left + box.left) % 8, (top + box.top) % 8, is_bgr))
    if others:
        request = request._replace(slice_height=box.shape[0])
    tile = encode_tile(planes, reference, request, run)
    if bits is not None:
        bits[...] = tile.cost
    regions = [(region.moved(box.left, box.top), names) for region, names in tile.regions]
    tiles = [CodedTile(tile.data, tile.follows, first), *(CodedTile(b"", True, each) for each in others)]
    return _CodedBox(tiles, regions, tile.version)


def encode_coefficients(
    frames: Sequence[Frame], effort: str, threads: int | None, progress: Progress | None = None
) -> bytes:
    """A file of frames of mode DCT, each with its grid and its FRAME_NOTE."""
    writer = TileWriter(effort, "auto", threads)
    first = frames[0]
    assert first.grid
    metadata = pack_notes(frame.notes for frame in frames)
    tiles = writer.code(frames, progress)
    shown = Shown(Way.RECONSTRUCTED, len(frames), shown_layout(first.grid, JpegFrame(*first.notes.origin[FRAME_NOTE])))
    return b"".join([writer.head(metadata, shown), *tiles])
