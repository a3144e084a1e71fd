"""The imageio v3 plugin."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import groupby
from types import EllipsisType
from typing import Any

import numpy as np
from imageio.core.request import URI_BYTES, URI_FILE, URI_FILENAME, InitializationError, IOMode, Request, read_n_bytes
from imageio.core.v3_plugin_api import ImageProperties, PluginV3

from .._archive.opening import open_picture
from .._base.errors import NoSuchFrame
from .._base.image.colours import palette_colours
from .._base.image.frame import Frame, Notes, spread_durations
from .._base.limits import Limits
from .._base.options import EXTENSION, MAGIC, check_options
from .._display.orientation import exif_orientation, upright
from .._file.picture import Picture
from .._formats.pillow.frames import override, to_image

Index = int | EllipsisType | None
_PALETTE_MODES = ("P", "PA")


class CtwiPlugin(PluginV3):
    """Palette images are read as colours. With no index, a file of several frames is read as a stack."""

    def __init__(self, request: Request, *, limits: Limits | None = None) -> None:
        self._frames: list[Frame] = []
        self._options: dict[str, Any] = {}
        self._recovery: float = 0
        self._coded: bytes | None = None
        self._limits = limits
        self._start = b""
        self._volumes_written = 0
        if request.mode.io_mode == IOMode.write:
            if (request.extension or request.format_hint or EXTENSION).lower() != EXTENSION:
                raise InitializationError(f"ctwimg writes only {EXTENSION} files")
        else:
            start = _peek(request)
            if start is None:
                start = self._start = read_n_bytes(request.get_file(), len(MAGIC))
            if not start.startswith(MAGIC):
                raise InitializationError(f"not a {EXTENSION} file")
        super().__init__(request)

    @cached_property
    def _reader(self) -> Picture:
        return open_picture(self._start + self.request.get_file().read(), self._limits)

    @property
    def _wants_volumes(self) -> bool:
        """As imageio.v2's volread and volwrite do."""
        return bool(self.request.mode.image_mode in "vV")

    @cached_property
    def _volumes(self) -> list[tuple[range, bool]]:
        """A frame of many channels is a volume in itself."""
        reader, volumes = self._reader, []
        for number, group in groupby(range(len(reader)), lambda index: reader.notes(index).origin.get("volume")):
            indices = list(group)
            if number is None and (len(indices) == 1 or reader.layouts[indices[0]].channels > 4):
                volumes += [(reader.only(index), False) for index in indices]
            else:
                volumes.append((range(indices[0], indices[-1] + 1), True))
        return volumes

    def _indices(self, index: Index) -> tuple[range, bool]:
        """The frames that are meant, and whether they form a batch."""
        if index is ... or (index is None and len(self._reader) > 1):
            return range(len(self._reader)), True
        if not self._wants_volumes:
            return self._reader.only(index or 0), False
        if not -len(self._volumes) <= (index or 0) < len(self._volumes):
            raise NoSuchFrame(f"there is no volume {index}: the file has {len(self._volumes)}")
        return self._volumes[index or 0]

    def _converted(self, index: int, pixels: np.ndarray, mode: str | None) -> np.ndarray:
        own_mode = self._reader.layouts[index].mode
        if mode is None and own_mode not in _PALETTE_MODES:
            return pixels
        frame = Frame(pixels, own_mode, self._reader.notes(index))
        return palette_colours(frame) if mode is None else np.array(to_image(frame).convert(mode))

    def read(
        self,
        *,
        index: Index = None,
        mode: str | None = None,
        rotate: bool = False,
        box: Sequence[int] | None = None,
        threads: int | None = None,
    ) -> np.ndarray:
        """`mode` is one of Pillow's to convert to. `rotate` follows the EXIF orientation, after `box` has been cut."""
        indices, batch = self._indices(index)
        reader = self._reader
        if mode is None and not rotate and all(reader.layouts[i].mode not in _PALETTE_MODES for i in indices):
            stack = reader.stack(indices, box=box, threads=threads)
            return stack if batch else stack[0]
        frames = []
        for each in indices:
            pixels = self._converted(each, reader.stack(range(each, each + 1), box=box, threads=threads)[0], mode)
            frames.append(upright(pixels, exif_orientation(reader.notes(each))) if rotate else pixels)
        return np.stack(frames) if batch else np.ascontiguousarray(frames[0])

    def iter(self, **options: Any) -> Iterator[np.ndarray]:
        for index in range(len(self._volumes if self._wants_volumes else self._reader)):
            yield self.read(index=index, **options)

    def properties(self, index: Index = None) -> ImageProperties:
        indices, batch = self._indices(index)
        layout = self._reader.layouts[indices[0]]
        pixel = self._converted(indices[0], np.zeros((1, 1, *layout.shape[2:]), layout.dtype), None)
        shape = (*layout.shape[:2], *pixel.shape[2:])
        if batch:
            return ImageProperties((len(indices), *shape), layout.dtype, n_images=len(indices), is_batch=True)
        return ImageProperties(shape, layout.dtype)

    def metadata(self, index: Index = None, exclude_applied: bool = True) -> dict[str, Any]:
        first = self._indices(index)[0][0]
        layout = self._reader.layouts[first]
        notes = self._reader.notes(first)
        info = notes.info | {"mode": layout.mode, "shape": layout.shape}
        if layout.mode in _PALETTE_MODES and exclude_applied:
            info.pop("transparency", None)
        return info | ({} if exclude_applied or notes.palette is None else {"palette": notes.palette})

    def write(
        self,
        ndimage: Any,
        *,
        is_batch: bool | None = None,
        metadata: dict[str, Any] | None = None,
        duration: float | Sequence[float] | None = None,
        loop: int | None = None,
        effort: str = "default",
        method: str = "auto",
        threads: int | None = None,
        recovery: float = 0,
    ) -> bytes | None:
        """A list or a 4-D array is a batch of frames; so is a 3-D array whose last axis is longer than 4."""
        from .._encoder.protection import check_recovery
        from .._encoder.writer import check_pixels

        check_options(effort, method)
        check_recovery(recovery)
        if is_batch is None:
            is_batch = not self._wants_volumes and _looks_like_batch(ndimage)
        given = {name: value for name, value in (("duration", duration), ("loop", loop)) if value is not None}
        info = {key: value for key, value in (metadata or {}).items() if key not in ("mode", "shape")}
        frames = []
        items = ndimage if is_batch else [ndimage]
        for item in items:
            origin = {"volume": self._volumes_written} if self._wants_volumes else {}
            self._volumes_written += 1
            slices = item if self._wants_volumes else [item]
            for each in slices:
                frames.append(Frame(np.array(each, subok=True), None, Notes(info=override(info, given), origin=origin)))
        if not frames:
            raise ValueError("an image needs at least one frame")
        for frame in frames:
            check_pixels(frame.pixels)
        spread_durations(frames, duration)
        self._frames += frames
        self._options = {"effort": effort, "method": method, "threads": threads}
        self._recovery = recovery
        self._coded = self._encode(self._frames) if self.request._uri_type == URI_BYTES else None
        return self._coded

    def _encode(self, frames: list[Frame]) -> bytes:
        from .._encoder.protection import protect_bytes
        from .._encoder.writer import encode_frames

        return protect_bytes(encode_frames(frames, **self._options), self._recovery)

    def __del__(self) -> None:
        """imageio's would also close the request of a plugin that declined it, which the next one is about to use."""
        if hasattr(self, "_request"):
            self.close()

    def close(self) -> None:
        frames, self._frames = self._frames, []
        if frames:
            data = self._coded or self._encode(frames)  # before the file is opened, which empties it
            self.request.get_file().write(data)
        self.request.finish()


