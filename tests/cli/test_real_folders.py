"""Files that change, entries that cannot be read, signals, pipes and Windows."""

import errno
import mmap
import os
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import ctwimg
from ctwimg._archive import names, storing
from ctwimg._cli.batch import inputs, snapshot
from ctwimg._disk import outputs, part_files
from ctwimg._file import reader
from ctwimg._file.container import Original

from .. import image_files
from ..pictures import photo, pillow_file
from .test_commands import COMMAND, listing, posix, put

STACK = image_files.tiff(image_files.signed_volume(9), photometric="minisblack")


def before_first_call(monkeypatch, owner, name, action):
    function, pending = getattr(owner, name), [action]

    def wrapper(*args, **options):
        while pending:
            pending.pop()()
        return function(*args, **options)

    monkeypatch.setattr(owner, name, wrapper)


def edit(name):
    with open(name, "r+b") as file:
        file.seek(5000)
        file.write(b"edit")


def append(name):
    with open(name, "ab") as file:
        file.write(b"more")


def empty(name):
    os.truncate(name, 0)


@posix
@pytest.mark.parametrize("mapped_from", [1, 1 << 30], ids=["mapped", "read"])
@pytest.mark.parametrize("change", [edit, append, empty, os.unlink])
def test_a_source_that_changes_is_its_own_error(cli, monkeypatch, change, mapped_from):
    put("in/a.tif", data=STACK)
    put("in/b.png")
    monkeypatch.setattr(snapshot, "_MAPPED_FROM", mapped_from)
    before_first_call(monkeypatch, storing.TileWriter, "code", lambda: change("in/a.tif"))
    status, _, errors = cli("compress", "-r", "in", "-o", "out", "-T1", "-e", "fast")
    assert status == 1 and errors.count("\n") == 1 and "a.tif: changed while" in errors
    assert listing("out") == ["b.ctwi"]


@posix
def test_a_change_that_leaves_the_times_alone(cli, monkeypatch):
    put("a.tif", data=STACK)
    with open("a.tif", "r+b") as file, mmap.mmap(file.fileno(), 0) as other:
        other[5000] ^= 1  # only the first write to a page moves the times
        before_first_call(monkeypatch, storing.TileWriter, "code", lambda: other.__setitem__(5000, other[5000] ^ 1))
        assert "changed while" in cli("compress", "a.tif")[2] and listing() == ["a.tif"]


@posix
@pytest.mark.parametrize("command", ["restore", "decompress", "verify"])
def test_an_archive_that_is_cut_short_while_it_is_read(cli, monkeypatch, command):
    put("a.ctwi", data=ctwimg.compress(STACK, effort="fast"))
    monkeypatch.setattr(snapshot, "_MAPPED_FROM", 1)
    before_first_call(monkeypatch, reader.Reader, "tile_bytes", lambda: empty("a.ctwi"))
    status, _, errors = cli(command, "a.ctwi")
    assert status == 1 and "changed while" in errors and listing() == ["a.ctwi"]


