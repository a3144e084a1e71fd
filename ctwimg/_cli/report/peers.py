"""The codecs that compare sets side by side, and one timed, checked round trip."""

import io
import operator
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageSequence

from ... import _formats
from ..._api import compress, restore
from ..._base.image.colours import palette_colours
from ..._base.image.frame import Frame
from ..._base.threads import Progress
from ..._encoder.writer import encode_frames
from ..._file.reader import Reader
from ..._formats.comparison import same_picture
from ..._formats.pillow.frames import to_frame
from ..._formats.writers import png, webp
from ..._formats.writers.common import CannotHold, squeezed

Frames = Sequence[Frame]


class Codec(NamedTuple):
    name: str
    encode: Callable[[Frames], bytes]
    decode: Callable[[bytes], Frames]


class Score(NamedTuple):
    codec: str
    bytes: int | None = None
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    note: str = ""
    """Why there is no score or, in a total, how many images it covers if not all."""
    pixels: int | None = None
    share: float | None = None
    """A total has its own pixels and share of PNG's size, over the images that it covers."""


def bare(frames: Frames) -> list[Frame]:
    """Only what decides the colours, so that every codec is given the same."""

    def only(entries: dict[str, Any], key: str) -> dict[str, Any]:
        return {key: entries[key]} if key in entries else {}

    return [
        replace(
            frame,
            notes=replace(
                frame.notes,
                info=only(frame.notes.info, "transparency"),
                source={},
                origin=only(frame.notes.origin, "colours"),
            ),
        )
        for frame in frames
    ]


def ctwimg_codec(name: str, effort: str, threads: int, progress: Progress | None = None) -> Codec:
    def half(start: float) -> Progress | None:
        return progress and (lambda share: progress(start + share / 2))

    return Codec(
        name,
        partial(encode_frames, effort=effort, threads=threads, progress=half(0)),
        lambda data: Reader(data).frames(threads=threads, progress=half(0.5)),
    )


def _read(data: bytes) -> Frames:
    """Through Pillow, as most would, unless it would change the samples."""
    if data[1:4] == b"PNG" and ((data[24] == 16 and data[25] != 0) or b"acTL" in data[: data.find(b"IDAT")]):
        return _formats.read(data)
    with Image.open(io.BytesIO(data)) as image:
        return [to_frame(each) for each in ImageSequence.Iterator(image)]


def pillow_codecs() -> list[Codec]:
    return [
        Codec("PNG", png.write, _read),
        Codec("PNG optimised", partial(png.write, optimize=True), _read),
        Codec("WebP lossless", webp.write, _read),
    ]


def imagecodecs_codecs(threads: int, jpegxl_efforts: Sequence[int] = (7,)) -> list[Codec]:
    """None without the imagecodecs extra."""
    try:
        import imagecodecs
    except ImportError:
        return []
    jpegxl = partial(imagecodecs.jpegxl_encode, lossless=True, numthreads=threads)
    return [
        *(
            _array_codec(
                f"JPEG XL effort {e}", partial(jpegxl, effort=e), partial(imagecodecs.jpegxl_decode, numthreads=threads)
            )
            for e in jpegxl_efforts
        ),
        _array_codec("JPEG-LS", imagecodecs.jpegls_encode, imagecodecs.jpegls_decode),
    ]


def _array_codec(name: str, encode: Callable[[np.ndarray], Any], decode: Callable[[bytes], np.ndarray]) -> Codec:
    def encode_frames(frames: Frames) -> bytes:
        if len(frames) > 1:
            raise CannotHold("several frames here")
        frame = frames[0]
        pixels = squeezed(palette_colours(frame) if frame.mode in ("P", "PA") else frame.pixels)
        pixels = pixels * np.uint8(255) if pixels.dtype == bool else pixels
        if pixels.dtype.str[1:] not in ("u1", "u2", "f2", "f4") or pixels.shape[2:] > (4,):
            raise CannotHold(f"{pixels.dtype.name} samples" if pixels.shape[2:] <= (4,) else "so many channels")
        return bytes(encode(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))))

    return Codec(name, encode_frames, lambda data: [Frame(decode(data))])


def score(codec: Codec, frames: Frames) -> Score:
    return _score(codec, frames, same_picture)


def _score(codec: Codec, frames: Any, same: Callable[[Any, Any], bool]) -> Score:
    try:
        start = time.perf_counter()
        data = codec.encode(frames)
        middle = time.perf_counter()
        back = codec.decode(data)
        end = time.perf_counter()
    except CannotHold as error:
        return Score(codec.name, note=f"cannot hold {error}")
    except (ValueError, RuntimeError):  # how imagecodecs refuses
        return Score(codec.name, note="cannot hold this image")
    if not same(frames, back):
        return Score(codec.name, note="not exact")
    return Score(codec.name, len(data), middle - start, end - middle)


def file_scores(data: bytes, ours: str, effort: str, threads: int) -> list[Score]:
    """ctwimg and, with the imagecodecs extra, JPEG XL on a JPEG file, which both must give back byte for byte."""
    codecs: dict[str, tuple[Any, Any]] = {
        ours: (partial(compress, effort=effort, threads=threads), partial(restore, threads=threads))
    }
    with suppress(ImportError):
        import imagecodecs

        coders = imagecodecs.jpegxl_encode_jpeg, imagecodecs.jpegxl_decode_jpeg
        codecs["JPEG XL recompression"] = partial(coders[0], numthreads=threads), partial(coders[1], numthreads=threads)
    return [_score(Codec(name, *coders), data, operator.eq) for name, coders in codecs.items()]
