"""No picture is lost, whatever another run or another program does, and whenever it does it."""

import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

import ctwimg
from ctwimg._cli import main
from ctwimg._cli.batch import transfer
from ctwimg._cli.commands import compress, restore
from ctwimg._disk import locks, outputs, part_files

from ..pictures import photo, pillow_file
from .test_commands import listing, posix, put
from .test_real_folders import before_first_call

PNG, JPEG, EDITED = pillow_file(photo(), "PNG"), pillow_file(photo(), "JPEG"), pillow_file(photo()[::-1], "PNG")


def originals(folder="."):
    """Whatever can still be had from the folder."""
    found = {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
    return {ctwimg.restore(data) if path.suffix == ".ctwi" else data for path, data in found.items()}


def replace(name, data):
    """As rsync does, keeping the time."""
    status = os.stat(name)
    put("incoming", data=data)
    os.utime("incoming", ns=(status.st_atime_ns, status.st_mtime_ns))
    os.replace("incoming", name)


def after_first_call(monkeypatch, owner, name, action):
    function, pending = getattr(owner, name), [action]

    def wrapper(*args, **options):
        result = function(*args, **options)
        while pending:
            pending.pop()()
        return result

    monkeypatch.setattr(owner, name, wrapper)


@pytest.fixture(params=["locks", "no locks"])
def impatient(request, monkeypatch):
    """A run inside another cannot wait for it. Without locks is how some network file systems are."""
    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0)
    if request.param == "no locks":
        monkeypatch.setattr(locks, "_try_to_lock", lambda *_: True)


@pytest.mark.parametrize("force", [[], ["--force"]])
@pytest.mark.parametrize("moment", ["run", "_convert", "_existing"])
def test_a_name_that_another_picture_takes_meanwhile_is_chosen_again(cli, monkeypatch, moment, force):
    put("IMG.png", data=PNG)
    put("IMG.jpg", data=JPEG)
    hook = after_first_call if moment == "_existing" else before_first_call
    hook(monkeypatch, transfer.Transfer, moment, lambda: main(["compress", "-f", "--remove", "IMG.jpg"]))
    assert cli("compress", "--remove", "IMG.png", *force)[0] == 0
    assert listing() == ["IMG.ctwi", "IMG.png.ctwi"] and originals() == {PNG, JPEG}


@pytest.mark.parametrize("was_there", [False, True])
@pytest.mark.parametrize(
    ("command", "source", "target"), [("compress", "a.png", "a.ctwi"), ("restore", "a.ctwi", "a.png")]
)
def test_force_replaces_only_the_file_that_it_saw(cli, monkeypatch, command, source, target, was_there):
    def version(name, data):
        return ctwimg.compress(data, name="a.png") if name == "a.ctwi" else data

    def intrude():
        put("incoming", data=version(target, EDITED))
        os.replace("incoming", target)

    put(source, data=version(source, PNG))
    if was_there:
        put(target, data=b"old")
    before_first_call(monkeypatch, outputs.Outputs, "write", intrude)
    status, _, errors = cli(command, source, "--force", "--remove")
    assert status == 1 and "written during this run" in errors and originals() == {PNG, EDITED}


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("moment", ["sync", "delete", "rename"])
@pytest.mark.parametrize("commands", [("compress", "restore"), ("restore", "compress")], ids="-".join)
def test_two_runs_never_rely_on_each_others_file(cli, monkeypatch, commands, moment):
    put("a.png", data=PNG)
    cli("compress", "a.png")
    owner = os if moment == "rename" else outputs.Outputs
    before_first_call(monkeypatch, owner, moment, lambda: main([commands[1], "-r", ".", "--remove"]))
    cli(commands[0], "-r", ".", "--remove")
    assert len(listing()) == 1 and originals() == {PNG}


@pytest.mark.parametrize("change", [os.unlink, lambda name: os.truncate(name, 99), lambda name: replace(name, b"?")])
@pytest.mark.parametrize(
    ("command", "source", "target", "work"),
    [("compress", "a.png", "a.ctwi", compress._Compression), ("restore", "a.ctwi", "a.png", restore.Restoration)],
)
def test_a_source_stays_if_its_output_changes_after_the_read_back(
    cli, monkeypatch, command, source, target, work, change
):
    data = PNG if command == "compress" else ctwimg.compress(PNG, name="a.png")
    put(source, data=data)
    after_first_call(monkeypatch, work, "reads_back", lambda: change(target))
    status, _, errors = cli(command, source, "--remove")
    assert status == 1 and f"{target} changed meanwhile" in errors and Path(source).read_bytes() == data
    assert set(listing()) <= {source, target}


