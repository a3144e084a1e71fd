"""compress."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from .. import _formats
from .._archive.opening import picture_of, source_format
from .._archive.packing import Packed, pack, same_bytes
from .._archive.restoring import Restorer
from .._archive.storing import Settings
from .._base.errors import CtwiError
from .._base.fields import Buffer, FileData, checksum
from .._base.frame import Notes
from .._base.limits import Limits
from .._base.options import EXTENSION, MAGIC
from .._base.threads import part_of
from .._file.container import Original
from .._file.developed import encode_developed
from .._file.metadata import pack_notes
from .._file.picture import Picture
from .._file.reader import Reader
from .._file.writer import encode_frames
from .._formats.jpeg import coefficient_frames
from .._formats.likeness import same_picture
from .conversion import Existing, Work, run
from .inputs import STREAM, Input, find_inputs, read_file
from .targets import is_named_by_us, rivals, target_of

_TINY = 4096  # a JPEG of this size may simply not shrink


def compress(args: Namespace) -> int:
    wanted = _formats.identify if args.all_kinds else _formats.identify_common
    sources, others = find_inputs(args.inputs, wanted, folders=args.recursive, recursive=args.recursive)
    return run(args, _Compression, _targets(sources, args), others)


def _targets(sources: Sequence[Input], args: Namespace) -> dict[Input, str]:
    """photo.png becomes photo.ctwi or, where that would clash, photo.png.ctwi."""
    targets = {each: target_of(each, args, lambda source: source.relative.stem + EXTENSION) for each in sources}
    longer = {
        each: target_of(each, args, lambda source: source.relative.name + EXTENSION)
        for each in sources
        if is_named_by_us(each, args)
    }
    owners = set[Input]()
    for source, long in longer.items():
        owns = _owns(source, targets[source], args)
        if owns is False or (not owns and _owns(source, long, args)):
            targets[source] = long
        elif owns:
            owners.add(source)
    moving = True
    while moving:
        moving = False
        for group in list(rivals(targets)):
            stays = [source for source in group if source in owners]
            for source in group:
                if source in longer and [source] != stays and targets[source] != longer[source]:
                    targets[source], moving = longer[source], True
    return targets


def _owns(source: Input, target: str, args: Namespace) -> bool | None:
    """Whether an existing file was made from one of this name, or from one of another name. None if it does not say."""
    with suppress(OSError):
        reader = Reader(read_file(target, 1) if os.path.isfile(target) else b"", args.limits)
        name = reader.header.keepsake.original.name if reader.header.keepsake else None
        if name and Path(target).stem.casefold() in (Path(name).stem.casefold(), name.casefold()):
            return name == source.relative.name
        made_from, ours = source_format(reader), _formats.identify(source.peek()[: _formats.HEAD_BYTES])
        if not name and (made_from or ours == "jpeg"):  # the first release noted every source but JPEG
            return (made_from or "jpeg") == ours
    return None


class _Compression(Work):
    @cached_property
    def _name(self) -> str | None:
        return None if self.source.name == STREAM else Path(self.source.name).name

    def convert(self) -> Iterable[Buffer]:
        args = self.args
        if self.data[: len(MAGIC)] == MAGIC:
            raise CtwiError("is already a .ctwi file")
        if args.pixels_only:
            return [self._pixels_only()]
        folders = () if self.target == STREAM else Path(self.target).absolute().parents
        folder = next((each for each in folders if each.is_dir()), None) or Path(tempfile.gettempdir())
        progress = part_of(self.progress, 0, 1, 1 + args.remove)
        packed = pack(
            self.data,
            self._name,
            Settings(args.effort, args.method, self.threads, args.limits, progress, folder),
            images_only=True,
        )
        self.remarks += [] if args.quiet else _remarks(packed)
        return packed.parts

    def _pixels_only(self) -> bytes:
        args, limits = self.args, Limits(**self.args.asked_limits)  # all of it is held in memory
        source = _formats.locate(self.data, limits)
        picture, coefficients = source.picture(limits), coefficient_frames(source, self.threads)
        frames = coefficients or picture.frames(threads=self.threads, progress=part_of(self.progress, 0, 0, 1))
        for frame in frames:
            frame.notes.origin.pop("extras", None)
            frame.notes.origin["format"] = source.format
        self.dropped = list(dict.fromkeys(source.extras))
        if coefficients:
            return encode_developed(frames, args.effort, self.threads, self.progress)
        if source.lossy:
            self.dropped.append("the lossy stream (its decoded pixels are stored, so the result may be larger)")
        return encode_frames(
            frames, effort=args.effort, method=args.method, threads=self.threads, progress=self.progress
        )

    def judge(self, output: FileData) -> Existing:
        reader = Reader(output, self.args.limits)
        if reader.header.effort != self.args.effort or not reader.is_intact():
            return Existing.OTHER
        if keepsake := reader.header.keepsake:
            if (keepsake.original.size, keepsake.checksum) != (len(self.data), checksum(memoryview(self.data))):
                return Existing.OTHER
            return Existing.DONE if keepsake.original.name == self._name else Existing.INEXACT
        ours = _formats.locate(self.data, self.args.limits).picture(self.args.limits)
        return Existing.INEXACT if self._shows_no_more(picture_of(reader), ours) else Existing.OTHER

    def _shows_no_more(self, old: Picture, ours: Picture) -> bool:
        """The same frames, with no metadata that the source lacks."""
        for index in range(len(old) * (len(old) == len(ours))):
            poll = part_of(self.progress, index, 0, len(old))
            theirs, frame = (each.frame(index, threads=self.threads, progress=poll) for each in (old, ours))
            shared = {key: frame.notes.info.get(key) for key in theirs.notes.info if key != "transparency"}
            own = {key: theirs.notes.info[key] for key in shared}
            if not same_picture([theirs], [frame], colours=True) or pack_notes([Notes(info=shared)]) != pack_notes(
                [Notes(info=own)]
            ):
                return False
        return len(old) == len(ours)

    def check(self, output: FileData) -> str | None:
        with suppress(CtwiError):
            reader = Reader(output, self.args.limits)
            original: Original | None = reader.header.keepsake.original if reader.header.keepsake else None
            parts = Restorer(reader, self.threads, part_of(self.progress, 1, 1, 2)).parts()
            if original and original.name == self._name and same_bytes(parts, self.source.read()):
                return None
        return f"{self.target} does not read back equal to it"


def _remarks(packed: Packed) -> list[str]:
    source = packed.source
    if source.refusal:
        return [f"can be restored, but its picture cannot be shown: {source.refusal}"]
    if source.developed and not packed.coded and len(source.data) > _TINY:
        return ["its scans are damaged or cannot be rebuilt, so it is kept as it is"]
    if source.codec and not (packed.coded and any(page.grid for page in source.hidden) and "JPEG" in source.codec):
        advice = "" if source.lossy else "; --pixels-only would keep just the picture, probably in less room"
        return [f"its {source.codec} data cannot be rebuilt, so it is kept as it is{advice}"]
    return []
