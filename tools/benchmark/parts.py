"""What the predictor and the context tree each contribute, at effort default."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from ctwimg._base.image.frame import Frame
from ctwimg._encoder.methods import ctw
from ctwimg._encoder.methods.layer import Traits
from ctwimg._encoder.planner.request import Request
from ctwimg._encoder.writer import encode_frames
from ctwimg._file.reader import Reader
from ctwimg._formats.comparison import same_picture

from .sets import heading, images, row

# The method, and whether ctw uses its trees. Where that is None, the encoder chooses.
_PARTS = {
    "Tree alone": ("bitplane", None),
    "Predictor alone": ("ctw", False),
    "Predictor and tree": ("ctw", True),
    "Ranking and tree": ("pcontext", None),
}


def _size(frames: Sequence[Frame], method: str, trees: bool | None) -> int:
    with ExitStack() as patches:
        if trees is False:
            patches.enter_context(patch.object(ctw, "is_sparse", lambda _: False))
            patches.enter_context(patch.object(Request, "traits", property(lambda request: Traits())))
        data = encode_frames(frames, method=method)
    if not same_picture(frames, Reader(data).frames()):
        raise SystemExit("a round trip failed")
    return len(data)


def report(folders: Sequence[Path]) -> None:
    """Sizes over those of method auto."""
    heading("Set", *_PARTS)
    for folder in folders:
        sizes = ([_size(frames, *part) for part in (("auto", None), *_PARTS.values())] for frames in images(folder))
        auto, *totals = map(sum, zip(*sizes, strict=True))
        row(folder.name, *(f"{size / auto:.3f}" for size in totals))
