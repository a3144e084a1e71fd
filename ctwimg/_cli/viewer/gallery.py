"""What the page may ask about a folder or a file. Paths are those of the stored files, as Storage has them."""

import io
import math
import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ..._archive.folder import Entry, Folder
from ..._archive.opening import picture_of, source_format
from ..._archive.storage import Kind, LocalStorage, Stored, joined, not_found
from ..._base.cache import Cache
from ..._base.errors import CtwiError
from ..._base.files.range_file import RangeFile
from ..._base.image.frame import Frame
from ..._base.limits import STREAMING, Limits, enforce
from ..._base.threads import Progress, thread_count
from ..._display.preview import THUMBNAIL_SIDE, make_thumbnail
from ..._display.render import Window, needs_window, render, thinned, windows
from ..._file.container import Way
from ..._file.picture import Picture
from ..._file.reader import Reader
from ..._formats import open_source
from ..batch.snapshot import Snapshot
from .facts import describe_frame

_CACHED_THUMBNAIL_BYTES, _CACHED_FRAME_BYTES, _CACHED_PICTURES = 1 << 28, 1 << 28, 2
_MOST_PIXELS, _LONGEST_SIDE = 1 << 27, 1 << 15  # that browsers show
_PIXELS_IN_A_BLOCK = 64
_DIGITS = re.compile(r"\d+")


class _Opened(NamedTuple):
    picture: Picture
    format: str | None
    lock: threading.Lock
    """A picture remembers where it is, so it serves one thread at a time."""
    snapshot: Snapshot | None = None
    """Of a file of another format, which has no checksums to show that it was changed while it was read."""


class Rendering(NamedTuple):
    png: bytes
    facts: dict[str, Any]


