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

import ctwimg

from ..archives import SOURCES, make_archive, spoil
from ..pictures import noise
from .test_commands import COMMAND, listing

fuse = pytest.mark.skipif(
    not (os.access("/dev/fuse", os.R_OK | os.W_OK) and shutil.which("fusermount3")),
    reason="needs /dev/fuse and fusermount3",
)
NO_DECODING = "import ctwimg._cli as c, ctwimg._file.reader as r; r.decode_tile = r.decode_band = None; exit(c.main())"


@contextmanager
def mounted(archive, command=COMMAND, stop=signal.SIGTERM, options=()):
    """Gives the mount point, and a list that will hold the errors."""
    place = archive.parent / "mounted"
    place.mkdir()
    pipes, errors = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}, []
    with subprocess.Popen([*command, "mount", archive, place, *options], **pipes) as process:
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


def publish(path, data, name=None):
    """As rsync does, and always with the same time. With a name, the data is compressed."""
    incoming = path.with_name("incoming")
    incoming.write_bytes(ctwimg.compress(data, name=name) if name else data)
    os.utime(incoming, (1e9, 1e9))
    incoming.replace(path)


@fuse
@pytest.mark.parametrize("size", [50_000, 200_000, 400_000], ids=["shorter", "as long", "longer"])
def test_each_open_file_keeps_its_own_version(tmp_path, size):
    archive = tmp_path / "archive"
    archive.mkdir()
    old, new = noise(200_000, "u1").tobytes(), noise(size, "u1", 1).tobytes()
    with mounted(archive) as (place, errors):
        for stored, name in (("a.ctwi", "a.bin"), ("b.bin", None)):
            shown = place / (name or stored)
            publish(archive / stored, old, name)
            with open(shown, "rb", buffering=0) as earlier:
                start = earlier.read(9999)
                publish(archive / stored, new, name)
                with open(shown, "rb", buffering=0) as later:
                    assert (later.read(30_000), earlier.read(90_000)) == (new[:30_000], old[9999:99_999])
                    assert later.read() == new[30_000:] and shown.stat().st_size == size
                (archive / stored).rename(tmp_path / stored)
                assert start == old[:9999] and earlier.read() == old[99_999:]
            for data in (old, old, new):
                publish(archive / stored, data, name)
                assert shown.read_bytes() == shown.read_bytes() == data
    assert errors == []


@fuse
def test_inode_numbers_and_extended_attributes(tmp_path):
    _, archive = make_archive(tmp_path)
    os.setxattr(archive / "a.png.ctwi", "user.tags", b"holiday")
    numbers = []
    for order in (sorted, lambda names: sorted(names)[::-1]):
        with mounted(archive) as (place, _):
            numbers.append({name: (place / name).stat().st_ino for name in order([*SOURCES, "scans", "empty"])})
            assert all(entry.inode() == numbers[0][entry.name] for entry in os.scandir(place))
            assert (os.listxattr(place / "a.png"), os.listxattr(place / "a.jpg")) == (["user.tags"], [])
            assert os.getxattr(place / "a.png", "user.tags") == b"holiday"
        place.rmdir()
    assert numbers[0] == numbers[1] and len(set(numbers[0].values())) == len(numbers[0])


@fuse
@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="becomes another user")
@pytest.mark.parametrize("options", [(), ("--allow-other",)])
def test_other_users_are_let_in_only_when_asked_and_as_permissions_allow(tmp_path, options):
    _, archive = make_archive(tmp_path)
    (archive / "a.png.ctwi").chmod(0o644)
    (archive / "a.jpg.ctwi").chmod(0o600)
    with mounted(archive, options=options) as (place, _):
        runs = [
            subprocess.run(["cat", name], cwd=place, user=54321, capture_output=True) for name in ("a.png", "a.jpg")
        ]
    assert [run.stdout for run in runs] == [SOURCES["a.png"] if options else b"", b""]


@fuse
@pytest.mark.parametrize("looks_writable", [False, True])
def test_the_mount_is_no_copy_for_which_the_archive_could_go(cli, tmp_path, monkeypatch, looks_writable):
    _, archive = make_archive(tmp_path)
    before = listing(archive)
    if looks_writable:  # as through an overlay
        monkeypatch.setattr(os, "ST_RDONLY", 0)
    else:  # as another program's file system
        monkeypatch.setattr("ctwimg._cli.batch.survivors.VIEW_ATTRIBUTE", "user.unknown")
    with mounted(archive) as (place, _):
        status, _, errors = cli("restore", "-r", archive, "-o", place, "--remove")
    assert status == 1 and errors.count("only a view") == 6 and listing(archive) == before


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
