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
        self._index, self._im = index, None

    def seek(self, frame: int) -> None:
        if not 0 <= frame < self.n_frames:
            raise EOFError(f"there is no frame {frame}: the file has {self.n_frames}")
        if frame != self._index:
            self._select(frame)

    def tell(self) -> int:
        return self._index

    def load(self) -> Any:
        if self._im is None:
            from .._formats.pillow_frames import to_image

            image = to_image(self._reader.frame(self._index))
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

    options = dict(image.encoderinfo)
    if "pnginfo" in options:
        raise TypeError("CTWI takes text as text={key: value}, not as pnginfo")
    frames = [to_frame(each, options) for each in images]
    spread_durations(frames, options.get("duration"))
    file.write(encode_frames(frames, **{k: options[k] for k in ("effort", "method", "threads") if k in options}))


def register() -> None:
    name = CtwiImageFile.format
    Image.register_open(name, CtwiImageFile, lambda prefix: prefix.startswith(MAGIC))
    Image.register_save(name, lambda image, file, _: _write(image, file, iter([image])))
    Image.register_save_all(name, lambda image, file, _: _write(image, file, _all_frames(image)))
    Image.register_extension(name, EXTENSION)
    Image.register_mime(name, "image/x-ctwi")
