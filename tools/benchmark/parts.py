"""What the predictor and the context tree each contribute, at effort default."""

from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

from ctwimg._base.frame import Frame
from ctwimg._file.reader import Reader
from ctwimg._file.writer import encode_frames
from ctwimg._formats.likeness import same_picture
from ctwimg._methods import ctw

from .sets import heading, images, row

# The method, and the colour density below which ctw uses its trees.
_PARTS = {
    "Tree alone": ("bitplane", ctw._SPARSE),
    "Predictor alone": ("ctw", 0),
    "Predictor and tree": ("ctw", float("inf")),
    "Ranking and tree": ("pcontext", ctw._SPARSE),
}


def _size(frames: Sequence[Frame], method: str, threshold: float) -> int:
    with patch.object(ctw, "_SPARSE", threshold):
        data = encode_frames(frames, method=method)
    if not same_picture(frames, Reader(data).frames()):
        raise SystemExit("a round trip failed")
    return len(data)


def report(folders: Sequence[Path]) -> None:
    """Sizes over those of method auto."""
    heading("Set", *_PARTS)
    for folder in folders:
        sizes = (
            [_size(frames, *part) for part in (("auto", ctw._SPARSE), *_PARTS.values())] for frames in images(folder)
        )
        auto, *totals = map(sum, zip(*sizes, strict=True))
        row(folder.name, *(f"{size / auto:.3f}" for size in totals))
