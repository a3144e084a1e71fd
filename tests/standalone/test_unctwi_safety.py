"""unctwi overwrites nothing and leaves no partial file; its streams, limits and usage."""

import dataclasses
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import ctwimg

from ..pictures import SAMPLES, photo, pillow_file
from .program import pack, put, tree

pytestmark = pytest.mark.slow
PNG = pillow_file(photo(), "PNG")
SLOW_ORIGINAL = (SAMPLES / "chelsea.png").read_bytes()


@pytest.fixture(scope="module")
def slow_file():
    return ctwimg.compress(SLOW_ORIGINAL, name="a.png", method="ctw")


@contextmanager
def caught_writing(unctwi, data, **options):
    """The process, stopped while its output is unfinished. It goes on when the block ends."""
    put("a.ctwi", data)
    environment = os.environ | {"CTWIMG_ISA": "portable"}
    with subprocess.Popen([unctwi.path, "a.ctwi"], stderr=subprocess.PIPE, env=environment, **options) as process:
        try:
            while process.poll() is None and len(os.listdir()) == 1:
                time.sleep(0.001)
            process.send_signal(signal.SIGSTOP)
            assert list(Path().glob(".*.ctwimg-part")) and not os.path.exists("a.png")
            yield process
        finally:
            process.send_signal(signal.SIGCONT)
        process.wait(300)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_nothing(unctwi, slow_file, name):
    number = getattr(signal, name)
    with caught_writing(unctwi, slow_file, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as process:
        process.send_signal(number)
    assert process.returncode == -number and os.listdir() == ["a.ctwi"]


def test_it_goes_on_under_nohup(unctwi, slow_file):
    with caught_writing(unctwi, slow_file, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as process:
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 0 and Path("a.png").read_bytes() == SLOW_ORIGINAL


@pytest.mark.parametrize(("newcomer", "status"), [(b"mine", 1), (SLOW_ORIGINAL, 0)], ids=["other", "same"])
def test_a_name_that_appears_meanwhile(unctwi, slow_file, newcomer, status):
    with caught_writing(unctwi, slow_file) as process:
        inode = put("a.png", newcomer).stat().st_ino
    assert process.returncode == status and os.stat("a.png").st_ino == inode
    assert tree() == {"a.ctwi": slow_file, "a.png": newcomer}


def test_ctwimg_leaves_an_unfinished_output_alone(unctwi, slow_file, cli):
    with caught_writing(unctwi, slow_file) as process:
        pack("b.ctwi", b"b", "b.txt")
        assert cli("restore", "b.ctwi")[0] == 0
    assert process.returncode == 0


def test_an_identical_file_counts_as_done(unctwi):
    pack("a.ctwi", PNG, "a.png")
    before = put("a.png", PNG).stat()
    unctwi.succeeds("a.ctwi")
    assert (os.stat("a.png").st_ino, os.stat("a.png").st_ctime_ns) == (before.st_ino, before.st_ctime_ns)


@pytest.mark.parametrize("words", [[], ["-o", "a.png"], ["--png"]], ids=str)
@pytest.mark.parametrize("existing", [b"", PNG[:-1], PNG + b"\0", PNG[:-1] + b"?"], ids=len)
def test_any_other_file_is_left_alone(unctwi, existing, words):
    pack("a.ctwi", PNG, "a.png"), put("a.png", existing)
    before = tree()
    assert "left alone" in unctwi.fails("a.ctwi", *words) and tree() == before


@pytest.mark.parametrize("make", [os.mkdir, lambda name: os.mkfifo(name), lambda name: os.symlink("elsewhere", name)])
def test_so_is_what_is_no_file(unctwi, make):
    pack("a.ctwi", PNG, "a.png"), make("a.png")
    assert "left alone" in unctwi.fails("a.ctwi") and sorted(os.listdir()) == ["a.ctwi", "a.png"]


def test_an_archive_does_not_replace_itself(unctwi):
    data = pack("a.ctwi", PNG, "a.ctwi").read_bytes()
    assert "left alone" in unctwi.fails("a.ctwi") and tree() == {"a.ctwi": data}


@pytest.mark.parametrize("words", [[], ["--png"], ["--npy"]], ids=str)
def test_no_room_leaves_nothing(unctwi, words):
    resource = pytest.importorskip("resource")
    pack("a.ctwi", PNG, "a.png")
    errors = unctwi.fails("a.ctwi", *words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)))
    assert "cannot write" in errors and errors.count("\n") == 1 and os.listdir() == ["a.ctwi"]