class PeekingPlugin(CtwiPlugin):
    """Offered every nameless stream first, so it must leave each as it found it."""

    def __init__(self, request: Request, **options: Any) -> None:
        if request.mode.io_mode == IOMode.write or not (_peek(request) or b"").startswith(MAGIC):
            raise InitializationError(f"not a {EXTENSION} file")
        super().__init__(request, **options)


def _peek(request: Request) -> bytes | None:
    """How it starts. None if looking would use that up."""
    with suppress(OSError, ValueError):  # a camera, the screen or a folder
        if request._uri_type == URI_FILENAME:
            if not os.path.isfile(request.filename):
                return None if os.path.exists(request.filename) and not os.path.isdir(request.filename) else b""
            with open(request.filename, "rb") as named:
                return named.read(len(MAGIC))
        if request._uri_type == URI_FILE:
            file = request.get_file()
            if not (hasattr(file, "seekable") and file.seekable()):
                start = bytes(file.peek(len(MAGIC))) if hasattr(file, "peek") else b""
                return start if len(start) >= len(MAGIC) else None
        return bytes(request.firstbytes)
    return b""


def _looks_like_batch(images: Any) -> bool:
    if isinstance(images, list | tuple):
        return True
    shape = np.shape(images)
    return len(shape) > 3 or (len(shape) == 3 and shape[0] > 1 and shape[2] > 4)
