"""Runs a recipe's spans, a batch at a time, so that memory does not grow with the file."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from .._base.budget import Budget
from .._base.errors import damaged
from .._base.fields import Buffer, Cursor
from .._base.image.box import Box
from .._base.limits import Limits, enforce
from .._base.native import Run
from .._base.threads import Control, Progress, run_jobs, threads_for_each
from .._file.container import Layout
from .samples import Samples
from .spans import Bytes, Coded, Quote, Span, samples_in, working_size

_BATCH_BYTES, _BATCH_SPANS = 1 << 25, 1024
_PADDING_ALLOWED = 4  # all that the samples are laid out in may be this much larger than Limits.image_bytes
_PASSES_OVER_FRAMES = 100  # a JPEG makes one for each scan, and libjpeg's scripts have at most this many
_PASSES_OVER_ORIGINAL = 4  # it may pass through a few coders


class Frames(Protocol):
    def prepare(self, windows: Sequence[tuple[int, Box]], budget: Budget) -> None:
        """Says what `window` will be asked next, so that the work can be spread over threads."""

    def window(self, frame: int, box: Box) -> np.ndarray: ...


class RecipeInputs(NamedTuple):
    layouts: Sequence[Layout]
    frames: Frames | None
    metadata: bytes


def restoring_budget(file_size: int, layouts: Sequence[Layout], original_size: int, limits: Limits) -> Budget:
    """A frame whose channels lie apart in the original may be decoded once for each."""
    budget = Budget.for_ctwi(file_size, limits)
    budget.allow(size=_PASSES_OVER_ORIGINAL * original_size)
    budget.allow(size=sum(layout.nbytes * (_PASSES_OVER_FRAMES + layout.channels) for layout in layouts))
    return budget


class Runner:
    def __init__(self, inputs: RecipeInputs, budget: Budget, threads: int | None, poll: Progress | None) -> None:
        self._inputs, self._budget, self._threads, self._poll = inputs, budget, threads, poll
        self._laid_out = 0

    def run(self, spans: Iterable[Span], most: int) -> Iterator[Buffer]:
        """The bytes of each span. Together they may not be more than `most`."""
        batch: list[Span] = []
        size = 0
        for span in spans:
            most -= span.size
            if most < 0:
                raise damaged("the recipe is longer than the original")
            needed = working_size(span)
            enforce(self._budget.limits, "span_bytes", needed)
            self._budget.charge_bytes(needed)
            batch.append(span)
            size += needed
            if size >= _BATCH_BYTES or len(batch) >= _BATCH_SPANS:
                yield from self._finish(batch)
                batch, size = [], 0
        yield from self._finish(batch)

    def _finish(self, spans: Sequence[Span]) -> Iterator[Buffer]:
        windows = [self._window_of(samples) for span in spans for samples in samples_in(span)]
        if windows and self._inputs.frames:
            self._inputs.frames.prepare(windows, self._budget)
        batch = [self._loaded(span) for span in spans]
        coded = [(working_size(span), span) for span in batch if isinstance(span, Coded)]
        threads = threads_for_each(self._threads, [size for size, _ in coded])
        jobs = [(size, partial(self._redo, span, threads)) for size, span in coded]
        results = iter(run_jobs(jobs, self._threads, self._poll))
        return (next(results) if isinstance(span, Coded) else span.data for span in batch)

    def _window_of(self, samples: Samples) -> tuple[int, Box]:
        layouts = self._inputs.layouts
        layout = layouts[samples.frame] if samples.frame < len(layouts) else None
        if not layout or not samples.fits(layout.shape, layout.dtype):
            raise damaged("a span's samples do not fit their frame")
        self._laid_out += samples.size
        enforce(self._budget.limits, "image_bytes", (self._laid_out - _BATCH_BYTES) // _PADDING_ALLOWED)
        return samples.frame, samples.box(layout.shape)

    def _loaded(self, span: Span) -> Bytes | Coded:
        """With samples and quotes replaced by their bytes."""
        layouts, frames, metadata = self._inputs
        if isinstance(span, Coded):
            return replace(span, inner=[self._loaded(inner) for inner in span.inner])
        if isinstance(span, Quote):
            if span.start + span.size > len(metadata):
                raise damaged("a span quotes more than the metadata holds")
            return Bytes(memoryview(metadata)[span.start : span.start + span.size])
        if isinstance(span, Samples):
            assert frames
            return Bytes(span.pack(frames.window(span.frame, span.box(layouts[span.frame].shape))))
        return span

    def _redo(self, span: Span, threads: int, control: Control) -> Buffer:
        if isinstance(span, Bytes):
            return span.data
        assert isinstance(span, Coded)
        control.check()
        parts = [self._redo(inner, threads, control) for inner in span.inner]
        plain = parts[0] if len(parts) == 1 else b"".join(parts)
        corrections = Cursor(span.corrections, "a span")
        stream = span.coder.redo(plain, corrections, span.size, Run(control, self._budget, threads=threads))
        corrections.finish()
        if len(stream) != span.size:
            raise damaged("a span has the wrong length")
        return stream