def test_damage_leaves_nothing_and_stops_no_other_file(unctwi):
    data = bytearray(ctwimg.compress(PNG, name="a.png"))
    put("short.ctwi", data[:-1])
    data[len(data) // 2] ^= 1
    put("flipped.ctwi", data), put("empty.ctwi", b""), pack("good.ctwi", PNG, "good.png")
    before = tree()
    names = ["short.ctwi", "flipped.ctwi", "empty.ctwi", "missing.ctwi"]
    for words in (["-t"], []):
        errors = unctwi.fails(*words, *names, "good.ctwi")
        assert [line.split(": ")[1] for line in errors.splitlines()] == names
    assert tree() == before | {"good.png": PNG}


def test_a_file_without_an_original(unctwi):
    put("a.ctwi", ctwimg.encode(photo()))
    assert "--png or --npy" in unctwi.fails("a.ctwi") and os.listdir() == ["a.ctwi"]


def test_standard_input(unctwi):
    data = ctwimg.compress(PNG, name="a.png")
    assert unctwi.succeeds("-", input=data) == PNG
    assert "no name" in unctwi.fails("-", "-o", "out/", input=data)
    with put("later", b"abc" + data).open("rb", buffering=0) as file:
        file.seek(3)
        unctwi.succeeds("-", "-o", "b.png", stdin=file)
    assert tree() == {"later": b"abc" + data, "b.png": PNG}


def test_a_named_pipe_as_the_output(unctwi):
    pack("a.ctwi", b"text"), os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        unctwi.succeeds("a.ctwi", "-o", "pipe")
        assert pipe.read() == b"text"


def test_a_terminal_and_a_closed_pipe_as_the_output(unctwi):
    pack("a.ctwi", PNG)
    screen, terminal = os.openpty()
    reading, writing = os.pipe()
    os.close(reading)
    try:
        assert "terminal" in unctwi.fails("-c", "a.ctwi", stdout=terminal)
        assert "cannot write standard output" in unctwi.fails("-c", "a.ctwi", stdout=writing)
    finally:
        for descriptor in (screen, terminal, writing):
            os.close(descriptor)


@pytest.mark.parametrize("threads", ["0", "1", "5"])
def test_threads_change_nothing(unctwi, threads):
    original = pillow_file(photo(300, 451).repeat(3, axis=0).repeat(8, axis=1), "PPM")
    pack("a.ctwi", original)
    assert unctwi.succeeds("-cT", threads, "a.ctwi") == original


def test_limits(unctwi):
    pack("a.ctwi", PNG)
    for name in ("pixels", "image_bytes", "original_bytes"):
        assert "--limit" in unctwi.fails("-t", "--limit", f"{name}=10", "a.ctwi")
    for field in dataclasses.fields(ctwimg.Limits):
        unctwi.succeeds("-t", f"--limit={field.name}={10**30}", "a.ctwi")
        assert field.name.encode() in unctwi.succeeds("--help")


@pytest.mark.parametrize(
    "line",
    [
        *("", "-x a", "--nothing a", "a -o", "-T many a", "-T -1 a", "--png=1 a", "--limit pixels a"),
        *("--limit size=1 a", "--png --npy a", "-t --png a", "-tc a", "-c -o b a", "-c a b"),
    ],
)
def test_usage_errors(unctwi, line):
    status, output, errors = unctwi(*line.split())
    assert (status, output) == (2, b"") and errors.startswith("unctwi: ")
