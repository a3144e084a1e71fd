"""What the predictor and the context tree each contribute, at effort default."""

from collections.abc import Callable, Sequence
from pathlib import Path
from unittest.mock import patch

from ctwimg._base.image.frame import Frame
from ctwimg._file.reader import Reader
from ctwimg._file.writer import encode_frames
from ctwimg._formats.comparison import same_picture
from ctwimg._methods import ctw

from .sets import heading, images, row

# The method, and whether ctw uses its trees.
_PARTS: dict[str, tuple[str, Callable[..., bool]]] = {
    "Tree alone": ("bitplane", ctw.is_sparse),
    "Predictor alone": ("ctw", lambda _: False),
    "Predictor and tree": ("ctw", lambda _: True),
    "Ranking and tree": ("pcontext", ctw.is_sparse),
}


def _size(frames: Sequence[Frame], method: str, sparse: Callable[..., bool]) -> int:
    with patch.object(ctw, "is_sparse", sparse):
        data = encode_frames(frames, method=method)
    if not same_picture(frames, Reader(data).frames()):
        raise SystemExit("a round trip failed")
    return len(data)


def report(folders: Sequence[Path]) -> None:
    """Sizes over those of method auto."""
    heading("Set", *_PARTS)
    for folder in folders:
        sizes = (
            [_size(frames, *part) for part in (("auto", ctw.is_sparse), *_PARTS.values())] for frames in images(folder)
        )
        auto, *totals = map(sum, zip(*sizes, strict=True))
        row(folder.name, *(f"{size / auto:.3f}" for size in totals))
