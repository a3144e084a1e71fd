"""Size and time beside the peers, one thread each."""

import os
import platform
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import imagecodecs
import numpy as np

from ctwimg import __version__, _formats
from ctwimg._base import options
from ctwimg._base.image.frame import Frame
from ctwimg._base.native import current_isa
from ctwimg._cli.report import peers
from ctwimg._cli.report.results import Result, total

EFFORTS = options.EFFORTS
_REFERENCE = "JPEG XL effort 9"


def machine() -> str:
    cpus = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpus.read_text()) if cpus.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pillow", "imagecodecs"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {current_isa()}; "
        f"Python {platform.python_version()}, ctwimg {__version__}, {packages}, {imagecodecs.jpegxl_version()}"
    )


def images(folder: Path) -> Iterator[list[Frame]]:
    paths = [path for path in sorted(folder.glob("*")) if path.is_file() and _formats.identify(path.read_bytes())]
    if not paths:
        raise SystemExit(f"no images in {folder}")
    return ([*map(unsigned, peers.bare(_formats.read(path.read_bytes())))] for path in paths)


def unsigned(frame: Frame) -> Frame:
    """No peer takes signed samples, so every codec is given them shifted to start at 0."""
    if frame.pixels.dtype != np.int16:
        return frame
    return Frame((frame.pixels.astype(np.int32) - frame.pixels.min()).astype(np.uint16))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" + "|--:" * (len(cells) - 1) + "|")


def _measure(folder: Path, efforts: Sequence[str]) -> tuple[Result, int]:
    codecs = [peers.ctwimg_codec(f"ctwimg {effort}", effort, 1) for effort in efforts]
    codecs += [*peers.imagecodecs_codecs(1, (9, 7, 3)), *peers.pillow_codecs()]
    results = []
    for frames in images(folder):
        scores = [peers.score(codec, frames) for codec in codecs]
        if any(score.note for score in scores[: len(efforts)]):
            raise SystemExit(f"a round trip failed in {folder}")
        results.append(Result("", sum(int(np.prod(frame.pixels.shape[:2])) for frame in frames), scores))
    return total(results), len(results)


def report(folders: Sequence[Path], efforts: Sequence[str], plot: Path | None) -> None:
    for folder in folders:
        result, count = _measure(folder, efforts)
        reference = next(score.bytes for score in result.scores if score.codec == _REFERENCE)
        print(f"### {folder.name}: {count} images, {result.pixels / 1e6:.1f} megapixels\n")
        heading("Codec", "Bytes", "Of JPEG XL 9", "Of PNG", "Encode ms/MP", "Decode ms/MP")
        for score in result.scores:
            if score.note or score.bytes is None:  # a part of the set cannot be set beside the whole
                continue
            shares = score.bytes / reference if reference else None, result.share_of_png(score)
            times = (f"{(s or 0) * 1e9 / result.pixels:,.0f}" for s in (score.encode_seconds, score.decode_seconds))
            row(score.codec, f"{score.bytes:,}", *(f"{share:.3f}" if share else "" for share in shares), *times)
        print()
        if plot and folder == folders[0]:
            _draw(result, f"{folder.name}: {count} images, one thread", plot)


def _colour(codec: str) -> str:
    if "ctwimg" in codec:
        return "#d6336c"
    return "#1971c2" if "XL" in codec else "#495057"


def _draw(result: Result, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle(title)
    for axes, stage in zip(figure.subplots(1, 2, sharey=True), ("encode", "decode"), strict=True):
        for score, marker in zip(result.scores, "osD^v<>PXp*h", strict=False):
            if score.bytes and not score.note:
                point = getattr(score, f"{stage}_seconds") * 1e9 / result.pixels, 8 * score.bytes / result.pixels
                colour = _colour(score.codec)
                axes.scatter(*point, s=60, marker=marker, color=colour, label=score.codec, zorder=2)
        axes.set(xscale="log", xlabel=f"{stage} time, ms a megapixel")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("bits a pixel")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)
