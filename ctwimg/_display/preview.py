"""Small pictures in sRGB: the thumbnails that the viewer shows, and the previews that files keep for it."""

import io
from collections.abc import Callable

from PIL import Image, features

from .._base.errors import CtwiError
from .._base.image.frame import Frame
from .render import in_srgb, render

THUMBNAIL_SIDE = 384
_QUALITY, _OVERSAMPLING = 75, 3
_LEAST_BYTES = 256
# The longer side, the quality, and the pixels from which decoding the picture would be the greater evil.
_PREVIEWS = (
    (384, 70, 1 << 19),
    (256, 65, 1 << 19),
    (256, 35, 1 << 20),
    (176, 35, 1 << 21),
    (128, 30, 1 << 22),
    (80, 30, 1 << 22),
)


def _shrunk(frame: Frame, source_format: str | None) -> Image.Image:
    step = max(max(frame.pixels.shape[:2]) // (_OVERSAMPLING * THUMBNAIL_SIDE), 1)
    image = render(frame, source_format, step=step)
    profile = image.info.pop("icc_profile", None)
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE))
    return in_srgb(image, profile)


def _saved(image: Image.Image, side: int, quality: int) -> bytes:
    image, file = image.copy(), io.BytesIO()
    image.thumbnail((side, side))
    if features.check_module("webp"):
        image.save(file, "WEBP", quality=quality, alpha_quality=quality, icc_profile=b"")
    else:
        Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA")).convert("RGB").save(
            file, "JPEG", quality=quality, optimize=True
        )
    return file.getvalue()


def make_thumbnail(frame: Frame, source_format: str | None) -> bytes:
    return _saved(_shrunk(frame, source_format), THUMBNAIL_SIDE, _QUALITY)


def make_preview(pixels: float, load: Callable[[], Frame], source_format: str | None, room: int) -> bytes:
    """The best that fits in the room, or nothing. `pixels` is how many the picture has."""
    choices = [(side, quality) for side, quality, least_pixels in _PREVIEWS if pixels >= least_pixels]
    if not choices or room < _LEAST_BYTES:
        return b""
    try:
        image = _shrunk(load(), source_format)
    except (CtwiError, MemoryError):  # the file is kept all the same
        return b""
    for side, quality in choices:
        preview = _saved(image, side, quality)
        if len(preview) <= room:
            return preview
    return b""
