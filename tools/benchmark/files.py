"""Whole files through compress and restore, beside the tools that an archive could use instead."""

import lzma
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import imagecodecs
import lepton_jpeg_python as lepton
import numpy as np

from ctwimg import _formats
from ctwimg._base.formats import format_title
from ctwimg._cli.report import peers

from .sets import heading, row, unsigned
from .timing import FileCodec, Trip, ours, round_trip

_XZ = {"xz": (lzma.compress, lzma.decompress)}
_FOR_JPEGS: dict[str, FileCodec] = {
    "Lepton": (lepton.compress_bytes, lepton.decompress_bytes),
    "JPEG XL recompression": (
        partial(imagecodecs.jpegxl_encode_jpeg, numthreads=1),
        partial(imagecodecs.jpegxl_decode_jpeg, numthreads=1),
    ),
}
_FOR_PIXELS = [peers.imagecodecs_codecs(1, (9,))[0], *peers.pillow_codecs()[1:]]


def _contents(folder: Path) -> list[bytes]:
    return [path.read_bytes() for path in sorted(folder.iterdir()) if path.is_file()]


def _attempt(codec: FileCodec, data: bytes) -> Trip | None:
    with suppress(ValueError, RuntimeError):
        return round_trip(codec, data)
    return None


def _size_or_own(codec: FileCodec, data: bytes) -> int:
    trip = _attempt(codec, data)
    return trip.size if trip else len(data)


def _as_pixels(data: bytes) -> list[int]:
    """By each of the peers for pixels: frame by frame, and without metadata."""
    try:
        frames = [*map(unsigned, peers.bare(_formats.read(data)))]
    except OSError:
        return [len(data)] * len(_FOR_PIXELS)
    return [sum(peers.score(codec, [frame]).bytes or len(data) for frame in frames) for codec in _FOR_PIXELS]


def report(folders: Sequence[Path], efforts: Sequence[str]) -> None:
    """Sizes over the originals'. A file that a peer refuses or enlarges counts at its own size."""
    times = "Compress MB/s", "Restore MB/s"
    heading("Set", "Files", "MB", "Effort", "ctwimg", *times, "Best that restores them", "Best that keeps only pixels")
    for folder in folders:
        kinds = defaultdict[str | None, list[bytes]](list)
        for data in _contents(folder):
            kinds[_formats.identify(data)].append(data)
        for kind, files in sorted(kinds.items(), key=lambda item: -sum(map(len, item[1]))):
            before = sum(map(len, files))
            codecs = _FOR_JPEGS if kind == "jpeg" else _XZ
            exact = {name: [_size_or_own(codec, data) for data in files] for name, codec in codecs.items()}
            by_file = [_as_pixels(data) for data in files if kind != "jpeg"]
            pixels = {each.name: [sizes[i] for sizes in by_file] for i, each in enumerate(_FOR_PIXELS) if by_file}
            others = [_best(sizes, files) for sizes in (exact, pixels)]
            for effort in efforts:
                after, *seconds = np.sum([round_trip(ours(effort), data) for data in files], 0)
                figures = f"{after / before:.3f}", *(f"{before / 1e6 / each:.1f}" for each in seconds)
                row(
                    f"{folder.name}: {format_title(kind)}",
                    len(files),
                    f"{before / 1e6:.1f}",
                    effort,
                    *figures,
                    *others,
                )


def _best(sizes: dict[str, list[int]], files: Sequence[bytes]) -> str:
    own = [len(data) for data in files]
    shares = {name: np.minimum(each, own).sum() / sum(own) for name, each in sizes.items()}
    return next((f"{name} {shares[name]:.3f}" for name in sorted(shares, key=shares.__getitem__)), "")


def report_jpegs(folders: Sequence[Path], efforts: Sequence[str]) -> None:
    """Over the files that every peer takes."""
    for folder in folders:
        jpegs = [data for data in _contents(folder) if _formats.identify(data) == "jpeg"]
        tried = [(data, [_attempt(codec, data) for codec in _FOR_JPEGS.values()]) for data in jpegs]
        files = [(data, trips) for data, trips in tried if all(trips)]
        if not files:
            raise SystemExit(f"no JPEG files in {folder} that every peer takes")
        totals = {
            f"ctwimg {effort}": np.sum([round_trip(ours(effort), data) for data, _ in files], 0) for effort in efforts
        } | dict(zip(_FOR_JPEGS, np.array([trips for _, trips in files]).sum(0), strict=True))
        before = sum(len(data) for data, _ in files)
        print(f"### {folder.name}: {len(files)} of {len(tried)} files, {before / 1e6:.1f} MB\n")
        heading("Codec", "Bytes", "Of the originals", "Of Lepton", "Compress MB/s", "Restore MB/s")
        for name, (size, *seconds) in totals.items():
            shares = (f"{size / whole:.3f}" for whole in (before, totals["Lepton"][0]))
            row(name, f"{size:,.0f}", *shares, *(f"{before / 1e6 / each:.2f}" for each in seconds))
        print()
