"""Draw screens and plots: ``python -m tools.render PHOTOS --out FOLDER``.

It needs Chromium, and the fonts that pages.py names.
"""

import argparse
import random
import shutil
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from .pages import Page
from .plots import save_plot

_SIZE = 1280, 960
_SCALES = (1, 1, 1, 1.25, 1.5, 2, 2, 2, 3)
# Text as Windows, macOS and Linux smooth it.
_SMOOTHINGS = (
    ["--enable-lcd-text", "--font-render-hinting=slight", "--enable-font-subpixel-positioning"],
    ["--disable-lcd-text", "--font-render-hinting=none", "--enable-font-subpixel-positioning"],
    ["--disable-lcd-text", "--font-render-hinting=none", "--force-color-profile=display-p3-d65"],
    ["--enable-lcd-text", "--font-render-hinting=full"],
    ["--disable-lcd-text", "--font-render-hinting=slight"],
)
_PLOT_SHARE = 0.2


def _save_screen(browser: Browser, rng: random.Random, pictures: list[Path], path: Path) -> None:
    scale = rng.choice(_SCALES)
    width, height = (round(side / scale) for side in _SIZE)
    tab = browser.new_page(viewport={"width": width, "height": height}, device_scale_factor=scale)
    tab.set_content(Page(rng, pictures).html(width))
    tab.screenshot(path=path)
    tab.close()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.render", description="Draw screens and plots to train on.")
    parser.add_argument("photos", type=Path, help="a folder of PNG photographs, which the pages show")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    rng = random.Random(args.seed)
    photos = sorted(args.photos.glob("*.png"))
    screens: list[Path] = []
    args.out.mkdir(parents=True, exist_ok=True)
    plots = round(args.count * _PLOT_SHARE)
    for index in range(plots):
        save_plot(rng, args.out / f"plot-{index:03}.png")
    with sync_playwright() as playwright:
        for first, flags in enumerate(_SMOOTHINGS):
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
            for index in range(first, args.count - plots, len(_SMOOTHINGS)):
                path = args.out / f"screen-{index:03}.png"
                _save_screen(browser, rng, photos + screens, path)
                screens.append(path)
            browser.close()


if __name__ == "__main__":
    main()
