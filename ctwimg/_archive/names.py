"""The name under which an original comes back."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._base.formats import FORMATS, extension_of
from .._base.options import EXTENSION
from .._file.container import Original

APPLE_DOUBLE = b"\0\5\x16\7"
"""How ._a.ctwi starts, in which macOS keeps the attributes of a.ctwi on disks that have none."""

# A forbidden character, an end that Windows would drop, or the name of a device.
_ODD_ON_WINDOWS = re.compile(
    r'[\0-\x1f<>:"|?*\\]|[. ]\Z|\A(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9\xb9\xb2\xb3]) *(\.|\Z)', re.IGNORECASE
)


def stem_of(file_name: str) -> str:
    stem, _, suffix = file_name.rpartition(".")
    return stem if stem and suffix else file_name


def safe_name(original: Original) -> str | None:
    """The stored name is someone else's text. Only its last part counts, and only if that names a file here."""
    name = Path(original.name or "").name
    if os.name == "nt" and _ODD_ON_WINDOWS.search(name):
        return None
    with suppress(UnicodeError):
        if name not in ("", ".", "..") and b"\0" not in os.fsencode(name):
            return name
    return None


def restored_name(original: Original, archive_name: str) -> str:
    """Without a name of its own, the original of a.ctwi or a.jpg.ctwi is a.jpg."""
    name = safe_name(original)
    if name:
        return name
    stem = stem_of(archive_name)
    if original.format:
        known = FORMATS[original.format]
        if stem.lower().endswith(known.extensions + known.other_extensions):
            return stem
    return stem + extension_of(original.format)


def usual_archives(name: str) -> tuple[str, str]:
    """What compress calls the output of such a file."""
    return stem_of(name) + EXTENSION, name + EXTENSION


class Wish(NamedTuple):
    """A .ctwi file's own name, and the one that it asks for its original."""

    archive: str
    original: str

    @property
    def precedence(self) -> int:
        usual = usual_archives(self.original)
        return usual.index(self.archive) if self.archive in usual else len(usual)

    @property
    def second_choice(self) -> str:
        """A copy called "a (2).ctwi" gives "a (2).png"."""
        suffix = self.original.removeprefix(stem_of(self.original))
        return stem_of(self.archive).removesuffix(suffix) + suffix


def settle(wishes: Sequence[Wish], taken: Collection[str]) -> list[str | None]:
    """A different name for each original of one folder. Where none is free, the archive's own name is left free."""
    names: list[str | None] = [None] * len(wishes)
    given = set(taken)
    reserved = {wish.archive for wish in wishes}
    in_turn = sorted(enumerate(wishes), key=lambda each: (each[1].precedence, each[1].archive))

    def offer(index: int, name: str) -> None:
        archive = wishes[index].archive
        if not names[index] and name not in given and (name not in reserved or name == archive):
            names[index] = name
            given.add(name)
            reserved.discard(archive)

    for _ in range(2):  # the second time, names that were reserved may have become free
        for index, wish in in_turn:
            offer(index, wish.original)
    for index, wish in in_turn:
        offer(index, wish.second_choice)
    return names
