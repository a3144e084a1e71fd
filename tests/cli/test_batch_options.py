"""--include, --exclude, --copy-others, --min-saving, --verify and --dry-run."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import ctwimg
from ctwimg._cli.commands import compress
from ctwimg._disk import outputs

from ..pictures import noise, photo, pillow_file
from .test_commands import listing, posix, put

NOISE = pillow_file(noise((40, 40, 3), "u1"), "WEBP", lossless=True)


def state(folder="."):
    return {path: (path.lstat().st_mtime_ns, path.lstat().st_size) for path in [Path(folder), *Path(folder).rglob("*")]}


@pytest.mark.parametrize(
    ("options", "taken"),
    [
        ("--include *.png", "a r/b r/s/d"),
        ("--include a.* --include c*", "a r/c"),
        ("--exclude *.png", "r/c"),
        ("--include *.png --exclude b*", "a r/s/d"),
        ("--include r/*.tif", "r/c"),
        ("--include ./r/s/*", "r/s/d"),
        ("--include **/a.png", "a"),
        ("--include s/", "r/s/d"),
        ("--include s", ""),
        ("--exclude s", "a r/b r/c"),
        ("--exclude in", "a r/b r/c r/s/d"),
    ],
)
def test_patterns(cli, options, taken):
    put("in/a.png", "in/r/b.png", "in/r/c.tif", "in/r/s/d.png")
    assert cli("compress", "-r", "in", "-o", "out", "-e", "fast", *options.split())[0] == 0
    assert listing("out") == [f"{name}.ctwi" for name in taken.split()]


def test_a_pattern_matches_either_name_of_an_archive_and_any_spelling_of_an_accent(cli):
    put("in/a.png", "in/b.tif", "in/e\u0301.gif")
    cli("compress", "-r", "in", "-o", "out")
    assert cli("restore", "-r", "out", "-o", "back", "--include", "*.tif", "--include", "\xe9.ctwi")[0] == 0
    assert listing("back") == ["b.tif", "e\u0301.gif"]
    assert cli("verify", "-r", "out", "--exclude", "[!a]*.ctwi")[1].count("OK") == 1
    assert "1 others ignored" in cli("compress", "in/a.png", "--exclude", "a.png")[1]


@posix
@pytest.mark.parametrize("options", [(), ("--exclude", "deep", "--min-saving", "5"), ("--verify",)])
def test_copy_others_gives_the_same_tree_back(cli, options):
    put("in/a.png", "in/deep/b.png", "in/c.png", "in/c.ctwi/d.png")
    put("in/a.xmp", "in/deep/.hidden", "in/junk.ctwi", data=b"text")
    put("in/empty", data=b"")
    put("in/noise.webp", data=NOISE)
    put("in/a.ctwi", "in/renamed", data=ctwimg.compress(b"an older archive", name="other"))
    os.makedirs("in/nothing/here")
    os.symlink("deep", "in/shortcut")
    os.symlink("a.xmp", "in/alias.xmp")
    for _ in range(2):
        assert cli("compress", "-r", "in", "-o", "out", "--copy-others", *options)[::2][0] == 0
        assert cli("restore", "-r", "out", "-o", "back", "--copy-others")[::2] == (0, "")
    assert subprocess.run(["diff", "-r", "in", "back"]).returncode == 0
    assert "a.png" not in listing("out") and os.readlink("back/shortcut") == "deep"
    assert os.stat("back/a.xmp").st_mtime_ns == os.stat("in/a.xmp").st_mtime_ns


def test_others_are_never_removed_and_a_damaged_image_is_copied_with_an_error(cli):
    put("in/a.png")
    put("in/bad.png", data=pillow_file(photo(), "PNG")[:99])
    put("in/notes.txt", "in/odd.ctwi", data=b"text")
    status, output, errors = cli("compress", "-r", "in", "-o", "out", "--copy-others", "--remove")
    assert status == 1 and "copied as it is" in errors and "3 copied, 1 failed" in output
    assert listing("in") == ["bad.png", "notes.txt", "odd.ctwi"]
    assert listing("out") == ["a.ctwi", "bad.png", "notes.txt", "odd.ctwi"]


def test_an_output_inside_the_input_is_not_copied_again(cli):
    put("a.png")
    put("notes.txt", data=b"text")
    for _ in range(2):
        assert cli("compress", "-r", ".", "-o", "out", "--copy-others")[0] == 0
    assert listing("out") == ["a.ctwi", "notes.txt"]


def test_restore_copies_a_picture_that_has_no_original(cli):
    data = ctwimg.encode(photo())
    put("in/a.ctwi", data=data)
    assert cli("restore", "-r", "in", "-o", "out", "--copy-others", "--remove")[0] == 0
    assert Path("out/a.ctwi").read_bytes() == Path("in/a.ctwi").read_bytes() == data


def test_min_saving(cli):
    put("a.png")
    put("b.webp", data=NOISE)
    status, output, _ = cli("compress", "-rv", ".", "--min-saving", "5%", "--remove")
    assert status == 0 and "b.webp: ignored (it would shrink by 0.0%)" in output and "1 others ignored" in output
    assert listing() == ["a.ctwi", "b.webp"]
    assert cli("restore", "a.ctwi")[0] == 0
    saving = 100 - 100 * os.path.getsize("a.ctwi") / os.path.getsize("a.png")
    assert cli("compress", "a.png", "--min-saving", saving + 0.1, "--remove")[0] == 0 and "a.png" in listing()
    assert cli("compress", "a.png", "--min-saving", saving - 0.1, "--remove")[0] == 0 and "a.png" not in listing()


@pytest.mark.parametrize(
    "line",
    ["compress a.png -o b", "compress a.png --pixels-only -o b", "restore a.ctwi -o b", "decompress a.ctwi -o b.bmp"],
)
def test_verify_reads_from_the_disk(cli, monkeypatch, line):
    def rename_and_spoil(temporary, path, replaces):
        """As a failing disk would, so the times stay."""
        status, path = os.stat(temporary), Path(path)
        Path(temporary).rename(path).write_bytes(path.read_bytes()[:-999] + bytes(999))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    put("a.png")
    cli("compress", "a.png")
    assert cli(*line.split(), "--verify")[0] == 0
    os.unlink(line.split()[-1])
    monkeypatch.setattr(outputs, "_rename", rename_and_spoil)
    status, _, errors = cli(*line.split(), "--verify")
    assert status == 1 and "does not read back" in errors and listing() == ["a.ctwi", "a.png"]


def test_a_dry_run_says_all_and_touches_nothing(cli, monkeypatch):
    put("in/a.png", "in/A.gif", "in/deep/b.png", "in/done.png")
    put("in/notes.txt", data=b"text")
    put("in/bad.png", data=b"\x89PNG\r\n\x1a\n")
    cli("compress", "in/done.png", "-o", "out/")
    shutil.copytree("out", "packed")
    before = state()
    monkeypatch.setattr(compress, "compress_file", None)
    status, output, errors = cli("compress", "-rn", "in", "-o", "out", "--copy-others", "--remove")
    lines = output.replace(os.sep, "/").splitlines()
    assert status == 1 and "bad.png" in errors
    assert "in/deep/b.png -> out/deep/b.ctwi: would be written, and the source would be removed" in lines
    assert "in/done.png: already done as out/done.ctwi, and the source would be removed" in lines
    counts = "3 files would be compressed, 2 would be copied, 1 skipped as already done, 1 failed"
    assert lines[-1] == f"{counts}; 4 sources would be removed"
    for command in ("restore", "decompress"):
        assert "done.png: would be written" in cli(command, "-r", "packed", "--dry-run")[1]
    assert state() == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--copy-others", "needs -o"),
        ("--min-saving 101", "percentage"),
        ("--min-saving nan", "percentage"),
        ("--min-saving 2,5", "such as 5 or 2.5"),
        ("--min-saving 5 -c", "needs an output file"),
        ("--verify -c", "--verify needs"),
        ("--include /", "empty"),
    ],
)
def test_what_makes_no_sense_is_refused(cli, words, cause):
    put("a.png")
    status, _, errors = cli("compress", "a.png", *words.split())
    assert status and cause in errors and listing() == ["a.png"]


@posix
def test_a_link_to_a_removed_picture_comes_back_as_a_link(cli):
    put("in/2024.png", "outside.png")
    links = {"latest.png": "2024.png", "0.png": "latest.png", "excluded.png": "2024.png"}
    for name, text in (links | {"far.png": "../outside.png"}).items():
        os.symlink(text, f"in/{name}")
    for _ in range(2):
        assert cli("compress", "-r", "in", "-o", "out", "--copy-others", "--remove", "--exclude", "ex*", "-T1")[0] == 0
    assert cli("restore", "-r", "out", "-o", "back", "--copy-others")[0] == 0
    assert {name: os.readlink(f"back/{name}") for name in links} == links
    assert {Path("back", name).read_bytes() for name in [*links, "far.png"]} == {Path("outside.png").read_bytes()}
