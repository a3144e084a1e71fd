"""A real mount, used by other programs."""

import errno
import mmap
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from ..archives import SOURCES, make_archive, spoil
from .test_commands import COMMAND

fuse = pytest.mark.skipif(
    not (os.access("/dev/fuse", os.R_OK | os.W_OK) and shutil.which("fusermount3")),
    reason="needs /dev/fuse and fusermount3",
)
NO_DECODING = "import ctwimg._cli as c, ctwimg._file.reader as r; r.decode_tile = r.decode_band = None; exit(c.main())"


@contextmanager
def mounted(archive, command=COMMAND, stop=signal.SIGTERM):
    """Gives the mount point, and a list that will hold the errors."""
    place = archive.parent / "mounted"
    place.mkdir()
    pipes, errors = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}, []
    with subprocess.Popen([*command, "mount", archive, place], **pipes) as process:
        try:
            assert "shows the originals" in process.stdout.readline(), process.stderr.read()
            yield place, errors
        finally:
            process.send_signal(stop)
            errors += process.communicate(timeout=60)[1].splitlines()
    assert process.returncode == 0 and not os.path.ismount(place) and not os.listdir(place)


@fuse
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_it_shows_the_sources_until_it_is_stopped(tmp_path, stop):
    sources, archive = make_archive(tmp_path)
    for top in (sources, archive):
        (top / "shortcut").symlink_to("scans")
    with mounted(archive, stop=stop) as (place, errors):
        assert subprocess.run(["diff", "-r", sources, place]).returncode == 0
        for name in SOURCES:
            ours, theirs = (place / name).stat(), (sources / name).stat()
            assert (ours.st_mode, ours.st_mtime_ns, ours.st_size) == (
                theirs.st_mode,
                theirs.st_mtime_ns,
                theirs.st_size,
            )
        with open(place / "a.png", "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as view:
            assert view[:] == SOURCES["a.png"]
        for change in ((place / "new").touch, (place / "a.png").unlink):
            with pytest.raises(OSError, match="Read-only"):
                change()
    assert errors == []


@fuse
def test_damage_is_an_error_of_that_file_alone(tmp_path):
    _, archive = make_archive(tmp_path)
    spoil(archive / "scans/stack.ctwi", 999)
    (archive / "wrecked\x1b.ctwi").touch()
    with mounted(archive) as (place, errors):
        for name in ("scans/stack.tif", "wrecked\x1b.ctwi"):
            with pytest.raises(OSError) as raised:
                (place / name).read_bytes()
            assert raised.value.errno == errno.EIO
        assert (place / "a.jpg").read_bytes() == SOURCES["a.jpg"]
    assert len(errors) == 2 and "scans/stack.tif: damaged" in errors[0] and "wrecked\\x1b.ctwi: not a" in errors[1]


@fuse
def test_listing_decodes_nothing(tmp_path):
    _, archive = make_archive(tmp_path)
    for number in range(1000):
        os.link(archive / "a.png.ctwi", archive / "empty" / f"{number}.ctwi")
    with mounted(archive, [sys.executable, "-c", NO_DECODING]) as (place, errors):
        assert [path.stat().st_size for path in (place / "empty").glob("*.png")] == [len(SOURCES["a.png"])] * 1000
    assert errors == []


@pytest.mark.parametrize(
    ("words", "cause"), [("a a/b", "inside"), ("a/b a", "inside"), ("a none", "No such"), ("a c", "mount extra")]
)
@pytest.mark.skipif(sys.platform == "win32", reason="WinFsp makes the mount point")
def test_what_it_refuses(cli, monkeypatch, words, cause):
    os.makedirs("a/b")
    os.mkdir("c")
    monkeypatch.setitem(sys.modules, "mfusepy", None)
    status, _, errors = cli("mount", *words.split())
    assert status == 1 and cause in errors
