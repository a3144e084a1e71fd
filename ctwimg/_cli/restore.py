"""restore."""

import hashlib
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property

from .._archive.names import restored_name, safe_name
from .._archive.restoring import Restorer, keepsake_of
from .._base.fields import Buffer, FileData, checksum
from .._file.container import Original, read_header
from .._file.reader import Reader
from .conversion import Job, run
from .inputs import Input, Listing, find_inputs, is_ctwi
from .targets import target_of
from .work import Declined, Existing, Work


def original_of(source: Input, args: Namespace) -> Original | None:
    with suppress(OSError):  # reported when the file's turn comes
        keepsake = read_header(memoryview(source.peek()), args.limits).keepsake
        return keepsake.original if keepsake else None
    return None


def find_ctwi_files(args: Namespace) -> Listing:
    """A pattern may match the name of the original instead."""

    def alias(source: Input) -> str | None:
        original = original_of(source, args)
        return safe_name(original) if original else None

    return find_inputs(args, is_ctwi, alias=alias)


def restore(args: Namespace) -> int:
    def file_name(source: Input) -> str:
        if original := original_of(source, args):
            return restored_name(original, source.file_name)
        return source.file_name + ".restored"

    listing = find_ctwi_files(args)
    return run(args, {each: Job(Restoration, target_of(each, args, file_name)) for each in listing.sources}, listing)


class Restoration(Work):
    _digest: bytes | None = None

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.data, self.args.limits)

    def rehearse(self) -> None:
        if self.args.copy_others and not self.reader.header.keepsake:
            raise Declined("it holds no original")
        keepsake_of(self.reader)

    def parts(self) -> Iterable[Buffer]:
        self.rehearse()
        return Restorer(self.reader, self.threads, self.progress).parts()

    def convert(self) -> Iterable[Buffer]:
        return self._hashed(self.parts()) if self.args.remove or self.args.verify else self.parts()

    def _hashed(self, parts: Iterable[Buffer]) -> Iterator[Buffer]:
        digest = hashlib.sha256()
        for part in parts:
            digest.update(part)
            yield part
        self._digest = digest.digest()

    def judge(self, output: FileData) -> Existing:
        keepsake = keepsake_of(self.reader)
        same = len(output) == keepsake.original.size and checksum(memoryview(output)) == keepsake.checksum
        return Existing.DONE if same else Existing.OTHER

    def reads_back(self, output: FileData) -> bool:
        if self._digest is None:
            for _ in self.convert():
                pass
        return hashlib.sha256(output).digest() == self._digest
