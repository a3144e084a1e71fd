"""The imageio v3 plugin."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from types import EllipsisType
from typing import Any

import numpy as np
from imageio.core.request import URI_BYTES, InitializationError, IOMode, Request
from imageio.core.v3_plugin_api import ImageProperties, PluginV3

from .._archive.opening import open_picture
from .._base.colours import palette_colours
from .._base.frame import Frame, Notes, spread_durations
from .._base.limits import Limits
from .._base.options import EXTENSION, MAGIC, check_options
from .._file.picture import Picture
from .._file.writer import check_pixels, encode_frames
from .._formats.pillow_frames import override

Index = int | EllipsisType | None


class CtwiPlugin(PluginV3):
    """Palette images are read as colours. With no index, a file of several frames is read as a stack."""

    def __init__(self, request: Request, *, limits: Limits | None = None) -> None:
        self._frames: list[Frame] = []
        self._options: dict[str, Any] = {}
        self._limits = limits
        super().__init__(request)
        if request.mode.io_mode == IOMode.write:
            if (request.extension or request.format_hint or "").lower() != EXTENSION:
                raise InitializationError(f"ctwimg writes only {EXTENSION} files")
        elif not _is_ours(request):
            raise InitializationError(f"not a {EXTENSION} file")

    @cached_property
    def _reader(self) -> Picture:
        return open_picture(self.request.get_file().read(), self._limits)

    def _indices(self, index: Index) -> tuple[range, bool]:
        """The frames that are meant, and whether they form a batch."""
        if index is ... or (index is None and len(self._reader) > 1):
            return range(len(self._reader)), True
        return self._reader.only(index or 0), False

    def _colours(self, index: int, pixels: np.ndarray) -> np.ndarray:
        mode = self._reader.layouts[index].mode
        return palette_colours(Frame(pixels, mode, self._reader.notes(index))) if mode in ("P", "PA") else pixels

    def read(self, *, index: Index = None, box: Sequence[int] | None = None, threads: int | None = None) -> np.ndarray:
        indices, batch = self._indices(index)
        if all(self._reader.layouts[i].mode not in ("P", "PA") for i in indices):
            stack = self._reader.stack(indices, box=box, threads=threads)
            return stack if batch else stack[0]
        frames = [self._colours(i, self._reader.stack(range(i, i + 1), box=box, threads=threads)[0]) for i in indices]
        return np.stack(frames) if batch else frames[0]

    def iter(self, **options: Any) -> Iterator[np.ndarray]:
        for index in range(len(self._reader)):
            yield self.read(index=index, **options)

    def properties(self, index: Index = None) -> ImageProperties:
        indices, batch = self._indices(index)
        layout = self._reader.layouts[indices[0]]
        pixel = self._colours(indices[0], np.zeros((1, 1, *layout.shape[2:]), layout.dtype))
        shape = (*layout.shape[:2], *pixel.shape[2:])
        if batch:
            return ImageProperties((len(indices), *shape), layout.dtype, n_images=len(indices), is_batch=True)
        return ImageProperties(shape, layout.dtype)

    def metadata(self, index: Index = None, exclude_applied: bool = True) -> dict[str, Any]:
        first = self._indices(index)[0][0]
        layout, notes = self._reader.layouts[first], self._reader.notes(first)
        unapplied = {} if exclude_applied or notes.palette is None else {"palette": notes.palette}
        return notes.info | unapplied | {"mode": layout.mode, "shape": layout.shape}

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
    ) -> bytes | None:
        """A list or a 4-D array is a batch of frames; so is a 3-D array whose last axis is longer than 4."""
        check_options(effort, method)
        if is_batch is None:
            is_batch = isinstance(ndimage, list | tuple) or np.ndim(ndimage) > 3 or _is_gray_stack(np.shape(ndimage))
        given = {name: value for name, value in (("duration", duration), ("loop", loop)) if value is not None}
        info = {key: value for key, value in (metadata or {}).items() if key not in ("mode", "shape")}
        arrays = ndimage if is_batch else [ndimage]
        frames = [Frame(np.array(each, subok=True), None, Notes(info=override(info, given))) for each in arrays]
        for frame in frames:
            check_pixels(frame.pixels)
        spread_durations(frames, duration)
        self._frames += frames
        self._options = {"effort": effort, "method": method, "threads": threads}
        return encode_frames(self._frames, **self._options) if self.request._uri_type == URI_BYTES else None

    def close(self) -> None:
        frames, self._frames = self._frames, []
        if frames and self.request._uri_type != URI_BYTES:
            data = encode_frames(frames, **self._options)  # before the file is opened, which empties it
            self.request.get_file().write(data)
        self.request.finish()


def _is_ours(request: Request) -> bool:
    try:
        return bool(request.firstbytes.startswith(MAGIC))
    except (OSError, ValueError):  # a camera, the screen or a folder
        return False


def _is_gray_stack(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[0] > 1 and shape[2] > 4
