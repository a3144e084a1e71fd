"""restore."""

import hashlib
from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import cached_property

from ..._archive.names import restored_name
from ..._archive.restoring import Restorer, require_original
from ..._base.fields import Buffer, FileData, checksum
from ..._file.reader import Reader
from ..batch.archives import find_ctwi_files, original_of
from ..batch.conversion import Job, run
from ..batch.inputs import Input
from ..batch.targets import target_of
from ..batch.work import Declined, Existing, Work


def restore(args: Namespace) -> int:
    def file_name(source: Input) -> str:
        original = original_of(source, args)
        if original:
            return restored_name(original, source.file_name)
        return source.file_name + ".restored"

    listing = find_ctwi_files(args)
    return run(args, {each: Job(Restoration, target_of(each, args, file_name)) for each in listing.sources}, listing)


class Restoration(Work):
    _digest: bytes | None = None

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.data, self.args.limits)

    def dry_run(self) -> None:
        if self.args.copy_others and not self.reader.header.record:
            raise Declined("it holds no original")
        require_original(self.reader)

    def parts(self) -> Iterable[Buffer]:
        self.dry_run()
        return Restorer(self.reader, self.threads, self.progress).parts()

    def convert(self) -> Iterable[Buffer]:
        return self._hashed(self.parts()) if self.args.remove or self.args.verify else self.parts()

    def _hashed(self, parts: Iterable[Buffer]) -> Iterator[Buffer]:
        digest = hashlib.sha256()
        for part in parts:
            digest.update(part)
            yield part
        self._digest = digest.digest()

    def classify_existing(self, output: FileData) -> Existing:
        record = require_original(self.reader)
        same = len(output) == record.original.size and checksum(memoryview(output)) == record.checksum
        return Existing.DONE if same else Existing.OTHER

    def reads_back(self, output: FileData) -> bool:
        if self._digest is None:
            for _ in self.convert():
                pass
        return hashlib.sha256(output).digest() == self._digest
