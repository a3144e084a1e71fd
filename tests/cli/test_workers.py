"""Worker processes change nothing but the time."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import ctwimg
from ctwimg._cli.parallel.crew import MANY_ITEMS
from ctwimg._cli.parallel.schedule import Schedule

from ..pictures import photo, pillow_file
from .test_commands import posix

COUNT = MANY_ITEMS + 6
STARTS = ["fork", "spawn"] if sys.platform == "linux" else ["spawn"]


@pytest.fixture(autouse=True)
def pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/deep").mkdir(parents=True)
    Path("notes").mkdir()
    pixels = photo()
    for number in range(COUNT):
        part = pixels[number // 10 : number // 10 + 8, number % 10 : number % 10 + 8]
        Path("in", "deep" if number > 50 else "", f"{number:02}.png").write_bytes(pillow_file(part, "PNG"))


def started(line, start="spawn", fault="", **options):
    command = [sys.executable, Path(__file__).with_name("with_workers.py"), *line.split()]
    environment = os.environ | {"START": start, "FAULT": fault, "NOTES": os.path.abspath("notes")}
    return subprocess.Popen(command, env=environment, stdout=-1, stderr=subprocess.STDOUT, text=True, **options)


def run(*args, **options):
    process = started(*args, **options)
    said = process.communicate()[0]
    return process.returncode, said, process.pid


def writers():
    return {int(path.name) for path in Path("notes").iterdir()}


def tree(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def part_files():
    return list(Path().rglob("*.ctwimg-part"))


@pytest.mark.parametrize("start", STARTS)
def test_outputs_and_messages_are_those_of_one_thread(start):
    Path("in/13.png").write_bytes(Path("in/13.png").read_bytes()[:50])
    Path("in/deep/readme.txt").write_text("no picture")
    os.utime("in/deep", (1e9, 1e9))
    lines = [
        "compress in -rv -e fast --copy-others --verify --manifest out/sums -o out/packed",
        "compress in -rv -e fast --copy-others --exclude 2* -o out/packed",
        "verify out/packed -r --manifest out/sums",
        "decompress out/packed -rv --format bmp -o out/bmp",
        "restore out/packed -rv --copy-others --remove -o out/back",
    ]

    def timeless(said):
        return re.sub(r"[\d.]+ s$", "", said, flags=re.MULTILINE)

    def results():
        files = tree("out")
        return files | {"sums": sorted(files["sums"].splitlines())}

    alone = [run(f"{line} -T 1") for line in lines]
    assert writers() <= {pid for *_, pid in alone}
    expected = results()
    shutil.rmtree("out")
    for line, (status, said, _) in zip(lines, alone, strict=True):
        shared = run(f"{line} -T 3", start)
        assert (shared[0], timeless(shared[1])) == (status, timeless(said))
        if line is lines[0]:
            assert writers() - {shared[2], *(pid for *_, pid in alone)}
            assert os.stat("out/packed/deep").st_mtime == 1e9
    assert results() == expected and tree("out/back").items() >= tree("in").items()


def test_a_few_files_start_no_workers():
    status, _, pid = run("compress in/deep -r -T 4")
    assert status == 0 and writers() == {pid}


@pytest.mark.parametrize("start", STARTS)
def test_a_worker_that_dies_is_the_error_of_one_file(start):
    before = tree("in")
    status, said, _ = run("compress in -r -e fast -T 2 --remove", start, "death")
    lines = said.splitlines()
    assert status == 1 and lines[-1].startswith(f"{COUNT - 2} files compressed") and lines[-1].endswith("2 failed")
    assert lines[:-1] == [
        f"ctwimg: {Path('in', name)}: the process that worked on it ended with status 3"
        for name in ("07.png", "40.png")
    ]
    after = {
        name.replace(".ctwi", ".png"): ctwimg.restore(data) if name.endswith(".ctwi") else data
        for name, data in tree("in").items()
    }
    assert after == before


def test_threads_stand_in_for_workers_that_cannot_start():
    status, said, pid = run("compress in -r -e fast -T 2", fault="no start")
    assert status == 0 and said.startswith(f"{COUNT} files compressed") and writers() == {pid}


@posix
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("name", "to_group"), [("SIGINT", True), ("SIGHUP", True), ("SIGTERM", False), ("SIGKILL", False)]
)
def test_workers_clean_up_and_end_with_the_run(start, name, to_group):
    process = started("compress in -r -e fast -T 2 -o out", start, "stall", start_new_session=True)
    while len(writers()) < 2:
        assert process.poll() is None
        time.sleep(0.01)
    assert part_files()
    (os.killpg if to_group else os.kill)(process.pid, getattr(signal, name))
    said = process.communicate(timeout=30)[0]  # which ends once no worker holds the pipe
    assert (process.returncode, said) == ((-9, "") if name == "SIGKILL" else (130, "ctwimg: interrupted\n"))
    assert not tree("out")


@posix
def test_an_output_serves_one_input_whichever_worker_comes_to_it():
    shutil.copytree("in", "twin")
    Path("out/in").mkdir(parents=True)
    Path("out/twin").symlink_to("in")
    run("compress in twin -r -e fast -T 2 --remove -o out", fault="unseen clash")
    assert len(tree("out/in")) + len(tree("in")) + len(tree("twin")) == 2 * COUNT


def test_small_files_go_in_groups_and_large_ones_alone():
    sizes = [100] * 40 + [10**7] + [100] * 200
    schedule = Schedule(sizes, sizes, 4)
    groups = list(iter(lambda: schedule.take(2, in_groups=True), []))
    assert [order.number for group in groups for order in group] == list(range(len(sizes)))
    assert [len(group) for group in groups[:5]] == [16, 16, 8, 1, 16] and len(groups[-1]) == 1
    assert (groups[0][0].threads, groups[-1][0].threads) == (2, 4)
