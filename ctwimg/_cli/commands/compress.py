"""compress."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial

from ... import _formats
from ..._archive.compressing import CompressedFile, compress_file
from ..._archive.opening import picture_of
from ..._archive.pictures import compress_picture, shows_no_more
from ..._archive.repairing import claims_a_record, mending_command
from ..._archive.storing import Settings
from ..._base.errors import CtwiError, Damaged
from ..._base.fields import Buffer, FileData, same_bytes
from ..._base.files.ranges import in_memory
from ..._base.limits import Limits
from ..._base.options import MAGIC
from ..._base.threads import part_of
from ..._encoder.protection import protect_parts, protected_size
from ..._file.container import Header, read_header
from ..._file.reader import Reader
from ..._formats.pages import CoefficientPage, DecodedPage
from ..._recipe.restoring import Restorer
from ..batch.archive_names import choose_again, choose_targets
from ..batch.conversion import run
from ..batch.inputs import STREAM, Input, Kind, find_inputs, head_of, is_common_image, is_ctwi, is_image
from ..batch.snapshot import read_file
from ..batch.streams import is_stream
from ..batch.task import Job
from ..batch.work import Declined, Existing, Obstacle, Unconvertible, Work
from ..parallel.crew import look_at_all

_TINY = 4096  # a file of this size may simply not shrink
_EMPTY = Obstacle("is empty", is_expendable=True)
_DAMAGED = Obstacle("is a damaged copy of it", is_expendable=True)


def compress(args: Namespace) -> int:
    listing = find_inputs(args, is_image if args.all_kinds else is_common_image)
    if args.manifest:
        listing.drop(args.manifest)
    kinds: dict[Input, type[Work]] = dict.fromkeys(listing.sources, _Compression)
    if args.copy_others:
        files = [*listing.sources, *listing.others]
        verdicts = look_at_all(_would_be_restored, files, args.threads)
        kinds |= {file: _Wrapping for file, is_wrapped in zip(files, verdicts, strict=True) if is_wrapped}
    targets = choose_targets(list(kinds), listing, args)
    again = partial(choose_again, args)
    return run(args, {source: Job(kind, targets[source], again) for source, kind in kinds.items()}, listing)


def _would_be_restored(source: Input) -> bool:
    with suppress(OSError):
        is_file = source.kind is Kind.FILE and not source.error and os.path.isfile(source.name)
        return is_file and is_ctwi(source.name, head_of(source))
    return False


class _Compression(Work):
    _head: Buffer = b""
    _was_protected: bool | None = None
    """Of the output that was there, if it has been looked at."""

    @cached_property
    def _name(self) -> str | None:
        return None if self.source.name == STREAM else self.source.file_name

    @property
    def _keeps_only_pixels(self) -> bool:
        return bool(self.args.pixels_only and self.converts)

    def dry_run(self) -> None:
        if self.args.min_saving is not None:
            self.convert()
        elif self.converts:
            with self._refusals():
                _formats.open_source(self.data, self.args.limits).check()

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        if self.converts and self.data[: len(MAGIC)] == MAGIC:
            raise CtwiError("is already a .ctwi file")
        try:
            yield
        except CtwiError as error:
            raise Unconvertible(str(error)) from None

    def convert(self) -> Iterable[Buffer]:
        with self._refusals():
            parts = self._pixels_only() if self._keeps_only_pixels else self._packed()
        self._require_saving(protected_size(sum(map(len, parts)), self.args.recovery))
        self._head = parts[0]
        return protect_parts(parts, self.args.recovery)

    def header(self) -> Header:
        return read_header(self._head, self.args.limits)

    def _require_saving(self, size: int) -> None:
        least = self.args.min_saving
        saved = len(self.data) - size
        if self.converts and least is not None and (saved <= 0 or 100 * saved < least * len(self.data)):
            raise Declined(f"it would shrink by {max(saved, 0) / len(self.data):.1%}")

    def _pixels_only(self) -> Sequence[Buffer]:
        args, limits = self.args, Limits(**self.args.asked_limits)  # all of it is held in memory
        settings = Settings(args.effort, args.method, self.threads, limits, self.progress, preview=not args.no_preview)
        data, self.dropped, self.remarks = compress_picture(self.data, settings)
        return [data]

    def _shows_its_picture(self, reader: Reader) -> bool:
        ours = _formats.open_source(self.data, self.args.limits).picture()
        return shows_no_more(picture_of(reader), ours, self.threads, self.progress)

    def _packed(self) -> Sequence[Buffer]:
        args = self.args
        folder = tempfile.gettempdir() if args.dry_run or is_stream(self.target) else _nearest_folder(self.target)
        progress = part_of(self.progress, 0, 1, 2 if args.remove or args.verify else 1)
        settings = Settings(args.effort, args.method, self.threads, args.limits, progress, folder, not args.no_preview)
        packed = compress_file(self.data, self._name, settings, images_only=self.converts)
        self.remarks += packed.source.warnings
        if self.converts and not args.quiet:
            self.remarks += _remarks(packed, len(self.data))
        return packed.parts

    def classify_existing(self, output: FileData) -> Existing | Obstacle:
        self._was_protected = claims_a_record(in_memory(output))
        command = mending_command(in_memory(output), self.args.limits)
        if command:
            return Obstacle("is damaged", remedy=f"run `ctwimg {command}` on it first")
        if output[: len(MAGIC)] != MAGIC:
            return Obstacle("is no .ctwi file, or is damaged at its start") if len(output) else _EMPTY
        existing = self._classify(output)
        if existing is Existing.DONE:
            self._require_saving(len(output))
        return existing

    def closing_remarks(self) -> list[str]:
        is_new, advice = bool(self._head), "add one with `ctwimg protect`"
        if self.args.recovery and self._was_protected is False and not is_new and not self.args.dry_run:
            return [f"{self.target} was there already, with no recovery record: {advice}"]
        if not self.args.recovery and self._was_protected and is_new:
            return [f"{self.target} has no recovery record, unlike the file that it replaces: {advice}"]
        return []

    def _classify(self, output: FileData) -> Existing | Obstacle:
        """Whose it is comes first, since even a damaged file may be all that is left of another original."""
        try:
            header = read_header(memoryview(output), self.args.limits)
        except Damaged:
            return Obstacle("is so damaged that nothing tells which original it held")
        record = header.record
        if record and (record.original.size, record.checksum) != (len(self.data), self.file.note_checksum()):
            original = record.original
            return Obstacle(f"holds another original ({original.name or 'no name'}, {original.size:,} bytes)")
        reader = _if_intact(output, self.args.limits)
        if reader is None:
            return _DAMAGED if record else Obstacle("holds a damaged picture, which may be another")
        if not record and not self._shows_its_picture(reader):
            return Obstacle("holds another picture, or more metadata")
        if header.effort != self.args.effort:
            kept = "file" if record else "picture"
            is_enough = record.original.name == self._name if record else self._keeps_only_pixels
            return Obstacle(
                f"holds the same {kept} at effort {header.effort}", is_expendable=True, holds_source=is_enough
            )
        return Existing.DONE if record and record.original.name == self._name else Existing.INEXACT

    def reads_back(self, output: FileData) -> bool:
        with suppress(CtwiError):
            reader = Reader(output, self.args.limits)
            record = reader.header.record
            removes = self.args.remove and self.converts
            if removes and not (record and record.original.name == self._name):
                return False
            if not record:
                return self._shows_its_picture(reader)
            parts = Restorer(reader, self.threads, part_of(self.progress, 1, 1, 2)).parts()
            return same_bytes(parts, read_file(self.source.name) if self.file.status else self.data)
        return False


def _nearest_folder(name: str) -> str:
    """That a file is in, or that its folders will be made in."""
    folder = os.path.dirname(name)
    while not os.path.isdir(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    return folder or os.curdir


def _if_intact(data: FileData, limits: Limits) -> Reader | None:
    with suppress(Damaged):
        reader = Reader(data, limits)
        reader.check_stored()
        return reader
    return None


class _Wrapping(_Compression):
    """A copy of a file that restore would take for one of ours. Inside a .ctwi file, it comes back as it is."""

    converts = False


def _remarks(packed: CompressedFile, size: int) -> list[str]:
    source = packed.source
    if source.refusal:
        return [f"can be restored, but its picture cannot be shown: {source.refusal}"]
    if 2 * packed.coded >= size:
        return []
    codec = next((page.codec for page in reversed(source.pages) if isinstance(page, DecodedPage) and page.codec), None)
    if codec and not ("JPEG" in codec and any(isinstance(page, CoefficientPage) for page in source.hidden)):
        advice = ""
        if not source.is_lossy and not source.camera_preview:
            advice = "; --pixels-only would keep just the picture, probably in less room"
        return [f"its {codec} data cannot be rebuilt, so it is kept as it is{advice}"]
    if size <= _TINY:
        return []
    if source.coefficient_pages and not packed.coded:
        return ["its scans are damaged or cannot be rebuilt, so it is kept as it is"]
    if 2 * packed.size < size:  # such as palettes and text, which deflate has shrunk
        return []
    return [f"{1 - packed.coded / size:.0%} of it is no picture that can be shrunk, and stays as its bytes"]
