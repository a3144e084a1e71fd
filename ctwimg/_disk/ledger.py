"""What one run has done to its folders and outputs. Its threads and worker processes all share one ledger."""

import os
import stat
import threading
from collections import Counter
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path

from .._base.errors import CtwiError
from . import part_files
from .attributes import Template, copy_attributes

FileNumber = tuple[int, int]
"""Device and inode."""


class Claimed(CtwiError):
    """An output serves another input of this run."""


class Ledger:
    UNANSWERED = ("release", "count_written")
    """These cannot fail, so a worker process need not wait for them."""

    def __init__(self, mirrored: Mapping[Path, Template] | None = None) -> None:
        """`mirrored` has the model of each folder that may have to be made."""
        self._lock = threading.Lock()
        self._mirrored = mirrored or {}
        self._new_folders: set[Path] = set()
        self._swept: set[str] = set()
        self._found: set[FileNumber] = set()
        self._written: Counter[FileNumber] = Counter()  # counted, since two workers' notes may arrive in any order
        self.stuck: list[str] = []
        """Part files that were abandoned, but could not be deleted."""

    def make_folder(self, folder: Path) -> None:
        with self._lock:
            missing = takewhile(lambda each: not os.path.isdir(each), (folder, *folder.parents))
            for each in reversed(list(missing)):
                template = self._mirrored.get(each)
                each.mkdir(stat.S_IMODE(template.status.st_mode) | stat.S_IRWXU if template else 0o777, exist_ok=True)
                self._new_folders.add(each)

    def new_folders_above(self, path: Path) -> list[Path]:
        return [each for each in path.parents if each in self._new_folders]

    def finish_folders(self) -> None:
        """Last, since a folder may be read-only, and writing in it changes its times."""
        with self._lock:
            for folder in sorted(self._new_folders & self._mirrored.keys(), reverse=True):
                copy_attributes(self._mirrored[folder], folder)

    def sweep(self, folder: str) -> None:
        """Once, before this run has a part file there."""
        with self._lock:
            if folder not in self._swept:
                self._swept.add(folder)
                self.stuck += part_files.sweep(Path(folder))

    def sweep_again(self) -> None:
        """Once every worker has ended, for the part files of those that died."""
        for folder in self._swept:
            self.stuck += part_files.sweep(Path(folder))

    def claim(self, name: str, number: FileNumber, has_other_links: bool) -> None:
        """An existing output serves one input. However its name is spelt, no other may take or replace it."""
        _, inode = number
        with self._lock:
            if inode and (self._written[number] > 0 or (number in self._found and not has_other_links)):
                raise Claimed(f"{name} is already the output of another file")
            self._found.add(number)

    def release(self, number: FileNumber) -> None:
        """Of a claimed file that is to be replaced, since its number may be used again."""
        self._found.discard(number)

    def count_written(self, number: FileNumber, change: int) -> None:
        """A new output is claimed before it gets its name."""
        with self._lock:
            self._written[number] += change
