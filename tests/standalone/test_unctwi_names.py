"""unctwi names its outputs as `ctwimg restore` does, which is the judge here."""

import os
import random
import shutil
from pathlib import Path

import pytest

from ctwimg._base.formats import FORMATS

from ..pictures import ROOT, photo, pillow_file
from .program import pack, put, tree

pytestmark = pytest.mark.slow
PNG = pillow_file(photo(4, 4), "PNG")


@pytest.fixture
def both(unctwi, cli):
    """Restores with each program into a folder of its own, and returns what both gave."""

    def restore(*words):
        status = unctwi(*words, "-o", "ours/")[0]
        assert status == cli("restore", *words, "-o", "theirs/")[0]
        assert tree("ours") == tree("theirs")
        return tree("ours")

    return restore


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ("cat.png", "cat.png"),
        ("../../cat.png", "cat.png"),
        ("/nowhere/cat.png", "cat.png"),
        ("b/cat.png/./", "cat.png"),
        ("b\\cat.png", "b\\cat.png"),
        ("-", "-"),
        ("猫🐈.png", "猫🐈.png"),
        ("caf\udce9.png", "caf\udce9.png"),
        *((name, "a.png") for name in (None, ".", "..", "b/..", "/", "b\0.png", "\ud800.png", "\udc2f.png")),
    ],
    ids=ascii,
)
def test_a_stored_name_is_only_a_name(both, stored, expected):
    pack("a.ctwi", PNG, stored)
    assert both("a.ctwi") == {expected: PNG}
    assert sorted(os.listdir()) == ["a.ctwi", "ours", "theirs"]


def test_a_stored_dash_is_not_standard_output(unctwi):
    pack("a.ctwi", PNG, "-")
    assert unctwi.succeeds("a.ctwi") == b"" and Path("-").read_bytes() == PNG


@pytest.mark.parametrize("stored", ["x" * 300 + ".png", "猫" * 100 + ".png", "x." + "é" * 200, "." * 300], ids=len)
def test_a_long_name_ends_in_a_checksum(both, stored):
    pack("a.ctwi", PNG, stored)
    (name,) = both("a.ctwi")
    assert "~" in name


def test_a_nameless_original_takes_its_archives_name(both):
    pack("in/a.ctwi", PNG), pack("in/b.PNG.ctwi", PNG), pack("in/c.jpg.ctwi", PNG), pack("in/d.ctwi", b"text")
    assert set(both("-r", "in")) == {"a.png", "b.PNG", "c.jpg.png", "d.bin"}


def test_it_knows_the_extensions_of_every_format():
    source = (ROOT / "standalone/unctwi/names.c").read_text()
    for known in FORMATS.values():
        extensions = ", ".join(f'"{each}"' for each in known.extensions + known.other_extensions)
        assert f'{{"{known.name}", {{{extensions}}}}}' in source


def test_clashing_names(both):
    for archive in ("a (2).ctwi", "a.png.ctwi", "a.ctwi"):
        pack(f"in/{archive}", archive.encode(), "a.png")
    assert both("-r", "in") == {"a.png": b"a.ctwi", "a (2).png": b"a (2).ctwi"}


def test_random_clashes(both):
    chance = random.Random(0)
    archives = ["a.ctwi", "a.png.ctwi", "b.ctwi", "b.png.ctwi", "a (2).ctwi", "a.ctwi.ctwi", "c"]
    for folder in range(40):
        for archive in chance.sample(archives, 4):
            pack(f"in/{folder}/{archive}", archive.encode(), chance.choice(["a.png", "b.png", "a", *archives[:3]]))
    assert len(both("-r", "in")) > 100


def test_what_a_folder_yields(both):
    pack("in/a.ctwi", b"a", "a.txt"), pack("in/deep/er/renamed.dat", b"b", "b.txt"), pack("away/c.ctwi", b"c", "c.txt")
    put("in/notes.txt", b"notes"), put("in/._a.ctwi", b"\0\5\x16\7 attributes")
    pack("in/.0123456789abcdef.ctwimg-part", b"unfinished", "part.txt")
    os.symlink("../away", "in/link"), os.symlink("../away/c.ctwi", "in/linked.ctwi"), os.mkfifo("in/pipe.ctwi")
    assert both("-r", "in") == {"a.txt": b"a", "deep/er/b.txt": b"b", "c.txt": b"c"}


def test_several_folders_keep_their_names_and_a_file_counts_once(both):
    pack("one/a.ctwi", b"1", "a.txt"), pack("two/a.ctwi", b"2", "a.txt"), pack("b.ctwi", b"3", "b.txt")
    assert both("-r", "one/", "two", "b.ctwi", "./b.ctwi") == {"one/a.txt": b"1", "two/a.txt": b"2", "b.txt": b"3"}


def test_a_wiped_or_lost_archive_is_an_error(unctwi):
    put("in/wiped.CTWI", bytes(100)), os.symlink("nowhere", "in/lost.ctwi"), os.symlink("nowhere", "in/other")
    errors = unctwi.fails("-rt", "in")
    assert "wiped.CTWI" in errors and "lost.ctwi" in errors and "other" not in errors


def test_where_outputs_go(unctwi):
    pack("in/a.ctwi", PNG, "cat.png")
    os.mkdir("there")
    for words in ([], ["-o", "file"], ["-othere"], ["--output=new/er/"]):
        unctwi.succeeds("in/a.ctwi", *words)
    assert set(tree()) == {"in/a.ctwi", "in/cat.png", "file", "there/cat.png", "new/er/cat.png"}
    assert "use -r" in unctwi.fails("in")
    shutil.copy("in/a.ctwi", "-a.ctwi")
    assert unctwi.succeeds("-c", "--", "-a.ctwi") == PNG


def test_times_and_permissions(unctwi):
    pack("in/sub/a.ctwi", PNG, "a.png")
    wanted = {"sub/a.ctwi": (0o440, 10**18 + 123_456_000), "sub": (0o750, 11 * 10**17)}
    for name, (mode, time) in wanted.items():
        os.chmod(f"in/{name}", mode)
        os.utime(f"in/{name}", ns=(time, time))
    unctwi.succeeds("-r", "in", "-o", "out")
    found = [os.stat(name) for name in ("out/sub/a.png", "out/sub")]
    assert [(each.st_mode & 0o7777, each.st_mtime_ns) for each in found] == list(wanted.values())


def test_messages_hold_nothing_that_a_terminal_would_obey(unctwi):
    name = "猫\x1b[2J\n\x9b\u202e\udcff.png"
    pack("a.ctwi", PNG, name), put(name, b"other")
    errors = unctwi.fails("a.ctwi")
    assert r"猫\x1b[2J\x0a\u009b\u202e\xff.png" in errors and errors[:-1].isprintable()
