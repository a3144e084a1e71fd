"""compress --update and --keep-both."""

import shutil
from pathlib import Path

import fsspec
import pytest

import ctwimg

from ..pictures import photo, pillow_file
from .test_commands import listing, put

PACK = ("compress", "-r", "in", "-o", "out", "--copy-others", "--manifest", "sums")
PNGS = [pillow_file(photo(40 + number, 40), "PNG") for number in range(4)]


def contents(folder):
    return {name: Path(folder, name).read_bytes() for name in listing(folder)}


def restored(cli):
    """What restore gives. The manifest and the file system must agree with it."""
    shutil.rmtree("back", ignore_errors=True)
    assert cli("restore", "-qr", "out", "-o", "back", "--copy-others") == (0, "", "")
    assert cli("verify", "-qr", "out", "--manifest", "sums") == (0, "", "")
    files = fsspec.filesystem("ctwi", fo="out", skip_instance_cache=True)
    assert {name.lstrip("/"): files.cat(name) for name in files.find("")} == contents("back")
    return contents("back")


@pytest.fixture
def reused_names(cli):
    """Last month's files are in the archive, and two of this month's have their names."""
    put("in/a.png", "in/same.png", data=PNGS[0])
    put("in/a.txt", "in/same.txt", data=b"first")
    assert cli(*PACK)[0] == 0
    put("in/a.png", data=PNGS[1])
    put("in/a.txt", data=b"second")


def test_the_error_offers_both(cli, reused_names):
    before = contents("out")
    status, _, errors = cli(*PACK)
    assert status == 1 and errors.count("--keep-both") == errors.count("--update") == 2 and contents("out") == before


@pytest.mark.parametrize("effort", ["default", "fast"])
def test_update_replaces_only_what_differs(cli, reused_names, effort):
    before = {name: Path("out", name).stat().st_ino for name in listing("out")}
    assert cli(*PACK, "--update", "-e", effort)[0] == 0 and restored(cli) == contents("in")
    assert [name for name in before if Path("out", name).stat().st_ino != before[name]] == ["a.ctwi", "a.txt"]


def test_update_replaces_a_damaged_output_but_not_one_that_it_cannot_judge(cli, reused_names):
    put("out/same.ctwi", data=Path("out/same.ctwi").read_bytes()[:-1])
    put("out/a.ctwi", data=b"\x89CTWI\x63 of a later release")
    status, _, errors = cli(*PACK, "--update")
    assert status == 1 and "upgrade" in errors and Path("out/a.ctwi").read_bytes().endswith(b"release")
    assert ctwimg.restore(Path("out/same.ctwi").read_bytes()) == PNGS[0]


@pytest.mark.parametrize("words", ["--update --remove", "--update --keep-both", "--keep-both -f", "--update -f"])
def test_options_that_contradict_each_other(cli, words):
    status, _, errors = cli("compress", "a.png", *words.split())
    assert status == 2 and "cannot be combined" in errors


def test_keep_both_numbers_each_new_file_once(cli, reused_names):
    expected = contents("in") | {"a.png": PNGS[0], "a (2).png": PNGS[1], "a.txt": b"first", "a (2).txt": b"second"}
    assert "a (2).ctwi: would be written" in cli(*PACK, "--keep-both", "-n")[1] and len(listing("out")) == 4
    for effort in ("default", "default", "fast"):
        assert cli(*PACK, "--keep-both", "-e", effort)[0] == 0 and restored(cli) == expected
    for png in (PNGS[2], PNGS[1], PNGS[0]):
        put("in/a.png", data=png)
        assert cli(*PACK, "--keep-both", "--remove")[0] == 0 and not Path("in/a.png").exists()
        assert restored(cli) == expected | {"a (3).png": PNGS[2]}


def test_a_gap_in_the_numbers_brings_no_further_copy(cli, reused_names):
    cli(*PACK, "--keep-both")
    put("in/a.png", data=PNGS[2])
    cli(*PACK, "--keep-both")
    Path("out/a (2).ctwi").unlink()
    before = listing("out")
    assert cli(*PACK, "--keep-both")[0] == 0 and listing("out") == before


def test_a_source_that_is_numbered_already_keeps_its_name(cli, reused_names):
    put("in/a (2).png", data=PNGS[2])
    for _ in range(2):
        assert cli(*PACK, "--keep-both")[0] == 0
        assert [restored(cli)[name] for name in ("a.png", "a (3).png", "a (2).png")] == PNGS[:3]
    assert len(listing("out")) == 7


def test_two_kinds_with_one_stem(cli):
    for number in range(2):
        put("in/a.png", data=PNGS[number])
        put("in/a.bmp", data=pillow_file(photo(30 + number, 30), "BMP"))
        assert cli(*PACK, "--keep-both")[0] == cli(*PACK, "--keep-both")[0] == 0
    assert sorted(restored(cli)) == ["a (2).bmp", "a (2).png", "a.bmp", "a.png"]


@pytest.mark.parametrize("option", ["--update", "--keep-both"])
@pytest.mark.parametrize("savings", [(0, 99), (99, 0)], ids=["copied after", "copied before"])
def test_a_copy_and_an_archive_of_one_name_are_one_output(cli, option, savings):
    for png, saving in zip(PNGS, savings, strict=False):
        put("in/a.png", data=png)
        assert cli(*PACK, option, "--min-saving", saving)[0] == cli(*PACK, option, "--min-saving", saving)[0] == 0
    assert restored(cli) == ({"a.png": PNGS[1]} if option == "--update" else {"a.png": PNGS[0], "a (2).png": PNGS[1]})


def test_an_output_that_is_named_gets_the_number(cli):
    for png in (PNGS[0], PNGS[1], PNGS[1]):
        put("a.png", data=png)
        assert cli("compress", "a.png", "-o", "b.ctwi", "--keep-both")[0] == 0
    assert listing() == ["a.png", "b (2).ctwi", "b.ctwi"] and ctwimg.restore(Path("b (2).ctwi").read_bytes()) == PNGS[1]
