"""What the command line says when it stops short, and the names that restore gives."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import fsspec
import pytest

import ctwimg

from .. import image_files
from ..pictures import photo, pillow_file
from .test_commands import COMMAND, listing, posix, put
from .test_originals import contents

PNG = pillow_file(photo(), "PNG")
OURS = ctwimg.compress(PNG, name="a.png")
ANOTHER = ctwimg.compress(pillow_file(photo()[::-1], "PNG"), name="a.png")


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("existing", "said", "is_expendable"),
    [
        (flipped(OURS, 999), "a damaged copy of it", True),
        (OURS[:999], "a damaged copy of it", True),
        (b"", "is empty", True),
        (ctwimg.compress(PNG, name="a.png", effort="fast"), "the same file at effort fast", True),
        (ctwimg.encode(photo(), effort="fast"), "the same picture at effort fast", True),
        (ANOTHER, "another original (a.png, ", False),
        (flipped(ANOTHER, 999), "another original (a.png, ", False),
        (ctwimg.encode(photo()[::-1]), "another picture", False),
        (flipped(OURS, 9), "so damaged that", False),
        (bytes(512) + OURS[512:], "damaged at its start", False),
        (OURS[:5] + b"\x7f" + OURS[6:], "upgrade", False),
    ],
    ids=range(11),
)
def test_it_says_what_is_in_the_way(cli, existing, said, is_expendable):
    put("a.png", data=PNG)
    put("a.ctwi", data=existing)
    status, _, errors = cli("compress", "a.png", "--remove")
    assert status == 1 and "already exists" in errors and said in errors
    assert ("use --force" in errors, "would destroy" in errors) == (is_expendable, not is_expendable)
    assert contents() == {"a.png": PNG, "a.ctwi": existing}


def test_restore_warns_that_force_would_destroy_another_file(cli):
    put("a.ctwi", data=ANOTHER)
    put("a.png", data=PNG)
    assert "has other content: --force would destroy" in cli("restore", "a.ctwi")[2]


def test_verify_counts_what_it_did_not_check(cli):
    put("in/a.ctwi", data=OURS)
    put("in/film.mov", "in/deep/a.xmp", data=b"?")
    assert cli("verify", "-r", "in")[1].endswith("1 file checked; 2 of other kinds not checked\n")
    assert cli("verify", "-rq", "in") == (0, "", "")


def test_nothing_to_do_names_all_kinds_only_where_that_would_help(cli):
    put("a.npy", data=image_files.npy(photo()))
    put("b.txt", data=b"text")
    assert "--all-kinds would take the NumPy files" in cli("compress", "-r", ".")[1]
    for words in (["--exclude", "*.npy"], ["--exclude", "*.npy", "--all-kinds"]):
        output = cli("compress", "-r", ".", *words)[1]
        assert "nothing to do" in output and "--all-kinds" not in output


def test_restore_settles_names_as_the_mount_does(cli):
    wishes = {"a": "a.png", "a (2)": "a.png", "0": "a.png", "c.jpg": None, "d.2024": None, "sub/a (2)": "a.png"}
    jpeg = pillow_file(photo(), "JPEG")
    for archive, name in wishes.items():
        put(f"in/{archive}.ctwi", data=ctwimg.compress(jpeg + archive.encode(), name=name))
    assert cli("restore", "-r", "in", "-o", "out")[0] == 0
    expected = {"a.png": "a", "a (2).png": "a (2)", "0.png": "0", "c.jpg": "c.jpg", "d.2024.jpg": "d.2024"}
    expected |= {"sub/a.png": "sub/a (2)"}
    assert contents("out") == {name: jpeg + archive.encode() for name, archive in expected.items()}
    system = fsspec.filesystem("ctwi", fo=os.path.abspath("in"))
    assert system.cat(system.find("")) == contents("out")


def test_a_file_with_no_name_left_is_its_own_error(cli):
    put("in/a.ctwi", data=OURS)
    put("in/a.png.ctwi", data=ANOTHER)
    status, _, errors = cli("restore", "-r", "in", "-o", "out", "--force", "--remove")
    assert status == 1 and "a.png.ctwi: another file is restored as a.png" in errors
    assert contents() == {"in/a.png.ctwi": ANOTHER, "out/a.png": PNG}
    put("in/a.png", data=b"copied")
    assert cli("restore", "-r", "in", "-o", "all", "--copy-others")[0] == 1
    assert contents("all") == contents("in")


@pytest.mark.slow
@posix
def test_the_bar_moves_over_quick_files_and_makes_way_for_each_line(tmp_path):
    import pty
    import termios

    put(*(tmp_path / f"{number:02}.ctwi" for number in range(40)), data=OURS)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    every_update = os.environ | {"TQDM_MININTERVAL": "0"}
    process = subprocess.Popen(
        [*COMMAND, "verify", "-r", ".", "-T1"], cwd=tmp_path, stdout=theirs, stderr=theirs, env=every_update
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # Linux raises once it has closed
        for part in iter(lambda: terminal.read(4096), b""):
            shown += part
    assert process.wait() == 0 and len(set(re.findall(rb"(\d+)%\|", shown))) > 1
    lines = [line.rpartition(b"\r")[2].decode() for line in shown.split(b"\r\n")[:-1]]
    assert [Path(line).name for line in lines] == [f"{name}: OK" for name in listing(tmp_path)]


def test_removing_what_was_compressed_earlier_is_told(cli):
    put("a.png", "b.png")
    cli("compress", "a.png")
    assert cli("compress", "a.png", "b.png", "--remove")[1].endswith("1 skipped as already done; 2 sources removed\n")
