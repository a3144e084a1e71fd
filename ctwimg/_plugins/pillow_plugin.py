"""The Pillow plugin. It imports NumPy and the core only once a file is opened or saved."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

from PIL import Image, ImageFile, ImageSequence

from .._base.options import EXTENSION, MAGIC


class CtwiImageFile(ImageFile.ImageFile):
    format = "CTWI"
    format_description = "Context-tree weighted image"

    def _open(self) -> None:
        from .._archive.opening import open_picture

        # Pillow truncates a file before saving over it, so the bytes must be in memory by then.
        assert self.fp is not None
        self._reader = open_picture(self.fp.read())
        self.n_frames = len(self._reader)
        self.is_animated = self.n_frames > 1
        self._select(0)

    def _select(self, index: int) -> None:
        from .._formats.pillow_frames import make_palette, require_mode

        layout, notes = self._reader.layouts[index], self._reader.notes(index)
        mode = require_mode(layout.mode, layout.shape, layout.dtype)
        if index:  # Pillow checks the first frame itself
            _check_size(layout.shape[0] * layout.shape[1])
        self._mode, self._size = mode, (layout.shape[1], layout.shape[0])
        self.info = dict(notes.info.items())
        self.palette = make_palette(notes)
        self._index, self._im, self._scale = index, None, 1

    def seek(self, frame: int) -> None:
        if not 0 <= frame < self.n_frames:
            raise EOFError(f"there is no frame {frame}: the file has {self.n_frames}")
        if frame != self._index:
            self._select(frame)

    def tell(self) -> int:
        return self._index

    def draft(self, mode: str | None, size: tuple[int, int] | None) -> tuple[str, tuple[int, int, float, float]] | None:
        """As for a JPEG, if the file holds one: a half, a quarter or an eighth of the size. The last is far quicker."""
        if self._im is not None or self._scale > 1 or not size or not self._reader.has_drafts:
            return None
        (width, height), most = (
            self.size,
            min(side // max(wanted, 1) for side, wanted in zip(self.size, size, strict=True)),
        )
        self._scale = next(scale for scale in (8, 4, 2, 1) if scale <= max(most, 1))
        self._size = -(-width // self._scale), -(-height // self._scale)
        return self.mode, (0, 0, width / self._scale, height / self._scale)

    def load(self) -> Any:
        if self._im is None:
            from .._base.frame import Frame
            from .._formats.pillow_frames import to_image

            eighth = self._reader.eighth(self._index) if self._scale == 8 else None
            image = to_image(self._reader.frame(self._index) if eighth is None else Frame(eighth, self.mode))
            image = image.reduce(self._scale) if eighth is None and self._scale > 1 else image
            image.load()
            self.im, self.palette, self.readonly = image.im, image.palette, 0
            self._release_file()
        return Image.Image.load(self)

    def verify(self) -> None:
        """Decode every frame and check every checksum."""
        self._release_file()
        for layout in self._reader.layouts[1:]:
            _check_size(layout.shape[0] * layout.shape[1])
        self._reader.verify()

    def _release_file(self) -> None:
        if self._exclusive_fp and self.fp:
            self.fp.close()
        self.fp = None


def _check_size(pixels: int) -> None:
    limit = Image.MAX_IMAGE_PIXELS
    if limit is not None and pixels > limit:
        message = f"a frame of {pixels} pixels exceeds Image.MAX_IMAGE_PIXELS ({limit}): it may be a decompression bomb"
        if pixels > 2 * limit:
            raise Image.DecompressionBombError(message)
        warnings.warn(message, Image.DecompressionBombWarning, stacklevel=4)


def _all_frames(image: Image.Image) -> Iterator[Image.Image]:
    for source in (image, *image.encoderinfo.get("append_images", ())):
        position = source.tell()
        yield from ImageSequence.Iterator(source)
        source.seek(position)


def _write(image: Image.Image, file: IO[bytes], images: Iterator[Image.Image]) -> None:
    from .._base.frame import spread_durations
    from .._file.writer import encode_frames
    from .._formats.pillow_frames import to_frame
    from .jpeg_source import encode_as_jpeg

    options = dict(image.encoderinfo)
    if "pnginfo" in options:
        raise TypeError("CTWI takes text as text={key: value}, not as pnginfo")
    frames = [to_frame(each, options) for each in images]
    spread_durations(frames, options.get("duration"))
    settings = {name: options[name] for name in ("effort", "method", "threads") if name in options}
    file.write(encode_as_jpeg(image, frames, **settings) or encode_frames(frames, **settings))


def register() -> None:
    name = CtwiImageFile.format
    Image.register_open(name, CtwiImageFile, lambda prefix: prefix.startswith(MAGIC))
    Image.register_save(name, lambda image, file, _: _write(image, file, iter([image])))
    Image.register_save_all(name, lambda image, file, _: _write(image, file, _all_frames(image)))
    Image.register_extension(name, EXTENSION)
    Image.register_mime(name, "image/x-ctwi")
