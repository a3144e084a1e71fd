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

from ..._archive.camera_jpeg import camera_jpeg, is_named_as_raw
from ..._archive.folder import Entry, Folder
from ..._archive.opening import picture_of, source_format
from ..._archive.storage import Kind, LocalStorage, Stored, joined, not_found
from ..._base.cache import Cache
from ..._base.errors import CtwiError
from ..._base.files.range_file import RangeFile
from ..._base.image.frame import DISPLAY_NOTE, Frame
from ..._base.limits import STREAMING, Limits, enforce
from ..._base.threads import Progress, thread_count
from ..._display.hints import Window
from ..._display.preview import THUMBNAIL_SIDE, make_thumbnail
from ..._display.render import render, windows
from ..._file.container import Way
from ..._file.picture import Picture
from ..._file.reader import Reader
from ..._formats import HEAD_BYTES, identify, open_source
from ..._recipe.restoring import Restorer
from ..batch.snapshot import Snapshot
from .facts import describe_frame
from .kinds import title_of, video_type

_CACHED_THUMBNAIL_BYTES, _CACHED_FRAME_BYTES, _CACHED_PICTURES = 1 << 28, 1 << 28, 2
_MOST_PIXELS, _LONGEST_SIDE = 1 << 27, 1 << 15  # that browsers show
_PIXELS_IN_A_BLOCK = 64
_MOST_RESTORED_FOR_ADVICE = 1 << 26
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
        """From its header, and from its first bytes."""
        entry = self._file(path)
        kind = self._kind(entry)
        return {
            "kind": kind,
            "title": title_of(entry.name, kind == "video"),
            "name": entry.name,
            "size": entry.size,
            "stored": entry.stored.size,
            "isRestored": bool(entry.original),
            "frames": entry.shown.frames if entry.shown else None,
            "damage": entry.damage,
        }

    def _kind(self, entry: Entry) -> str:
        """Damage makes it a picture, so that asking for that tells what is wrong."""
        if entry.damage or (entry.shown and (not entry.original or entry.original.format)):
            return "picture"
        with suppress(OSError), self.original(entry.stored.path) as file:
            head = file.read(HEAD_BYTES)
            return "picture" if identify(head) else "video" if video_type(head) else "file"
        return "picture"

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

    def _reader(self, entry: Entry, *, is_decoded_whole: bool = False) -> Reader:
        """It holds the file open for as long as it lives."""
        if entry.damage:
            raise CtwiError(entry.damage)
        is_decoded_whole |= bool(entry.shown and entry.shown.way == Way.EMBEDDED)
        file = self._storage.open(entry.stored)
        return Reader(file.ranges, self._limits if is_decoded_whole else self._folder.limits)

    def _open(self, entry: Entry) -> _Opened:
        if entry.shown or entry.damage:
            reader = self._reader(entry)
            return _Opened(self._with_advice(reader), source_format(reader), threading.Lock())
        snapshot = Snapshot.of(self._storage.local_path(entry.stored.path))
        source = open_source(snapshot.data, self._limits)
        if not source.is_painted:
            source.budget.limits = self._folder.limits  # what its parser unpacks at once has been checked
        return _Opened(source.picture(), source.format, threading.Lock(), snapshot)

    def _with_advice(self, reader: Reader) -> Picture:
        """Before ctwimg 1.3, a window, padding or row order stood only in the original."""
        picture, record = picture_of(reader), reader.header.record
        if not record or record.original.format not in ("dicom", "fits") or DISPLAY_NOTE in picture.notes(0).origin:
            return picture
        if record.original.size > min(_MOST_RESTORED_FOR_ADVICE, self._limits.image_bytes):
            return picture
        return open_source(b"".join(Restorer(reader, self._folder.threads).parts()), self._limits).picture()

    def _camera_jpeg(self, entry: Entry, *, in_full: bool) -> Frame | None:
        """Of a raw file. If it cannot be had, the mosaic is tried, which tells what is wrong."""
        with suppress(CtwiError):
            if entry.shown:
                return camera_jpeg(self._reader(entry, is_decoded_whole=True), in_full=in_full)
            if is_named_as_raw(entry.name):
                snapshot = Snapshot.of(self._storage.local_path(entry.stored.path))
                source = open_source(snapshot.data, self._limits)
                frame = source.camera_preview(source, in_full) if source.camera_preview else None
                snapshot.confirm()
                return frame
        return None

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
            frame, source = self._camera_jpeg(entry, in_full=False), None
            if not frame:
                opened = self._open(entry)
                frame, source = self._draft(opened.picture) or self._frame(opened, 0, poll), opened.format
            thumbnail = make_thumbnail(frame, source)
        self._thumbnails.put(key, thumbnail, len(thumbnail))
        return thumbnail

    def _draft(self, picture: Picture) -> Frame | None:
        layout = picture.layouts[0]
        if not picture.has_drafts or max(layout.shape[:2]) < 4 * THUMBNAIL_SIDE:  # an eighth would be a blur
            return None
        enforce(self._limits, "image_bytes", layout.nbytes // _PIXELS_IN_A_BLOCK)
        pixels = picture.draft(0, eighth=True, ycc=False)
        return None if pixels is None else Frame(pixels, layout.mode, picture.notes(0))

    def rendering(
        self, path: str, index: int, window: Window | None, poll: Progress, *, mosaic: bool = False
    ) -> Rendering:
        """A raw file is shown as its camera's JPEG, unless the `mosaic` is asked for."""
        entry = self._file(path)
        key = path, entry.stored.version
        jpeg = None if mosaic else self._camera_jpeg(entry, in_full=True)
        if jpeg:
            return _rendered(jpeg, "tiff", None, {"frames": 1, "isCameraJpeg": True})
        opened = self._pictures.get(key) or self._open(entry)
        self._pictures.put(key, opened)
        with opened.lock:
            poll(0)
            index = opened.picture.only(index).start
            frame = self._frames.get((key, index)) or self._frame(opened, index, poll)
            self._frames.put((key, index), frame, frame.pixels.nbytes)
        return _rendered(frame, opened.format, window, {"frames": len(opened.picture)})


def _rendered(frame: Frame, source: str | None, window: Window | None, facts: dict[str, Any]) -> Rendering:
    height, width = frame.pixels.shape[:2]
    facts["step"] = math.ceil(max(math.sqrt(height * width / _MOST_PIXELS), max(height, width) / _LONGEST_SIDE))
    facts["rows"] = describe_frame(frame, source)
    if own := windows(frame):
        usual, facts["range"] = own
        window = facts["window"] = window or usual
    file = io.BytesIO()
    render(frame, source, window, facts["step"]).save(file, "PNG", compress_level=0)  # it stays on this machine
    return Rendering(file.getvalue(), facts)