@posix
def test_a_fault_in_another_mapping_still_ends_the_process(tmp_path):
    put(tmp_path / "a", tmp_path / "b", data=bytes(9999))
    script = """if True:
        import mmap, os, resource
        from ctwimg._base.files.mapping import Mapping
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        ours, theirs = Mapping.of(os.open("a", os.O_RDONLY)), mmap.mmap(os.open("b", os.O_RDWR), 0)
        os.truncate("a", 0), os.truncate("b", 0)
        print(ours.has_failed, ours[9000], ours.has_failed, flush=True)
        theirs[9000]"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.returncode) == ("False 0 True\n", -signal.SIGBUS)


@pytest.mark.parametrize("command", ["verify", "restore", "decompress", "info"])
def test_whatever_is_named_ctwi_is_an_input(cli, command):
    good = ctwimg.compress(pillow_file(photo(), "PNG"))
    put("in/good.ctwi", data=good)
    put("in/empty.ctwi", data=b"")
    put("in/WIPED.CTWI", data=bytes(512) + good[512:])
    put("in/._good.ctwi", data=b"\0\5\x16\7 attributes, as macOS keeps them")
    status, _, errors = cli(command, "-r", "in")
    assert status == 1 and errors.count("\n") == 2 and "empty.ctwi" in errors and "WIPED" in errors


def test_an_entry_that_cannot_be_examined_stops_no_other(cli, monkeypatch):
    def examine(entry, usual=inputs._Finder._examine):
        if entry.name == "m.png":
            raise PermissionError(errno.EACCES, "Permission denied")
        return usual(entry)

    put("in/a.png", "in/m.png", "in/z.png")
    monkeypatch.setattr(inputs._Finder, "_examine", staticmethod(examine))
    status, _, errors = cli("compress", "-r", "in", "-o", "out")
    assert status == 1 and "m.png: Permission denied" in errors and listing("out") == ["a.ctwi", "z.ctwi"]


@posix
def test_the_longest_names(cli):
    longest = sorted(["a" * 251 + ".png", "a" * 250 + "b.png", "é" * 125 + "a.png", "a" * 251 + ".gif"])
    put(*(f"in/{name}" for name in longest))
    assert cli("compress", "-r", "in", "-o", "out")[0] == 0
    assert "4 skipped" in cli("compress", "-r", "in", "-o", "out")[1]
    assert cli("restore", "-r", "out", "-o", "back")[0] == 0 and listing("back") == longest
    assert cli("decompress", "-r", "out", "-o", "shown", "--format", "webp")[0] == 0 and len(listing("shown")) == 4


@pytest.mark.slow
@posix
@pytest.mark.parametrize("closed", ["descriptor", "pipe"])
def test_the_work_goes_on_when_nobody_listens(tmp_path, closed):
    put(*(tmp_path / f"{n}.png" for n in range(3)))
    reading, writing = os.pipe()
    os.close(reading)
    options = {"preexec_fn": lambda: os.close(1)} if closed == "descriptor" else {"stdout": writing}

    def run(*words):
        done = subprocess.run([*COMMAND, *words], cwd=tmp_path, stderr=subprocess.PIPE, text=True, **options)
        assert "Traceback" not in done.stderr and "report" not in done.stderr
        return done.returncode

    assert run("compress", "-rv", ".", "--remove") == 0 and listing(tmp_path) == ["0.ctwi", "1.ctwi", "2.ctwi"]
    assert (run("verify", "-r", "."), run("info", "0.ctwi"), run("restore", "0.ctwi", "-c")) == (0, 1, 1)
    os.close(writing)


def stalled_restore(folder, **options):
    """It has begun its output, and waits."""
    put(folder / "a.ctwi", data=ctwimg.compress(pillow_file(photo(), "PNG")))
    script = "import os, time, ctwimg._cli as c; os.fsync = lambda _: time.sleep(99); exit(c.main())"
    process = subprocess.Popen([sys.executable, "-c", script, "restore", "a.ctwi"], cwd=folder, **options)
    while process.poll() is None and not any(path.stat().st_size for path in folder.glob(".*")):
        time.sleep(0.01)
    return process


@posix
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_leaves_nothing(tmp_path, name):
    process = stalled_restore(tmp_path, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL))
    process.send_signal(getattr(signal, name))
    assert process.wait() == 130 and listing(tmp_path) == ["a.ctwi"]


@posix
def test_what_a_killed_run_left_is_reported_or_removed_but_a_live_one_is_left_alone(cli, tmp_path):
    process = stalled_restore(tmp_path, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    part, _ = listing()
    process.send_signal(signal.SIGHUP)  # as under nohup
    assert cli("restore", "a.ctwi")[0] == 0 and part in listing() and process.poll() is None
    process.kill()
    process.wait()
    assert f"{part}: an unfinished output" in cli("verify", "-r", ".")[2]
    assert cli("restore", "-r", ".", "-n")[0] == 0 and part in listing()
    assert cli("restore", "-r", ".")[::2] == (0, "") and listing() == ["a.ctwi", "a.png"]


@posix
def test_a_named_pipe_as_the_output(cli):
    put("a.png")
    os.mkfifo("pipe")
    reading = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert cli("compress", "a.png", "-o", "pipe")[0] == 0 and stat.S_ISFIFO(os.stat("pipe").st_mode)
    assert ctwimg.restore(os.read(reading, 1 << 16)) == Path("a.png").read_bytes()
    assert "--remove needs" in cli("compress", "a.png", "-o", "pipe", "--remove")[2]
    os.close(reading)


@posix
def test_mirrored_folders_keep_their_permissions_and_times(cli):
    modes = {".": 0o750, "private": 0o700, "private/done": 0o555, "shared": 0o2777}
    put("in/private/done/a.png", "in/shared/b.png")
    for name, mode in modes.items():
        os.chmod(f"in/{name}", mode)
        os.utime(f"in/{name}", (1e9, 1e9))
    assert cli("compress", "-r", "in", "-o", "out")[0] == cli("restore", "-r", "out", "-o", "back")[0] == 0
    for name, mode in modes.items():
        status = os.stat(f"back/{name}")
        assert (stat.S_IMODE(status.st_mode), status.st_mtime) == (mode, 1e9)


def test_start_up_does_the_same_work_for_each_file_of_one_stem(cli):
    def calls(count):
        put(*(f"{count}/scan.{n:05}" for n in range(count)), data=b"P5 1 1 255\n\0")
        events = []
        sys.setprofile(lambda frame, event, _: events.append(None) if event == "call" else None)
        try:
            assert cli("compress", "-r", count, "-n", "-q")[0] == 0
        finally:
            sys.setprofile(None)
        return len(events)

    calls(1)
    assert calls(800) < 5 * calls(200)


def test_a_junction_is_not_followed(cli, monkeypatch):
    put("in/junction/a.png", "in/b.png")
    monkeypatch.setattr(os.path, "isjunction", lambda path: path.endswith("junction"), raising=False)
    assert cli("compress", "-r", "in", "-o", "out")[0] == 0 and listing("out") == ["b.ctwi"]


@posix
def test_read_only_files_under_the_rules_of_windows(cli, monkeypatch):
    def refusing(function, place):
        def wrapper(*args, **options):
            writes = function is not os_open or args[1] & (os.O_RDWR | os.O_WRONLY)
            if writes and os.path.isfile(args[place]) and not os.stat(args[place]).st_mode & stat.S_IWRITE:
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*args, **options)

        return wrapper

    put("a.png")
    os.chmod("a.png", 0o444)
    assert cli("compress", "a.png")[0] == 0
    os_open = os.open
    with monkeypatch.context() as patch:
        for name, place in (("open", 0), ("unlink", 0), ("replace", 1)):
            patch.setattr(os, name, refusing(getattr(os, name), place))
        patch.setattr(part_files, "sys", SimpleNamespace(platform="win32"))
        patch.setattr(outputs, "sys", SimpleNamespace(platform="win32"))
        assert cli("compress", "a.png", "--force", "--remove")[0] == cli("restore", "a.ctwi", "--remove")[0] == 0
    assert listing() == ["a.png"] and stat.S_IMODE(os.stat("a.png").st_mode) == 0o444


@pytest.mark.parametrize("name", ["CON", "nul.png", "com1 .tar.gz", "LPT²", "a:b.png", "a.", "a ", "a\tb", "conin$"])
def test_a_name_that_windows_would_misread(name):
    assert names._ODD_ON_WINDOWS.search(name)
    assert not names._ODD_ON_WINDOWS.search("console.png") and names.safe_name(Original("com10.png", 1, None))