def _in_natural_order(name: str) -> tuple[str, str]:
    """2 comes before 10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), name.casefold()), name


class Gallery:
    def __init__(self, path: str, threads: int | None, limits: Limits) -> None:
        """`limits.image_bytes` holds for what is decoded at once, which is mostly one frame."""
        self._limits = limits
        real = os.path.realpath(path)
        self.only_file = None if os.path.isdir(real) else os.path.basename(real)
        self.title = os.path.basename(real) or real
        self._storage = LocalStorage(os.path.dirname(real) if self.only_file else real)
        self._folder = Folder(self._storage, threads, replace(limits, image_bytes=STREAMING.image_bytes))
        self._thumbnails = Cache[bytes](_CACHED_THUMBNAIL_BYTES)
        self._frames = Cache[Frame](_CACHED_FRAME_BYTES)
        self._pictures = Cache[_Opened](_CACHED_PICTURES)
        self._decoders = threading.Semaphore(thread_count(threads))  # for thumbnails

    def _may_serve(self, path: str) -> bool:
        if self.only_file:
            return path == self.only_file
        if "\0" in path or (path and any(part.startswith(".") or not part for part in path.split("/"))):
            return False
        real = os.path.realpath(self._storage.local_path(path))
        return real == self._storage.root or real.startswith(os.path.join(self._storage.root, ""))

    def _file(self, path: str) -> Entry:
        stored = self._storage.find(path) if self._may_serve(path) else None
        if not stored or stored.kind is not Kind.FILE:
            raise not_found(path)
        return self._folder.describe(stored)

    def listing(self, folder: str) -> tuple[list[str], list[str]]:
        """The names of its folders and of its files. No file is opened. Hidden ones and links out are left out."""
        if self.only_file and not folder:
            return [], [self.only_file]
        if not self._may_serve(folder):
            raise not_found(folder)
        folders, files = [], []
        with os.scandir(self._storage.local_path(folder)) as entries:
            for entry in entries:
                is_link = entry.is_symlink() or os.name == "nt"  # which has junctions too
                if entry.name.startswith(".") or (is_link and not self._may_serve(joined(folder, entry.name))):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.name)
                elif os.path.isfile(entry.path) if is_link else entry.is_file():
                    files.append(entry.name)
        return sorted(folders, key=_in_natural_order), sorted(files, key=_in_natural_order)

    def summary(self, path: str) -> dict[str, Any]:
        """From its header."""
        entry = self._file(path)
        return {
            "name": entry.name,
            "size": entry.size,
            "stored": entry.stored.size,
            "isRestored": bool(entry.original),
            "frames": entry.shown.frames if entry.shown else None,
            "damage": entry.damage,
        }

    def total(self, folder: str, poll: Progress) -> dict[str, int]:
        """Of all that it holds, however deep."""
        total = {"files": 0, "size": 0, "stored": 0}
        pending = [folder]
        while pending:
            poll(0)
            current = pending.pop()
            try:
                folders, files = self.listing(current)
            except PermissionError:
                continue
            pending += [joined(current, name) for name in folders]
            for entry in map(self._folder.describe, self._still_there(joined(current, name) for name in files)):
                total["files"] += 1
                total["size"] += entry.size
                total["stored"] += entry.stored.size
        return total

    def _still_there(self, paths: Iterable[str]) -> Iterator[Stored]:
        for path in paths:
            with suppress(OSError):
                yield self._storage.find(path)

    def original(self, path: str) -> RangeFile:
        return self._folder.open(partial(self._file, path))[1]

    def _reader(self, entry: Entry) -> Reader:
        """It holds the file open for as long as it lives."""
        if entry.damage:
            raise CtwiError(entry.damage)
        is_decoded_whole = entry.shown and entry.shown.way == Way.EMBEDDED
        file = self._storage.open(entry.stored)
        return Reader(file.ranges, self._limits if is_decoded_whole else self._folder.limits)

    def _open(self, entry: Entry) -> _Opened:
        if entry.shown or entry.damage:
            reader = self._reader(entry)
            return _Opened(picture_of(reader), source_format(reader), threading.Lock())
        snapshot = Snapshot.of(self._storage.local_path(entry.stored.path))
        source = open_source(snapshot.data, self._limits)
        if not source.is_painted:
            source.budget.limits = self._folder.limits  # what its parser unpacks at once has been checked
        return _Opened(source.picture(), source.format, threading.Lock(), snapshot)

    def _frame(self, opened: _Opened, index: int, poll: Progress) -> Frame:
        enforce(self._limits, "image_bytes", opened.picture.layouts[index].nbytes)
        frame = opened.picture.frame(index, threads=self._folder.threads, progress=poll)
        if opened.snapshot:
            opened.snapshot.confirm()
        if not frame.pixels.size:
            raise CtwiError("it has no pixels")
        return frame

    def thumbnail(self, path: str, poll: Progress) -> bytes:
        entry = self._file(path)
        key = path, entry.stored.version
        preview = self._reader(entry).aids.preview if entry.shown else b""
        if preview:
            return preview
        thumbnail = self._thumbnails.get(key)
        if thumbnail:
            return thumbnail
        with self._decoders:
            poll(0)
            opened = self._open(entry)
            thumbnail = make_thumbnail(self._draft(opened.picture) or self._frame(opened, 0, poll), opened.format)
        self._thumbnails.put(key, thumbnail, len(thumbnail))
        return thumbnail

    def _draft(self, picture: Picture) -> Frame | None:
        layout = picture.layouts[0]
        if not picture.has_drafts or max(layout.shape[:2]) < 4 * THUMBNAIL_SIDE:  # an eighth would be a blur
            return None
        enforce(self._limits, "image_bytes", layout.nbytes // _PIXELS_IN_A_BLOCK)
        pixels = picture.draft(0, eighth=True, ycc=False)
        return None if pixels is None else Frame(pixels, layout.mode, picture.notes(0))

    def rendering(self, path: str, index: int, window: Window | None, poll: Progress) -> Rendering:
        entry = self._file(path)
        key = path, entry.stored.version
        opened = self._pictures.get(key) or self._open(entry)
        self._pictures.put(key, opened)
        with opened.lock:
            poll(0)
            index = opened.picture.only(index).start
            frame = self._frames.get((key, index)) or self._frame(opened, index, poll)
            self._frames.put((key, index), frame, frame.pixels.nbytes)
        height, width = frame.pixels.shape[:2]
        step = math.ceil(max(math.sqrt(height * width / _MOST_PIXELS), max(height, width) / _LONGEST_SIDE))
        facts: dict[str, Any] = {"frames": len(opened.picture), "step": step}
        facts["rows"] = describe_frame(frame, opened.format)
        if needs_window(frame):
            usual, facts["range"] = windows(frame)
            window = facts["window"] = window or usual
        image = render(thinned(frame, step), opened.format, window)
        file = io.BytesIO()
        image.save(file, "PNG", compress_level=0)  # it goes no further than this machine
        return Rendering(file.getvalue(), facts)
