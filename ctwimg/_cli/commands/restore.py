"""restore."""

import hashlib
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from ..._archive.names import Wish, restored_name, settle
from ..._archive.repairing import REPAIRED, RepairingReader
from ..._base.fields import Buffer, FileData, checksum
from ..._base.files.identity import Seen
from ..._base.files.ranges import in_memory
from ..._file.container import Header
from ..._file.reader import Reader
from ..._recipe.restoring import require_original
from ..batch.archives import find_ctwi_files, originals_of
from ..batch.conversion import run
from ..batch.inputs import Input, Listing
from ..batch.targets import folder_of, is_named_by_us, target_of
from ..batch.task import Job
from ..batch.work import OTHER_CONTENT, Declined, Existing, Obstacle, Unconvertible, Work

_NO_ORIGINAL = ".restored"  # ends the name of an output that will be refused when its turn comes


def restore(args: Namespace) -> int:
    listing = find_ctwi_files(args)
    jobs = {}
    for source, name in _names(listing, args).items():
        kind = Restoration if name else _Nameless
        target = target_of(source, args, name or source.file_name + _NO_ORIGINAL)
        jobs[source] = Job(kind, Seen.now(target))
    return run(args, jobs, listing)


def _names(listing: Listing, args: Namespace) -> dict[Input, str | None]:
    """As the mount would show the files that go into one folder. None where it would show the archive itself."""
    names: dict[Input, str | None] = {source: source.file_name + _NO_ORIGINAL for source in listing.sources}
    wishes: dict[str, dict[Input, Wish]] = defaultdict(dict)
    taken: dict[str, set[str]] = defaultdict(set)
    as_they_are = list(listing.others)
    originals = originals_of([source for source in listing.sources if is_named_by_us(source, args)], args)
    for source in listing.sources:
        original = originals.get(source)
        if original:
            wishes[folder_of(source, args)][source] = Wish(source.file_name, restored_name(original, source.file_name))
        else:
            as_they_are.append(source)
    for source in as_they_are if args.copy_others else ():
        taken[folder_of(source, args)].add(source.file_name)
    for folder, wished in wishes.items():
        names.update(zip(wished, settle(list(wished.values()), taken[folder]), strict=True))
    return names


class Restoration(Work):
    _digest: bytes | None = None

    @cached_property
    def archive(self) -> RepairingReader:
        return RepairingReader(in_memory(self.data), self.args.limits)

    @property
    def reader(self) -> Reader:
        return self.archive.reader

    def header(self) -> Header:
        return self.reader.header

    def closing_remarks(self) -> list[str]:
        return [REPAIRED] if self.archive.is_repaired else []

    def dry_run(self) -> None:
        if self.args.copy_others and not self.reader.header.record:
            raise Declined("it holds no original")
        require_original(self.reader)

    def parts(self) -> Iterable[Buffer]:
        self.dry_run()
        return self.archive.original_parts(self.threads, self.progress)

    def convert(self) -> Iterable[Buffer]:
        return self._hashed(self.parts()) if self.args.remove or self.args.verify else self.parts()

    def _hashed(self, parts: Iterable[Buffer]) -> Iterator[Buffer]:
        digest = hashlib.sha256()
        for part in parts:
            digest.update(part)
            yield part
        self._digest = digest.digest()

    def classify_existing(self, output: FileData) -> Existing | Obstacle:
        record = require_original(self.reader)
        same = len(output) == record.original.size and checksum(memoryview(output)) == record.checksum
        return Existing.DONE if same else OTHER_CONTENT

    def reads_back(self, output: FileData) -> bool:
        if self._digest is None:
            for _ in self.convert():
                pass
        return hashlib.sha256(output).digest() == self._digest


class _Nameless(Restoration):
    """Other files have every name that its original could be given."""

    def dry_run(self) -> None:
        name = restored_name(require_original(self.reader).original, self.source.file_name)
        raise Unconvertible(f"another file is restored as {name}: restore this one alone, with -o and a new name")
