"""decompress."""

from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

from ... import _formats
from ..._archive.damaged import salvage
from ..._archive.exporting import write_picture
from ..._archive.names import safe_name
from ..._archive.opening import picture_of, source_format
from ..._archive.repairing import RepairingReader
from ..._base.errors import CtwiError, Damaged
from ..._base.fields import Buffer, FileData
from ..._base.files.identity import Seen
from ..._base.files.ranges import in_memory
from ..._base.formats import FORMATS, WRITABLE, extension_of, format_title
from ..._base.image.frame import Frame
from ..._base.limits import Limits
from ..._file.container import Header, Layout, read_header
from ..._file.reader import Reader
from ..._formats import writers
from ..._formats.comparison import same_picture
from ..batch.archives import find_ctwi_files
from ..batch.conversion import run
from ..batch.inputs import STREAM, Input
from ..batch.targets import target_of
from ..batch.task import Job
from ..batch.work import OTHER_CONTENT, Existing, Obstacle
from ..parallel.crew import look_at_all
from .restore import Restoration

# Netpbm's readers take the simpler kinds too, but not the richer.
_PNM_KINDS = {".pbm": b"14", ".pgm": b"1245"}


def decompress(args: Namespace) -> int:
    listing = find_ctwi_files(args)
    kind = _Salvage if args.salvage else _Decompression
    names = look_at_all(partial(_file_name, args), listing.sources, args.threads)
    jobs = {
        source: Job(kind, Seen.now(target_of(source, args, name)))
        for source, name in zip(listing.sources, names, strict=True)
    }
    return run(args, jobs, listing)


def _file_name(args: Namespace, source: Input) -> str:
    stem = source.stem
    if args.format != "original":
        return stem + extension_of(args.format or "png")
    name: str | None = "png"
    with suppress(OSError):  # reported when the file's turn comes
        reader = RepairingReader(in_memory(source.peek()), args.limits).reader
        name = _format(reader, args)
        if reader.header.record:
            own = safe_name(reader.header.record.original) or ""
            if own == stem or (name not in (*WRITABLE, "jpeg") and own):
                suffix = _suffix(own)
                return stem.removesuffix(suffix) + suffix
    return stem + extension_of(name)


def _suffix(name: str) -> str:
    path = Path(name)
    if path.suffix.lower() == ".gz":
        return Path(path.stem).suffix + path.suffix
    return path.suffix


def _chosen_format(args: Namespace) -> str | None:
    """As far as the options tell, without a look at the file."""
    suffix = "" if args.output in (None, STREAM) or args.output_is_folder else Path(args.output).suffix.lower()
    if args.format or not suffix:
        return str(args.format or "png")
    return next((name for name in WRITABLE if suffix in FORMATS[name].extensions), None)


def _format(reader: Reader, args: Namespace) -> str | None:
    """The one that is to be written."""
    record = reader.header.record
    made_from = source_format(reader)
    if args.format == "original":
        if record or made_from in WRITABLE:
            return made_from
        return "png" if _suits_png(reader) else "tiff"
    chosen = _chosen_format(args)
    if chosen:
        return chosen
    suffix = Path(args.output).suffix.lower()
    if record:
        own_suffixes = FORMATS[made_from].extensions if made_from else (extension_of(None),)
        if suffix in own_suffixes or suffix == Path(record.original.name or "").suffix.lower():
            return made_from
    raise CtwiError(f"cannot write {suffix} files: use {', '.join(map(extension_of, WRITABLE))}")


def _suits_png(reader: Reader) -> bool:
    layouts = picture_of(reader).layouts
    return all(_is_plain(layout) and layout.shape[:2] == layouts[0].shape[:2] for layout in layouts)


def _is_plain(layout: Layout) -> bool:
    return layout.mode in writers.PLAIN_MODES and layout.dtype.str[1:] in ("b1", "u1", "u2") and layout.channels <= 4


