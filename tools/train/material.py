"""Training crops: photographs, and variants of them that stand for other cameras, scalers and depths."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

CROP = 80, 256
_FILTERS = (Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.BOX)


def _resized(image: Image.Image, factor: float, rng: np.random.Generator) -> Image.Image:
    size = round(image.width * factor), round(image.height * factor)
    return image.resize(size, _FILTERS[rng.integers(len(_FILTERS))])


def _through_jpeg(image: Image.Image, rng: np.random.Generator) -> Image.Image:
    file = io.BytesIO()
    image.save(file, "JPEG", quality=int(rng.integers(80, 99)), subsampling=int(rng.integers(3)))
    return Image.open(file)


def _deep(image: Image.Image, rng: np.random.Generator) -> np.ndarray:
    """10 to 14-bit gray with noise that a filter has coloured, as in a scanner's reconstruction."""
    gray = np.asarray(image, np.float32).mean(2) * np.float32(2 ** rng.uniform(1, 6))
    gray += rng.standard_normal(gray.shape, np.float32) * np.float32(2 ** rng.uniform(-1, 4))
    smooth = np.asarray(_resized(Image.fromarray(gray), rng.uniform(0.8, 2.2), rng))
    return smooth[:768, :768].round().clip(0, None).astype(np.uint16)


class Material:
    def __init__(self, folder: Path, rng: np.random.Generator) -> None:
        self._rng = rng
        self._colour: list[np.ndarray] = []
        self._gray: list[np.ndarray] = []
        for path in sorted(folder.glob("*.png")):
            with Image.open(path) as file:
                image = file.convert("RGB")
            odd = _through_jpeg(image, rng) if rng.random() < 0.6 else _resized(image, rng.uniform(1.1, 1.6), rng)
            small = [_resized(image, rng.uniform(*span), rng) for span in ((0.35, 0.6), (0.6, 0.9))]
            self._colour += [np.asarray(image)] * 4 + [np.asarray(variant) for variant in (*small, odd)]
            self._gray += [np.asarray(variant.convert("L")) for variant in (image, *small, odd)]
            self._gray += [np.asarray(image)[..., rng.integers(3)], _deep(image, rng), _deep(small[1], rng)]
        if not self._colour:
            raise SystemExit(f"no PNG files in {folder}")

    def crop(self, gray: bool) -> tuple[np.ndarray, int]:
        """int32 planes in coding order, and their maximum."""
        rng = self._rng
        pool = self._gray if gray else self._colour
        pixels = pool[rng.integers(len(pool))]
        maximum = 255 if pixels.dtype == np.uint8 else max(int(pixels[::8, ::8].max()) * 2, 1023)
        planes = pixels[None] if gray else pixels.transpose(2, 0, 1)
        planes = planes.transpose(0, 2, 1) if rng.random() < 0.5 else planes
        planes = planes[:, :: rng.choice((-1, 1)), :: rng.choice((-1, 1))]
        top, left = (rng.integers(max(side - size, 0) + 1) for side, size in zip(planes.shape[1:], CROP, strict=True))
        planes = planes[:, top : top + CROP[0], left : left + CROP[1]]
        if not gray:
            planes = planes[[1, 0, 2] if rng.random() < 0.85 else [1, 2, 0]]
        return np.ascontiguousarray(planes, np.int32).clip(0, maximum), maximum
