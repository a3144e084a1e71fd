"""The names under which --keep-both writes a file whose own is taken: "a (2).png", "a (3).png" and so on."""

import os
import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

from .inputs import Input
from .targets import fitted, folder_of, is_named_by_us

_FIRST = 2
_NUMBER = re.compile(r" \(([0-9]{1,9})\)(?=\.|\Z)")


def _split(name: str) -> tuple[str, str]:
    stem, suffix = os.path.splitext(name)
    if suffix.lower() == ".gz":
        stem, inner = os.path.splitext(stem)
        return stem, inner + suffix
    return stem, suffix


def numbered_name(name: str, number: int) -> str:
    folder, own = os.path.split(name)
    stem, suffix = _split(own)
    return os.path.join(folder, fitted(f"{stem} ({number}){suffix}"))


def numbered(source: Input, number: int) -> Input:
    """The same file, as if it had that name. So it is stored, and comes back, whatever becomes of the first."""
    return replace(source, file_name=numbered_name(source.file_name, number))


class Numbering:
    def __init__(self, args: Namespace, sources: Iterable[Input]) -> None:
        self._args = args
        self._own_names = {self._place(source) for source in sources}
        self._numbers: dict[str, dict[str, set[int]]] = {}
        """By folder and stem."""

    def _place(self, source: Input) -> tuple[str, str]:
        return folder_of(source, self._args), source.file_name.casefold()

    def used(self, source: Input) -> list[int]:
        """Those under which an earlier run may have written it. There may be gaps, where files were deleted."""
        args = self._args
        is_ours = is_named_by_us(source, args)
        folder, name = (folder_of(source, args), source.file_name) if is_ours else os.path.split(args.output)
        if folder not in self._numbers:
            self._numbers[folder] = _numbers_in(folder)
        return sorted(self._numbers[folder].get(_split(name)[0], ()))

    def choices(self, source: Input) -> Iterator[int]:
        """Without end. They leave the other files of this run their own names."""
        return (each for each in count(_FIRST) if self._place(numbered(source, each)) not in self._own_names)


def _numbers_in(folder: str) -> dict[str, set[int]]:
    """By stem."""
    numbers: dict[str, set[int]] = {}
    with suppress(OSError):
        for name in os.listdir(folder or "."):
            for match in _NUMBER.finditer(name):
                numbers.setdefault(name[: match.start()], set()).add(int(match[1]))
    return numbers
