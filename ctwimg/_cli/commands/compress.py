"""compress."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum, auto
from functools import cache, cached_property, partial
from pathlib import Path
from typing import NamedTuple

from ... import _formats
from ..._archive.aids import room_for_aids
from ..._archive.compressing import CompressedFile, compress_file, same_bytes
from ..._archive.names import stem_of
from ..._archive.opening import picture_of, source_format
from ..._archive.restoring import Restorer
from ..._archive.storing import Settings
from ..._base.errors import CtwiError
from ..._base.fields import Buffer, FileData
from ..._base.image.frame import Notes
from ..._base.limits import Limits
from ..._base.options import EXTENSION, MAGIC
from ..._base.threads import part_of
from ..._display.preview import make_preview
from ..._file.aids import Aids
from ..._file.container import Header, read_header
from ..._file.jpeg_picture import encode_coefficients
from ..._file.metadata import pack_notes
from ..._file.picture import Picture
from ..._file.reader import Reader
from ..._file.writer import encode_frames
from ..._formats.comparison import same_picture
from ..._formats.jpeg.reader import coefficient_frames
from ..batch.conversion import Job, run
from ..batch.inputs import STREAM, Input, Kind, Listing, find_inputs, head_of, is_ctwi
from ..batch.outputs import is_stream
from ..batch.snapshot import read_file
from ..batch.targets import collisions, fitted, is_named_by_us, target_of
from ..batch.work import Declined, Existing, Unconvertible, Work

_TINY = 4096  # a file of this size may simply not shrink


def compress(args: Namespace) -> int:
    identify = _formats.identify if args.all_kinds else _formats.identify_common
    listing = find_inputs(args, lambda _, head: identify(head))
    kinds: dict[Input, type[Work]] = dict.fromkeys(listing.sources, _Compression)
    if args.copy_others:
        kinds |= {each: _Wrapping for each in [*listing.sources, *listing.others] if _would_be_restored(each)}
    targets = _targets(list(kinds), listing, args)
    return run(args, {source: Job(kind, targets[source]) for source, kind in kinds.items()}, listing)


def _would_be_restored(source: Input) -> bool:
    with suppress(OSError):
        is_file = source.kind is Kind.FILE and not source.error and os.path.isfile(source.name)
        return is_file and is_ctwi(source.name, head_of(source))
    return False


def _targets(sources: Sequence[Input], listing: Listing, args: Namespace) -> dict[Input, str]:
    """photo.png becomes photo.ctwi or, where that would clash, photo.png.ctwi."""
    targets = {each: target_of(each, args, lambda source: source.stem + EXTENSION) for each in sources}
    longer = {
        each: target_of(each, args, lambda source: source.file_name + EXTENSION)
        for each in sources
        if is_named_by_us(each, args)
    }
    owners: set[Input] = set()
    maker_of = cache(partial(_maker_of, args))
    folders = {str(args.output / each) for each in listing.folders} if args.output_is_folder else set()
    for source, long in longer.items():
        owner = _owner(source, maker_of(targets[source]))
        if owner is _Owner.THIS:
            owners.add(source)
        elif owner is _Owner.ANOTHER or targets[source] in folders or _owner(source, maker_of(long)) is _Owner.THIS:
            targets[source] = long
    _resolve_clashes(targets, longer, owners, dry_run=args.dry_run)
    return targets


def _resolve_clashes(targets: dict[Input, str], longer: dict[Input, str], owners: set[Input], *, dry_run: bool) -> None:
    """Sources that share a target take their longer names, which may clash in turn. A sole owner keeps its output."""
    has_moved = True
    while has_moved:
        has_moved = False
        for group in list(collisions(targets, dry_run=dry_run)):
            group_owners = owners.intersection(group)
            for source in group:
                is_sole_owner = group_owners == {source}
                if source in longer and not is_sole_owner and targets[source] != longer[source]:
                    targets[source] = longer[source]
                    has_moved = True


class _Maker(NamedTuple):
    """The source of an existing output: its name, or else its format."""

    name: str | None
    format: str | None = None


class _Owner(Enum):
    THIS = auto()
    ANOTHER = auto()
    UNKNOWN = auto()


def _maker_of(args: Namespace, target: str) -> _Maker | None:
    if not os.path.isfile(target):
        return None
    with suppress(OSError):
        reader = Reader(read_file(target, 1), args.limits)
        name = reader.header.record.original.name if reader.header.record else None
        if not name:
            return _Maker(None, source_format(reader))
        usual_names = {fitted(start + EXTENSION).casefold() for start in (stem_of(name), name)}
        return _Maker(name) if Path(target).name.casefold() in usual_names else None
    return None


def _owner(source: Input, maker: _Maker | None) -> _Owner:
    if not maker:
        return _Owner.UNKNOWN
    if maker.name:
        return _Owner.THIS if maker.name == source.file_name else _Owner.ANOTHER
    ours = _formats.identify(source.peek()[: _formats.HEAD_BYTES])
    if not maker.format:  # the first release noted every source but JPEG
        return _Owner.THIS if ours == "jpeg" else _Owner.UNKNOWN
    return _Owner.THIS if maker.format == ours else _Owner.ANOTHER


class _Compression(Work):
    _head: Buffer = b""

    @cached_property
    def _name(self) -> str | None:
        return None if self.source.name == STREAM else Path(self.source.name).name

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
            parts = [self._pixels_only()] if self._keeps_only_pixels else self._packed()
        self._require_saving(sum(map(len, parts)))
        self._head = parts[0]
        return parts

    def header(self) -> Header:
        return read_header(self._head, self.args.limits)

    def _require_saving(self, size: int) -> None:
        least = self.args.min_saving
        saved = len(self.data) - size
        if self.converts and least is not None and (saved <= 0 or 100 * saved < least * len(self.data)):
            raise Declined(f"it would shrink by {max(saved, 0) / len(self.data):.1%}")

    def _packed(self) -> Sequence[Buffer]:
        args = self.args
        nowhere = args.dry_run or is_stream(self.target)
        folders = () if nowhere else Path(self.target).absolute().parents
        folder = next((each for each in folders if os.path.isdir(each)), None) or Path(tempfile.gettempdir())
        progress = part_of(self.progress, 0, 1, 2 if args.remove or args.verify else 1)
        settings = Settings(args.effort, args.method, self.threads, args.limits, progress, folder, not args.no_preview)
        packed = compress_file(self.data, self._name, settings, images_only=self.converts)
        self.remarks += packed.source.warnings
        if self.converts and not args.quiet:
            self.remarks += _remarks(packed, len(self.data))
        return packed.parts

    def _pixels_only(self) -> bytes:
        args, limits = self.args, Limits(**self.args.asked_limits)  # all of it is held in memory
        source = _formats.open_source(self.data, limits)
        picture = source.picture()
        coefficients = coefficient_frames(source, self.threads)
        frames = coefficients or picture.frames(threads=self.threads, progress=part_of(self.progress, 0, 0, 1))
        for frame in frames:
            frame.notes.origin.pop("extras", None)
            frame.notes.origin["format"] = source.format
        self.dropped = list(dict.fromkeys(source.extras))
        self.remarks = source.warnings
        if coefficients:
            return encode_coefficients(frames, args.effort, self.threads, self.progress)
        if source.lossy:
            self.dropped.append("the lossy stream (its decoded pixels are stored, so the result may be larger)")

        def aids_for(size: int) -> Aids:
            room = 0 if args.no_preview else room_for_aids(size)
            return Aids(make_preview(picture.layouts[0].area, lambda: frames[0], source.format, room))

        return encode_frames(
            frames,
            effort=args.effort,
            method=args.method,
            threads=self.threads,
            progress=self.progress,
            aids_for=aids_for,
        )

    def classify_existing(self, output: FileData) -> Existing:
        existing = self._classify(Reader(output, self.args.limits))
        if existing is Existing.DONE:
            self._require_saving(len(output))
        return existing

    def _classify(self, reader: Reader) -> Existing:
        if reader.header.effort != self.args.effort or not reader.is_intact():
            return Existing.OTHER
        record = reader.header.record
        if record:
            if (record.original.size, record.checksum) != (len(self.data), self.file.note_checksum()):
                return Existing.OTHER
            return Existing.DONE if record.original.name == self._name else Existing.INEXACT
        ours = _formats.open_source(self.data, self.args.limits).picture()
        return Existing.INEXACT if self._shows_no_more(picture_of(reader), ours) else Existing.OTHER

    def _shows_no_more(self, old: Picture, ours: Picture) -> bool:
        """The same frames, with no metadata that the source lacks."""
        if len(old) != len(ours):
            return False
        for index in range(len(old)):
            poll = part_of(self.progress, index, 0, len(old))
            theirs, frame = (each.frame(index, threads=self.threads, progress=poll) for each in (old, ours))
            shared = {key: frame.notes.info.get(key) for key in theirs.notes.info if key != "transparency"}
            own = {key: theirs.notes.info[key] for key in shared}
            has_same_info = pack_notes([Notes(info=shared)]) == pack_notes([Notes(info=own)])
            if not has_same_info or not same_picture([theirs], [frame], colours=True):
                return False
        return True

    def reads_back(self, output: FileData) -> bool:
        with suppress(CtwiError):
            reader = Reader(output, self.args.limits)
            record = reader.header.record
            removes = self.args.remove and self.converts
            if removes and not (record and record.original.name == self._name):
                return False
            if not record:
                return self._shows_no_more(
                    picture_of(reader), _formats.open_source(self.data, self.args.limits).picture()
                )
            parts = Restorer(reader, self.threads, part_of(self.progress, 1, 1, 2)).parts()
            return same_bytes(parts, read_file(self.source.name) if self.file.status else self.data)
        return False


class _Wrapping(_Compression):
    """A copy of a file that restore would take for one of ours. Inside a .ctwi file, it comes back as it is."""

    converts = False


def _remarks(packed: CompressedFile, size: int) -> list[str]:
    source = packed.source
    if source.refusal:
        return [f"can be restored, but its picture cannot be shown: {source.refusal}"]
    if 2 * packed.coded >= size:
        return []
    if source.codec and not ("JPEG" in source.codec and any(page.grid for page in source.hidden)):
        advice = ""
        if not source.lossy and not source.is_raw:
            advice = "; --pixels-only would keep just the picture, probably in less room"
        return [f"its {source.codec} data cannot be rebuilt, so it is kept as it is{advice}"]
    if size <= _TINY:
        return []
    if source.has_coefficients and not packed.coded:
        return ["its scans are damaged or cannot be rebuilt, so it is kept as it is"]
    if 2 * packed.size < size:  # such as palettes and text, which deflate has shrunk
        return []
    return [f"{1 - packed.coded / size:.0%} of it is no picture that can be shrunk, and stays as its bytes"]
