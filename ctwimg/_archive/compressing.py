"""Any file as a .ctwi file that gives it back. No recipe is kept that has not been run and compared."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from .._base.budget import Budget
from .._base.errors import CtwiError
from .._base.fields import Buffer, Cursor, FileData, checksum, copied_if_mapped, same_bytes
from .._base.files.ranges import in_memory
from .._base.image.frame import Frame, Notes
from .._base.limits import enforce
from .._base.native import Run
from .._base.threads import Control, part_of, run_jobs, thread_count
from .._base.versions import VERSION_2
from .._display.preview import make_preview
from .._encoder.recipe.core import CannotRebuild
from .._encoder.recipe.corrections import learn
from .._encoder.recipe.excerpts import with_excerpts
from .._encoder.recipe.quotes import QuoteFinder
from .._encoder.wire.header import write_head
from .._encoder.wire.metadata import aids_entry, pack_notes, pack_notes_before_aids
from .._encoder.wire.recipe import raw_block, version_of, write_blocks
from .._file.aids import Aids
from .._file.container import Original, OriginalRecord, Shown, Way
from .._file.metadata import NotesTable
from .._formats import HEAD_BYTES, identify, open_source
from .._formats.pieces.layout import Stream
from .._formats.source import Source
from .._recipe.blocks import read_blocks
from .._recipe.coders.base import Coder
from .._recipe.runner import RecipeInputs, Runner, restoring_budget
from .._recipe.spans import Bytes, Coded, Span, read_span, samples_in
from .aids import LEAST_SIZE_FOR_AIDS, choose_aids
from .spool import Spool
from .storing import Claim, Settings, StoredFrames, store_frames


class CompressedFile(NamedTuple):
    parts: list[Buffer]
    source: Source
    coded: int
    """How many of the file's bytes are rebuilt, rather than kept as they are."""

    @property
    def size(self) -> int:
        return sum(map(len, self.parts))


class _Recipe(NamedTuple):
    data: memoryview
    version: int
    """The oldest format version that has all its coders."""


def compress_file(data: FileData, name: str | None, settings: Settings, *, images_only: bool = False) -> CompressedFile:
    """With `images_only`, what is damaged or no image is refused. Otherwise it is kept as its bytes."""
    enforce(settings.limits, "original_bytes", len(data))
    compressor = _Compressor(data, Original(name, len(data), identify(data[:HEAD_BYTES])), settings)
    try:
        source = open_source(data, settings.limits)
        source.check()
        store = store_frames(source, settings)
    except CtwiError:
        if images_only:
            raise
        return compressor.as_bytes(Source(data, Budget.unbounded()), Shown(Way.EMBEDDED, 0, None))
    packed = compressor.with_frames(source, store) if store.claims else None
    if packed and packed.size < len(data):
        return packed
    shown = store.shown
    first = shown.first or (store.frames.pages[0].layout if shown.frames else None)
    plain = compressor.as_bytes(source, Shown(Way.EMBEDDED, shown.frames, first), store)
    return packed if packed and packed.size <= plain.size else plain


