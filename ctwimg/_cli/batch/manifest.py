"""The list that compress --manifest keeps. After each change it is whole, so a run may stop at any moment.

A new entry is appended, and a new digest is written over the old one. Runs take turns under a lock.
"""

import os
import re
import threading
from argparse import Namespace
from collections import defaultdict
from pathlib import Path
from typing import IO

from ..._base.errors import CtwiError
from ..._base.files.identity import Identity
from ..._base.steps import completed
from ..._disk.attributes import Template
from ..._disk.ledger import Ledger
from ..._disk.locks import locked
from ..._disk.outputs import Appeared, Outputs
from ..terminal import describe
from .checksum_lists import Entry, is_remark, parse_line, split_lines
from .inputs import Input

_TORN_LINE = re.compile(rb"\\?[0-9a-f]{1,64} {0,2}\0*|\0+")  # what a crash may leave at the end
_MOST_TRIES = 5


def restored_path(source: Input, args: Namespace) -> str:
    """From the output folder or, without -o, from the one folder that is compressed in place."""
    if args.output is not None or (len(args.inputs) == 1 and os.path.isdir(args.inputs[0])):
        return Path(source.subfolder, source.file_name).as_posix()
    return Path(source.name).with_name(source.file_name).as_posix()


class Manifest:
    def __init__(self, name: str, ledger: Ledger) -> None:
        self.name, self._outputs = name, Outputs(ledger)
        self.path = Path(os.path.realpath(name))
        self._lock = threading.Lock()
        self._seen: Identity | None = None
        self._places: dict[str, list[int]] = {}
        """Where each path's lines start, in the file as it was seen."""
        self._is_named_on_disk = False
        if os.path.lexists(self.path):
            if not os.path.isfile(self.path):
                raise CtwiError(f"the manifest {name} is not a regular file")
            self._tidy_lines(self.path.read_bytes())  # so that a wrong file is refused before any work

    def is_at(self, name: str) -> bool:
        return os.path.basename(name) in (self.path.name, Path(self.name).name) and Path(name).resolve() == self.path

    def record(self, entry: Entry, durably: bool) -> None:
        try:
            with self._lock:
                if not any(self._try_to_record(entry, durably) for _ in range(_MOST_TRIES)):
                    raise CtwiError("another program keeps changing it")
        except OSError as error:
            raise CtwiError(f"the manifest {self.name} could not be written: {describe(error)}") from None

    def finish(self) -> None:
        if self._seen:
            self._outputs.sync(self.path)

    def _try_to_record(self, entry: Entry, durably: bool) -> bool:
        if not os.path.lexists(self.path):
            self._outputs.make_folder(self.path.parent)
            self.path.touch()
        with locked(self.path), open(self.path, "r+b", buffering=0) as file:
            status = os.fstat(file.fileno())
            tidied = None if Identity.of(status) == self._seen else self._reread(file.read())
            if tidied is None:
                self._write(file, entry)
                self._seen = Identity.of(os.fstat(file.fileno()))
                if durably:
                    self._sync(file)
                return os.path.samestat(status, os.stat(self.path))  # an editor heeds no lock
        self._replace(tidied, status)
        return False

    def _write(self, file: IO[bytes], entry: Entry) -> None:
        """A line for the same path has the same length."""
        line, end = entry.line, file.seek(0, os.SEEK_END)
        places = self._places.get(entry.path, [end])
        for place in places:
            file.seek(place)
            if file.read(len(line)) == line:
                continue
            file.seek(place)
            if file.write(line) != len(line):
                file.truncate(end)
                raise CtwiError("its disk is full")
        self._places[entry.path] = places

    def _sync(self, file: IO[bytes]) -> None:
        if self._is_named_on_disk:
            os.fsync(file.fileno())
        else:
            self._outputs.sync(self.path)
            self._is_named_on_disk = True

    def _reread(self, data: bytes) -> bytes | None:
        """Gives what the file should be replaced by, unless its lines are all as they are written here."""
        lines = self._tidy_lines(data)
        tidied = b"".join(line for line, _ in lines)
        self._is_named_on_disk = False
        if tidied != data:
            return tidied
        places, at = defaultdict(list), 0
        for line, entry in lines:
            if entry:
                places[entry.path].append(at)
            at += len(line)
        self._places = dict(places)
        return None

    def _tidy_lines(self, data: bytes) -> list[tuple[bytes, Entry | None]]:
        lines = split_lines(data)
        if not lines[-1] or _TORN_LINE.fullmatch(lines[-1]):
            lines.pop()
        tidy = []
        for number, line in enumerate(lines, 1):
            entry = parse_line(line)
            if not entry and not is_remark(line):
                raise CtwiError(f"line {number} of {self.name} is not a line of sha256sum: correct it first")
            tidy.append((entry.line if entry else line.rstrip(b"\r") + b"\n", entry))
        return tidy

    def _replace(self, data: bytes, old: os.stat_result) -> None:
        with Outputs() as outputs:
            try:
                name = str(self.path)
                completed(outputs.write(name, [data], replacing=Identity.of(old), template=Template(name, old)))
            except Appeared:  # the next try reads it again
                return
