"""Training crops for the serial methods: rendered screens as other systems would show them, and as scans."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

_SCREEN_CROPS = ((96, 256), (96, 256), (160, 384), (160, 384), (320, 640))
_PHOTO_CROP, _PHOTO_SHARE = (40, 96), 0.08
_SCAN_CROP = 256, 768
_LEAST_DETAIL = 0.01


def _read(folder: Path) -> list[Image.Image]:
    images = []
    for path in sorted(folder.glob("*.png")):
        with Image.open(path) as file:
            images.append(file.convert("RGB"))
    if not images:
        raise SystemExit(f"no PNG files in {folder}")
    return images


class Screens:
    def __init__(self, screens: Path, photos: Path, rng: np.random.Generator) -> None:
        self._screens = _read(screens)
        self._photos = _read(photos)
        self._rng = rng

    def crop(self) -> np.ndarray:
        """uint8 planes in coding order, each from 0 as its packing would make it."""
        rng = self._rng
        if rng.random() < _PHOTO_SHARE:
            image = self._cut(self._photos, _PHOTO_CROP)
        else:
            image = self._cut(self._screens, _SCREEN_CROPS[rng.integers(len(_SCREEN_CROPS))])
        planes = self._varied(image).transpose(2, 0, 1)
        if rng.random() < 0.3:
            planes = planes[::-1, :, ::-1]  # subpixels change places too
        if rng.random() < 0.2:
            planes = planes[:, ::-1]
        if rng.random() < 0.2:
            planes = 255 - planes
        planes = planes[[1, 0, 2]] if rng.random() < 0.9 else planes[1:2]
        if rng.random() < 0.06:  # the ground becomes clear
            ink = np.abs(planes[:1] - np.median(planes[0])) * rng.uniform(1, 6)
            planes = np.concatenate([planes, ink.clip(0, 255).astype(np.uint8)])
        return np.ascontiguousarray(planes - planes.min((1, 2), keepdims=True))

    def scan(self) -> np.ndarray:
        """Bits, with 0 for paper: a screen that is enlarged, skewed, blurred, made noisy and cut at a threshold."""
        rng = self._rng
        scale = rng.uniform(1, 3)
        height, width = _SCAN_CROP
        image = self._cut(self._screens, (round(height / scale), round(width / scale))).convert("L")
        image = image.resize((width, height), Image.Resampling.BICUBIC)
        ground = int(np.median(np.asarray(image)))
        image = image.rotate(rng.normal(0, 0.5), Image.Resampling.BILINEAR, fillcolor=ground)
        ink = np.abs(np.asarray(image.filter(ImageFilter.GaussianBlur(rng.uniform(0.3, 1.2))), np.float32) - ground)
        grain = rng.standard_normal((height + 1, width + 1), np.float32)
        grain = grain[1:, 1:] + rng.uniform(0, 1) * (grain[1:, :-1] + grain[:-1, 1:])
        return ink / (ink.max() + 1) + grain * rng.uniform(0.005, 0.06) > rng.uniform(0.3, 0.55)

    def _cut(self, images: list[Image.Image], shape: tuple[int, int]) -> Image.Image:
        """Blank places teach nothing, so a few are tried."""
        for _ in range(8):
            image = images[self._rng.integers(len(images))]
            height, width = min(shape[0], image.height), min(shape[1], image.width)
            top = int(self._rng.integers(image.height - height + 1))
            left = int(self._rng.integers(image.width - width + 1))
            image = image.crop((left, top, left + width, top + height))
            rows = np.asarray(image)[::8, :, 1]
            if np.count_nonzero(rows[:, 1:] != rows[:, :-1]) > _LEAST_DETAIL * rows.size:
                break
        return image

    def _varied(self, image: Image.Image) -> np.ndarray:
        rng, draw = self._rng, self._rng.random()
        if draw < 0.06:
            return np.asarray(image.quantize(int(rng.choice((16, 64, 256)))).convert("RGB"))
        if draw < 0.16:
            factor = rng.uniform(0.4, 0.9)
            width, height = (max(round(side * factor), 1) for side in image.size)
            return np.asarray(image.resize((width, height), Image.Resampling(int(rng.integers(1, 5)))))
        if draw < 0.32:  # a display's profile
            matrix = np.eye(3) + rng.uniform(0, 0.1, (3, 3))
            linear = (np.asarray(image, np.float32) / 255) ** 2.2 @ (matrix / matrix.sum(0))
            return np.rint(255 * linear ** (1 / rng.uniform(2, 2.4))).astype(np.uint8)
        return np.asarray(image)