class _Compressor:
    def __init__(self, data: FileData, original: Original, settings: Settings) -> None:
        self._data, self._original, self._settings = data, original, settings
        self._checksum = checksum(memoryview(data))
        self._poll = part_of(settings.progress, 1, 0, 1)

    def as_bytes(self, source: Source, shown: Shown, store: StoredFrames | None = None) -> CompressedFile:
        view = memoryview(self._data)
        recipe = self._checked_recipe([Bytes(view)], RecipeInputs((), None, b""), 0)
        if recipe is None or len(recipe.data) >= len(view):
            parts, aids = raw_block(view), Aids()
        else:
            parts = [recipe.data]
            aids = self._aids(source, store, recipe.data, len(recipe.data), None)
        record = OriginalRecord(self._original, self._checksum, sum(map(len, parts)), checksum(*parts))
        metadata = pack_notes_before_aids([]) + aids_entry(aids) if any(aids) else b""
        return CompressedFile(
            [write_head(self._settings.effort, set(), [], metadata, shown, record), *parts], source, 0
        )

    def with_frames(self, source: Source, store: StoredFrames) -> CompressedFile | None:
        shown = store.shown
        notes = _stored_notes(source, store)
        metadata = pack_notes(notes)
        if not self._is_readable(metadata, store):
            return None
        # The recipe may quote from the metadata. Aids depend on the recipe, so they come last and are never quoted.
        may_have_aids = len(self._data) >= LEAST_SIZE_FOR_AIDS
        quotable = pack_notes_before_aids(notes) if metadata and may_have_aids else metadata
        inputs = RecipeInputs(store.writer.layouts, store.frames, quotable)
        claims = _without_overlaps(store.claims)
        recipe = self._checked_recipe(self._spans(source, store, claims, quotable), inputs, len(store.tiles))
        if recipe is None:
            claims = self._working_claims(claims, source, store, inputs)
            recipe = self._checked_recipe(self._spans(source, store, claims, quotable), inputs, len(store.tiles))
        if recipe is None:
            return None
        if may_have_aids:
            size = len(store.tiles) + len(recipe.data)
            aids = self._aids(source, store, recipe.data, size, self._first_pixels(source, store, claims))
            if metadata or any(aids):
                metadata = (quotable or pack_notes_before_aids(notes)) + aids_entry(aids)
        record = OriginalRecord(self._original, self._checksum, len(recipe.data), checksum(recipe.data))
        claimed = sum(claim.end - claim.start for claim in claims)
        coded = claimed * len(self._data) // len(source.data)  # inside gzip, claims count the unpacked bytes
        head = store.writer.head(metadata, shown, record, recipe.version)
        return CompressedFile([head, store.tiles, recipe.data], source, coded)

    def _working_claims(
        self, claims: Sequence[Claim], source: Source, store: StoredFrames, inputs: RecipeInputs
    ) -> list[Claim]:
        budget = self._budget(len(self._data), inputs)
        return [
            claim
            for claim in claims
            if self._gives([self._span(store, claim)], inputs, source.data[claim.start : claim.end], budget)
        ]

    def _first_pixels(self, source: Source, store: StoredFrames, claims: Sequence[Claim]) -> int | None:
        """Where the first span starts that needs a frame."""
        if source.wrapper:
            return source.wrapper.start
        return next((claim.start for claim in claims if any(samples_in(self._span(store, claim)))), None)

    def _aids(
        self, source: Source, store: StoredFrames | None, recipe: Buffer, size: int, first_pixels: int | None
    ) -> Aids:
        def preview(room: int) -> bytes:
            if not store or source.coefficient_pages or not self._settings.preview:
                return b""
            pixels = source.pages[0].layout.area if source.pages else 0
            return make_preview(
                math.inf if source.camera_preview else pixels, partial(_first_frame, source, store), source.format, room
            )

        return choose_aids(self._data, in_memory(recipe), size, first_pixels, preview)

    def _span(self, store: StoredFrames, claim: Claim) -> Span:
        return read_span(Cursor(store.spans[claim.place], "a span"), Budget.unbounded())

    def _spans(self, source: Source, store: StoredFrames, claims: Sequence[Claim], metadata: bytes) -> Iterator[Span]:
        def inner() -> Iterator[Span]:
            view, done = memoryview(source.data), 0
            for claim in claims:
                if done < claim.start:
                    yield Bytes(view[done : claim.start])
                yield self._span(store, claim)
                done = claim.end
            if done < len(view):
                yield Bytes(view[done:])

        spans = QuoteFinder(metadata).quoted(inner())
        return self._wrapped(source, spans) if source.wrapper else spans

    def _wrapped(self, source: Source, spans: Iterator[Span]) -> Iterator[Span]:
        assert source.wrapper
        start, stream = source.wrapper
        assert isinstance(stream, Stream)
        view = memoryview(self._data)
        plain = memoryview(source.data)
        coded = copied_if_mapped(view[start : start + stream.size])

        def job(control: Control) -> tuple[Coder, bytes]:
            run = Run(control, threads=thread_count(self._settings.threads))
            return learn(stream, coded, plain, self._settings.effort, run)

        with suppress(CannotRebuild):  # the recipe is then empty, and fails its check
            ((coder, corrections),) = run_jobs([(len(plain), job)], 1, self._poll)
            yield from (
                Bytes(view[:start]),
                Coded(coder, stream.size, list(spans), corrections),
                Bytes(view[start + stream.size :]),
            )

    def _is_readable(self, metadata: bytes, store: StoredFrames) -> bool:
        limits = self._settings.limits
        with suppress(CtwiError):
            enforce(limits, "metadata_bytes", len(metadata))
            NotesTable(metadata, len(store.frames.pages), Budget.for_ctwi(len(store.tiles), limits))
            return True
        return False

    def _checked_recipe(self, spans: Iterable[Span], inputs: RecipeInputs, tile_bytes: int) -> _Recipe | None:
        """It must also run within the budget that a file of its size will have."""
        versions = {VERSION_2}

        def noted(span: Span) -> Span:
            versions.add(version_of(span))
            return span

        spool = Spool(self._settings.folder)
        spool.add(write_blocks(map(noted, spans)))
        recipe = spool.finish()
        budget = self._budget(tile_bytes + len(recipe), inputs)
        if not self._gives(read_blocks(in_memory(recipe), budget), inputs, self._data, budget):
            return None
        return _Recipe(recipe, max(versions))

    def _budget(self, file_size: int, inputs: RecipeInputs) -> Budget:
        return restoring_budget(file_size, inputs.layouts, len(self._data), self._settings.limits)

    def _gives(self, spans: Iterable[Span], inputs: RecipeInputs, expected: FileData, budget: Budget) -> bool:
        runner = Runner(inputs, budget, self._settings.threads, self._poll)
        with suppress(CtwiError):
            return same_bytes(runner.run(spans, len(expected)), expected)
        return False


def _stored_notes(source: Source, store: StoredFrames) -> list[Notes]:
    """Hidden frames repeat the last notes, which costs nothing."""
    shown = store.shown
    if shown.way == Way.EMBEDDED:
        return [Notes()] * len(store.frames.pages)
    notes = [page.notes for page in store.frames.pages[: shown.frames]]
    if shown.way == Way.RECONSTRUCTED:
        notes = [with_excerpts(each, source.data) for each in notes]
    return notes + notes[-1:] * (len(store.frames.pages) - len(notes))


def _first_frame(source: Source, store: StoredFrames) -> Frame:
    preview = source.camera_preview(source, False) if source.camera_preview else None
    if preview:
        return preview
    if not source.pages:
        raise CtwiError("it has no picture")
    page = source.pages[0]
    pixels = store.frames.pixels(0) if store.shown.way in (Way.STORED, Way.PAINTED) else source.load(page)
    return Frame(pixels, page.layout.mode, page.notes)


def _without_overlaps(claims: Iterable[Claim]) -> list[Claim]:
    """Tiles of a TIFF may share their bytes."""
    kept: list[Claim] = []
    for claim in sorted(claims, key=lambda claim: claim.start):
        if not kept or kept[-1].end <= claim.start:
            kept.append(claim)
    return kept
