"""The Pillow plugin. It imports NumPy and the core only once a file is opened or saved."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import IO, TYPE_CHECKING, Any, TypeVar

from PIL import Image, ImageFile, ImageSequence

from .._base.arithmetic import ceil_div
from .._base.errors import CtwiError
from .._base.limits import Limits
from .._base.options import EXTENSION, MAGIC

if TYPE_CHECKING:
    from .._base.files.ranges import Ranges
    from .._file.container import Layout
    from .lazy_file import LazyFile

_T = TypeVar("_T")
_READ_AT_ONCE = 32_000_000

# Before 11.1, an image's `encoderinfo` is only what an earlier save left behind.
_HONOURS_OWN_OPTIONS = not Image.__version__.startswith("11.0.")


class CtwiImageFile(ImageFile.ImageFile):
    format = "CTWI"
    format_description = "Context-tree weighted image"

    _lazy: "LazyFile | None" = None
    n_frames, is_animated = 1, False  # these are what an unpickled image has
    _index = 0
    _scale = 1
    _is_draft = False
    _is_closed = False

    def _open(self) -> None:
        from .._archive.opening import open_picture
        from .._file.container import Way, fetch_header

        self._data = self._ranges()
        self._damage = ""
        header = fetch_header(self._data, Limits())
        self._limits = Limits()
        if header.shown.way == Way.EMBEDDED:  # opening it takes work, which Pillow's own check would come after
            self._limits = _limits_for_embedded(header.shown.first)
        try:
            self._reader = open_picture(self._data, self._limits)
        except CtwiError as error:
            if not (ImageFile.LOAD_TRUNCATED_IMAGES or self._data.size < header.file_size):
                raise
            self._tolerate(error)
        self.n_frames = len(self._reader)
        self.is_animated = self.n_frames > 1
        self._select(0)

    def _tolerate(self, damage: CtwiError) -> None:
        """From here on, give what is intact. As for any format, load raises the error unless that is allowed."""
        from .._archive.damaged import DamagedFileReader

        self._reader = DamagedFileReader(self._data, self._limits)
        self._damage = self._damage or str(damage)

    def _tolerantly(self, read: Callable[[], _T]) -> _T:
        try:
            return read()
        except CtwiError as error:
            if not ImageFile.LOAD_TRUNCATED_IMAGES:
                raise
            self._tolerate(error)
        return read()

    def _ranges(self) -> "Ranges":
        """A file object is read at once, since its owner may close it."""
        from .._base.files.ranges import in_memory
        from .lazy_file import LazyFile

        assert self.fp is not None
        with suppress(OSError):
            if self.filename and os.fstat(self.fp.fileno()).st_size > _READ_AT_ONCE:
                self._lazy = LazyFile(self.fp, os.fsdecode(self.filename))
                return self._lazy.ranges()
        return in_memory(self.fp.read())

    def _select(self, index: int) -> None:
        from .._formats.pillow.frames import make_info, make_palette, require_mode

        layout = self._reader.layouts[index]
        notes = self._tolerantly(lambda: self._reader.notes(index))
        mode = require_mode(layout.mode, layout.shape, layout.dtype)
        if index:  # Pillow checks the first frame itself
            _check_size(layout.shape[0] * layout.shape[1])
        self._mode = mode
        self._size = (layout.shape[1], layout.shape[0])
        self.info = make_info(notes)
        self._exif = None
        self.palette = make_palette(notes)
        self._index = index
        self._im = None
        self._scale = 1
        self._is_draft = False

    def seek(self, frame: int) -> None:
        if self._is_closed:
            raise ValueError("Operation on closed image")
        if not 0 <= frame < self.n_frames:
            raise EOFError(f"there is no frame {frame}: the file has {self.n_frames}")
        if frame != self._index:
            self._select(frame)

    def tell(self) -> int:
        return self._index

    def draft(self, mode: str | None, size: tuple[int, int] | None) -> tuple[str, tuple[int, int, float, float]] | None:
        """As for a JPEG, if the file holds one: L or YCbCr for RGB, and a half, a quarter or an eighth of the size."""
        if self._im is not None or self._is_draft or not self._reader.has_drafts:
            return None
        self._is_draft = True
        width, height = self.size
        if self.mode == "RGB" and mode in ("L", "YCbCr"):
            self._mode = mode
        if size:
            most = min(width // max(size[0], 1), height // max(size[1], 1))
            self._scale = next(scale for scale in (8, 4, 2, 1) if scale <= max(most, 1))
            self._size = ceil_div(width, self._scale), ceil_div(height, self._scale)
        return self.mode, (0, 0, width / self._scale, height / self._scale)

    def load(self) -> Any:
        if self._im is None:
            image = self._tolerantly(self._decode)
            image.load()
            self.im, self.readonly = image.im, 0
            self._release_file()
            if not self.is_animated:
                self._let_go()
        return Image.Image.load(self)

    def _decode(self) -> Image.Image:
        from .._base.image.frame import Frame
        from .._formats.pillow.frames import to_image

        if self._damage and not ImageFile.LOAD_TRUNCATED_IMAGES:
            raise CtwiError(self._damage)
        own_mode = self._reader.layouts[self._index].mode
        eighth = self._scale == 8
        ycc = self._is_draft and self.mode != own_mode
        pixels = self._reader.draft(self._index, eighth=eighth, ycc=ycc) if eighth or ycc else None
        if pixels is None:
            image = to_image(self._reader.frame(self._index))
            scale = self._scale
        else:
            image = to_image(Frame(pixels, "YCbCr" if ycc else own_mode))
            scale = 1 if eighth else self._scale
        if ycc:
            image = image.convert(self.mode)
        return image.reduce(scale) if scale > 1 else image

    def close(self) -> None:
        self._is_closed = True
        self._let_go()
        for name in ("_reader", "_data", "_lazy"):
            vars(self).pop(name, None)
        super().close()

    def __exit__(self, *arguments: object) -> None:
        self._let_go()
        super().__exit__(*arguments)

    def _let_go(self) -> None:
        if self._lazy:
            self._lazy.let_go()

    def verify(self) -> None:
        """Decode every frame and check every checksum."""
        self._release_file()
        if self._is_closed:
            raise ValueError("Operation on closed image")
        if self._damage:
            raise CtwiError(self._damage)
        for layout in self._reader.layouts[1:]:
            _check_size(layout.shape[0] * layout.shape[1])
        self._reader.verify()

    def _release_file(self) -> None:
        if self._exclusive_fp and self.fp:
            self.fp.close()
        self.fp = None


def _limits_for_embedded(first: "Layout | None") -> Limits:
    if first:
        _refuse_bomb(first.area)
    if first or Image.MAX_IMAGE_PIXELS is None:
        return Limits()
    return Limits(pixels=int(min(2 * Image.MAX_IMAGE_PIXELS, Limits.pixels)))


def _bomb_message(pixels: int) -> str:
    limit = Image.MAX_IMAGE_PIXELS
    return f"a frame of {pixels} pixels exceeds Image.MAX_IMAGE_PIXELS ({limit}): it may be a decompression bomb"


def _refuse_bomb(pixels: int) -> None:
    if Image.MAX_IMAGE_PIXELS is not None and pixels > 2 * Image.MAX_IMAGE_PIXELS:
        raise Image.DecompressionBombError(_bomb_message(pixels))


def _check_size(pixels: int) -> None:
    _refuse_bomb(pixels)
    if Image.MAX_IMAGE_PIXELS is not None and pixels > Image.MAX_IMAGE_PIXELS:
        warnings.warn(_bomb_message(pixels), Image.DecompressionBombWarning, stacklevel=4)


def _all_frames(image: Image.Image) -> Iterator[tuple[Image.Image, dict[str, Any]]]:
    """Each with the save options that it has of its own."""
    for source in (image, *image.encoderinfo.get("append_images", ())):
        own = getattr(source, "encoderinfo", {}) if source is not image and _HONOURS_OWN_OPTIONS else {}
        position = source.tell()
        yield from ((frame, own) for frame in ImageSequence.Iterator(source))
        source.seek(position)


def _write(image: Image.Image, file: IO[bytes], images: Iterable[tuple[Image.Image, dict[str, Any]]]) -> None:
    from .._archive.jpeg_source import encode_as_jpeg
    from .._base.image.frame import spread_durations
    from .._encoder.protection import check_recovery, protect_bytes
    from .._encoder.writer import encode_frames
    from .._formats.pillow.frames import override, to_frame

    options = dict(image.encoderinfo)
    if "pnginfo" in options:
        raise TypeError("CTWI takes text as text={key: value}, not as pnginfo")
    recovery = options.get("recovery", 0)
    check_recovery(recovery)
    pairs = [(to_frame(each, options | own), own) for each, own in images]
    frames = [frame for frame, _ in pairs]
    spread_durations(frames, options.get("duration"))
    for frame, own in pairs:
        frame.notes.info = override(frame.notes.info, own)
    settings = {name: options[name] for name in ("effort", "method", "threads") if name in options}
    file.write(protect_bytes(encode_as_jpeg(image, frames, **settings) or encode_frames(frames, **settings), recovery))


def register() -> None:
    name = CtwiImageFile.format
    Image.register_open(name, CtwiImageFile, lambda prefix: prefix.startswith(MAGIC))
    Image.register_save(name, lambda image, file, _: _write(image, file, [(image, {})]))
    Image.register_save_all(name, lambda image, file, _: _write(image, file, _all_frames(image)))
    Image.register_extension(name, EXTENSION)
    Image.register_mime(name, "image/x-ctwi")
