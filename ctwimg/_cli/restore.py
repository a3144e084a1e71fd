"""restore."""

import hashlib
import os
import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from .._archive.restoring import Restorer, keepsake_of
from .._base.fields import Buffer, FileData, checksum
from .._file.container import Original, read_header
from .._file.reader import Reader
from .arguments import EXTENSIONS
from .conversion import Job, run
from .inputs import Input, Listing, find_inputs, is_ctwi
from .targets import target_of
from .work import Declined, Existing, Work

_OTHER_EXTENSIONS = {
    "jpeg": ".jpg",
    "dicom": ".dcm",
    "nifti": ".nii",
    "jpeg2000": ".jp2",
    "jpegxl": ".jxl",
    None: ".bin",
}
# A forbidden character, an end that Windows would drop, or the name of a device.
_ODD_ON_WINDOWS = re.compile(
    r'[\0-\x1f<>:"|?*\\]|[. ]\Z|\A(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9\xb9\xb2\xb3]) *(\.|\Z)', re.IGNORECASE
)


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
            return safe_name(original) or source.stem + extension_of(original.format)
        return source.file_name + ".restored"

    listing = find_ctwi_files(args)
    return run(args, {each: Job(Restoration, target_of(each, args, file_name)) for each in listing.sources}, listing)


def extension_of(name: str | None) -> str:
    return EXTENSIONS[name][0] if name in EXTENSIONS else _OTHER_EXTENSIONS.get(name, f".{name}")


def safe_name(original: Original) -> str | None:
    """The stored name is someone else's text. Only its last part counts, and only if that names a file here."""
    name = Path(original.name or "").name
    if os.name == "nt" and _ODD_ON_WINDOWS.search(name):
        return None
    with suppress(UnicodeError):
        if name not in ("", ".", "..") and b"\0" not in os.fsencode(name):
            return name
    return None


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