class _Decompression(Restoration):
    """In the source's own format it is a restoration, and in any other a conversion."""

    @cached_property
    def _format(self) -> str | None:
        return _format(self.reader, self.args)

    @cached_property
    def _restores(self) -> bool:
        return bool(self.reader.header.record) and self._format == source_format(self.reader)

    @cached_property
    def _frames(self) -> list[Frame]:
        def frames(reader: Reader) -> list[Frame]:
            whole = Reader(reader.file, Limits(**self.args.asked_limits))  # all of it is held in memory
            return picture_of(whole).frames(threads=self.threads, progress=self.progress)

        return self.archive.read(frames)

    @cached_property
    def _written(self) -> writers.Written:
        frames = self._frames  # first, as a repair brings a new reader
        return write_picture(self.reader, frames, str(self._format), self.threads)

    def dry_run(self) -> None:
        _format(self.reader, self.args)

    def parts(self) -> Iterable[Buffer]:
        if self._restores:
            return self._fitting_the_extension(super().parts())
        self.dropped = self._written.dropped
        return self._fitting_the_extension([self._written.data])

    def _fitting_the_extension(self, parts: Iterable[Buffer]) -> Iterable[Buffer]:
        suffix = Path(self.target).suffix.lower()
        record = self.reader.header.record
        is_own = record and Path(record.original.name or "").suffix.lower() == suffix
        if self._format != "pnm" or suffix not in _PNM_KINDS or self.args.format or is_own:
            return parts
        data = b"".join(parts)
        if data[1:2] not in _PNM_KINDS[suffix]:
            kind, other = ("colour", ".ppm") if data[1:2] in b"36" else ("gray", ".pgm")
            raise CtwiError(f"a {suffix} file cannot hold {kind} samples; {other} and .pnm can")
        return [data]

    def classify_existing(self, output: FileData) -> Existing | Obstacle:
        if self._restores:
            return super().classify_existing(output)
        if _formats.identify(output[: _formats.HEAD_BYTES]) != self._format:
            return OTHER_CONTENT
        if output[:] == self._written.data:
            return Existing.DONE
        return Existing.DONE if self._is_equivalent(output) else OTHER_CONTENT

    def _is_equivalent(self, output: FileData) -> bool:
        """As the file is from which a .ctwi file with no original was made."""
        frames = _formats.read(output)
        return same_picture(self._frames, frames, colours=True) and not writers.losses(self._frames, frames)

    def reads_back(self, output: FileData) -> bool:
        if self._restores:
            return super().reads_back(output)
        return output[:] == self._written.data or self._is_equivalent(output)

    def losses(self) -> list[str]:
        if self._restores:
            return []
        if not self.reader.header.record:
            return self._written.dropped
        original = f"the original {format_title(source_format(self.reader))} file, which restore gives back"
        return [*self._written.dropped, original]


class _Salvage(_Decompression):
    """As any other decompression, unless the file is beyond repair."""

    @cached_property
    def _salvaged(self) -> writers.Written | None:
        try:
            self.archive.read(Reader.check_stored)
        except Damaged:
            name = _chosen_format(self.args)
            if name not in WRITABLE:
                raise CtwiError(f"what is left of it can be written only as {', '.join(WRITABLE)}") from None
            limits = Limits(**self.args.asked_limits)
            frames, loss = salvage(in_memory(self.data), limits, self.threads, self.progress)
            self.failure = f"is damaged beyond repair: {loss}; the rest is in {self.target}"
            return writers.write(frames, name)
        return None

    def dry_run(self) -> None:
        if not self._salvaged:
            super().dry_run()

    def parts(self) -> Iterable[Buffer]:
        if not self._salvaged:
            return super().parts()
        self.dropped = self._salvaged.dropped
        return [self._salvaged.data]

    def header(self) -> Header:
        return read_header(memoryview(self.data), self.args.limits) if self._salvaged else super().header()

    def classify_existing(self, output: FileData) -> Existing | Obstacle:
        if not self._salvaged:
            return super().classify_existing(output)
        return Existing.DONE if self.reads_back(output) else OTHER_CONTENT

    def reads_back(self, output: FileData) -> bool:
        return output[:] == self._salvaged.data if self._salvaged else super().reads_back(output)
