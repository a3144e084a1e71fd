"""restore."""

import hashlib
import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PureWindowsPath

from .._archive.restoring import Restorer, keepsake_of
from .._base.fields import Buffer, FileData, checksum
from .._base.options import MAGIC
from .._file.container import Original
from .._file.reader import Reader
from .arguments import EXTENSIONS
from .conversion import Existing, Work, run
from .inputs import Input, find_inputs
from .targets import target_of

_OTHER_EXTENSIONS = {
    "jpeg": ".jpg",
    "dicom": ".dcm",
    "nifti": ".nii",
    "jpeg2000": ".jp2",
    "jpegxl": ".jxl",
    None: ".bin",
}


def find_ctwi_files(args: Namespace) -> tuple[list[Input], list[str]]:
    return find_inputs(
        args.inputs, lambda head: head.startswith(MAGIC), folders=args.recursive, recursive=args.recursive
    )


def restore(args: Namespace) -> int:
    def file_name(source: Input) -> str:
        with suppress(OSError):  # reported when the file's turn comes
            original = keepsake_of(Reader(source.peek(), args.limits)).original
            return safe_name(original) or source.relative.stem + extension_of(original.format)
        return source.relative.name + ".restored"

    sources, others = find_ctwi_files(args)
    return run(args, Restoration, {source: target_of(source, args, file_name) for source in sources}, others)


def extension_of(name: str | None) -> str:
    return EXTENSIONS[name][0] if name in EXTENSIONS else _OTHER_EXTENSIONS.get(name, f".{name}")


def safe_name(original: Original) -> str | None:
    """The stored name is someone else's text. Only its last part counts, and only if that names a file here."""
    name = Path(original.name or "").name
    with suppress(UnicodeError):
        odd_on_windows = os.name == "nt" and (
            PureWindowsPath(name).is_reserved() or set(name) & set('<>:"|?*') or name[-1:] in ". "
        )
        if name not in ("", ".", "..") and b"\0" not in os.fsencode(name) and not odd_on_windows:
            return name
    return None


class Restoration(Work):
    _digest: bytes | None = None

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.data, self.args.limits)

    def parts(self) -> Iterable[Buffer]:
        keepsake_of(self.reader)
        return Restorer(self.reader, self.threads, self.progress).parts()

    def convert(self) -> Iterable[Buffer]:
        return self._hashed(self.parts()) if self.args.remove else self.parts()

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

    def check(self, output: FileData) -> str | None:
        for _ in self.convert() if self._digest is None else ():
            pass
        return (
            None if hashlib.sha256(output).digest() == self._digest else f"{self.target} does not read back equal to it"
        )