def test_a_source_that_is_replaced_at_the_last_moment_stays(cli, monkeypatch):
    first, second = pillow_file(photo(), "BMP"), pillow_file(photo()[::-1], "BMP")
    put("a.bmp", data=first)
    os.utime("a.bmp", ns=(0, 1_700_000_000_123_456_700))  # no FAT disk's time, so the file's number counts on Windows
    cli("compress", "a.bmp")  # so that the only rename is that of the deletion
    before_first_call(monkeypatch, os, "rename", lambda: replace("a.bmp", second))
    assert "changed meanwhile" in cli("compress", "a.bmp", "--remove")[2]
    assert listing() == ["a.bmp", "a.ctwi"] and originals() == {first, second}


def test_verify_keeps_an_output_whose_source_another_run_has_removed(cli, monkeypatch):
    put("a.png", data=PNG)
    before_first_call(monkeypatch, transfer.Transfer, "_verify", lambda: main(["compress", "--remove", "a.png"]))
    cli("compress", "--verify", "a.png")
    assert listing() == ["a.ctwi"] and originals() == {PNG}


@posix
def test_a_source_that_another_program_has_locked_stays(cli, monkeypatch):
    import fcntl

    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0)
    put("a.png")
    with open("a.png") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        assert "has locked" in cli("compress", "--remove", "a.png")[2] and listing() == ["a.ctwi", "a.png"]


def test_a_lock_keeps_others_out_until_it_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0)
    put(tmp_path / "a", tmp_path / "b")
    with locks.locked(tmp_path / "a"), locks.locked(tmp_path / "b"):
        with pytest.raises(ctwimg.CtwiError, match="has locked"), locks.locked(tmp_path / "." / "a"):
            pass
        (tmp_path / "b").unlink()  # which Windows would refuse if the lock held it open
    with locks.locked(tmp_path / "a"):
        assert listing(tmp_path) == ["a"]


# Runs each line of its input as a command, and pauses at random around whatever changes the folder.
UNSTEADY = """if True:
    import os, random, sys, time
    from ctwimg._cli import main

    def unsteady(function):
        def call(*args):
            time.sleep(pauses.choice([0, 0, 0.002, 0.02]))
            return function(*args)
        return call

    for name in ("link", "rename", "replace", "fsync", "unlink"):
        setattr(os, name, unsteady(getattr(os, name)))
    for line in sys.stdin:
        pauses = random.Random(line)
        folder, *words = line.split()
        os.chdir(folder)
        print(main([*words, "-q"]), flush=True)"""
CHOICES = [
    *(f"compress -e fast {inputs}" for inputs in ("-r .", "0.png 1.png 2.png", "0.jpg 1.jpg 2.jpg")),
    "restore -r .",
    "decompress -r . --format original",
]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_random_pairs_of_commands(tmp_path, seed):
    rng = random.Random(seed)
    kinds = {"png": "PNG", "jpg": "JPEG"}
    pictures = {f"{n}.{suffix}": pillow_file(photo(24, 24 + n), kinds[suffix]) for n in range(3) for suffix in kinds}
    for name, data in pictures.items():
        put(tmp_path / name, data=data)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    removals = 0
    with (
        subprocess.Popen([sys.executable, "-c", UNSTEADY], **pipes) as first,
        subprocess.Popen([sys.executable, "-c", UNSTEADY], **pipes) as second,
    ):
        for _ in range(40):
            if rng.random() < 0.5:  # so that each picture is there twice
                for command in ("restore", "compress -e fast"):
                    print(tmp_path, command, "-r .", file=first.stdin, flush=True)
                    first.stdout.readline()
            before = set(listing(tmp_path))
            flags = (rng.choice(["--remove"] * 4 + ["-f --remove"] * 2 + ["--verify", "-f"]) for _ in range(2))
            lines = [f"{tmp_path} {rng.choice(CHOICES)} {each} -T{rng.randint(1, 2)}" for each in flags]
            for process, line in zip((first, second), lines, strict=True):
                print(line, file=process.stdin, flush=True)
            assert {first.stdout.readline(), second.stdout.readline()} <= {"0\n", "1\n"}
            assert originals(tmp_path) == set(pictures.values()), lines
            removals += bool(before - set(listing(tmp_path)))
    assert removals > 9


def test_a_part_file_that_another_run_sweeps_before_it_is_locked(cli, monkeypatch):
    lock, sweeps = part_files.locked, [Path()]

    def sweeping_first(descriptor):
        if sweeps:
            part_files.sweep(sweeps.pop())
        return lock(descriptor)

    put("a.png")
    monkeypatch.setattr(part_files, "locked", sweeping_first)
    assert cli("compress", "a.png")[0] == 0 and not sweeps and listing() == ["a.ctwi", "a.png"]
