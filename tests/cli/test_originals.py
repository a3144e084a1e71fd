"""The command line's promise: the very file comes back, and a source goes only when that is certain."""

import errno
import json
import os
import stat
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ctwimg
from ctwimg._cli.batch import targets
from ctwimg._cli.commands import compress

from .. import image_files
from ..pictures import GOLDEN, assert_same, photo, pillow_file, pillow_frames
from .test_commands import listing, posix, put


def contents(folder="."):
    return {name: Path(folder, name).read_bytes() for name in listing(folder)}


def test_a_folder_comes_back_under_its_own_names(cli):
    for name, kind in {
        "a.png": "PNG",
        "a.jpg": "JPEG",
        "a.png.gif": "GIF",
        "s/scan.001": "TIFF",
        "s/scan.002": "BMP",
        "z.ome.tiff": "TIFF",
    }.items():
        put(name, data=pillow_file(photo(), kind))
    before = contents()
    assert cli("compress", "-r", ".")[0] == 0 and "6 skipped" in cli("compress", "-r", ".", "--remove")[1]
    assert listing() == [
        "a.jpg.ctwi",
        "a.png.ctwi",
        "a.png.gif.ctwi",
        "s/scan.001.ctwi",
        "s/scan.002.ctwi",
        "z.ome.ctwi",
    ]
    assert "original: z.ome.tiff, 9,356 bytes, TIFF" in cli("info", "z.ome.ctwi")[1]
    assert json.loads(cli("info", "--json", "a.jpg.ctwi")[1])[0]["original"]["format"] == "jpeg"
    assert cli("verify", "-r", ".")[0] == 0
    assert (
        "6 files restored" in cli("restore", "-r", ".")[1] and "6 skipped" in cli("restore", "-r", ".", "--remove")[1]
    )
    assert contents() == before


def test_a_later_file_with_the_same_stem_replaces_nothing(cli):
    for name in ("a.tif", "a.tiff"):
        put(name, data=pillow_file(photo(), "TIFF"))
        assert cli("compress", name, "--remove", "--force")[0] == 0
    assert cli("restore", "-r", ".", "--remove")[0] == 0 and listing() == ["a.tif", "a.tiff"]


@pytest.mark.parametrize("ignores_case", [False, True])
def test_the_file_system_is_asked_about_case(cli, monkeypatch, ignores_case):
    put("a.png", "A.bmp")
    if os.path.exists("A.png") and not ignores_case:
        pytest.skip("needs a disk that tells a from A")
    monkeypatch.setattr(targets, "_answers_to", lambda *_: ignores_case)
    cli("compress", "a.png", "A.bmp", "-o", "out")
    assert listing("out") == (["A.bmp.ctwi", "a.png.ctwi"] if ignores_case else ["A.ctwi", "a.ctwi"])


def test_the_probe_tells_the_truth_and_leaves_nothing(tmp_path):
    (tmp_path / "a").touch()
    assert targets._answers_to(tmp_path, "b", "B") == (tmp_path / "A").exists() and listing(tmp_path) == ["a"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("../up.png", "up.png"),
        ("/no/such/b.png", "b.png"),
        ("..", "a.png"),
        ("x\0y", "a.png"),
        pytest.param("\ud800", "a.png", marks=posix),  # NTFS has such names
        (None, "a.png"),
    ],
)
def test_a_stored_name_stays_in_the_folder(cli, name, expected):
    put("in/a.ctwi", data=ctwimg.compress(image_files.png(photo()), name=name))
    assert cli("restore", "in/a.ctwi", "-o", "out/")[0] == 0
    assert listing() == ["in/a.ctwi", f"out/{expected}"]


def test_decompress_gives_the_original_in_its_own_format(cli):
    data = pillow_file(photo(), "JPEG")
    put("a.jpeg", data=data)
    cli("compress", "a.jpeg", "--remove")
    for words in ((), ("-o", "b.jpg"), ("--format", "original")):
        assert cli("decompress", "a.ctwi", *words)[0] == 0
    assert Path("b.jpg").read_bytes() == Path("a.jpg").read_bytes() == data
    assert pillow_frames(Path("a.png").read_bytes()) == pillow_frames(data)


def test_new_kinds_are_taken_only_when_named_or_asked_for(cli):
    put("a.npy", "b.npy", data=image_files.npy(photo()))
    assert "2 of other kinds ignored" in cli("compress", "-r", ".", "--remove")[1]
    assert cli("compress", "a.npy", "--remove")[0] == cli("compress", "-r", ".", "--all-kinds", "--remove")[0] == 0
    assert listing() == ["a.ctwi", "b.ctwi"]


def test_pixels_only(cli):
    put(
        "a.png",
        data=image_files.png(photo(), before=image_files.chunk(b"prVt", b"?") + image_files.chunk(b"tEXt", b"k\0v")),
    )
    assert "not kept: PNG chunk prVt" in cli("compress", "a.png", "--pixels-only")[2]
    info = ctwimg.inspect(Path("a.ctwi").read_bytes())
    assert (info.original, info.version, Image.open("a.ctwi").info) == (None, 1, {"k": "v"})
    assert_same(np.asarray(Image.open("a.ctwi")), photo())


@pytest.mark.parametrize("source", sorted(GOLDEN.glob("source.*")), ids=lambda path: path.suffix)
def test_an_old_output_is_done_until_the_source_is_to_go(cli, source):
    name = "a" + source.suffix
    put(name, data=source.read_bytes())
    old = (GOLDEN / f"from-{source.suffix[1:]}.ctwi").read_bytes()
    put("a.ctwi", data=old)
    assert "1 skipped" in cli("compress", name, "-e", "fast")[1] and Path("a.ctwi").read_bytes() == old
    assert "1 file compressed" in cli("compress", name, "-e", "fast", "--remove")[1]
    assert listing() == ["a.ctwi"] and ctwimg.restore(Path("a.ctwi").read_bytes()) == source.read_bytes()


def test_a_source_stays_if_its_output_is_wrong(cli, monkeypatch):
    put("a.png")
    compress_file = compress.compress_file
    monkeypatch.setattr(
        compress, "compress_file", lambda data, *more, **options: compress_file(data + b"!", *more, **options)
    )
    status, output, errors = cli("compress", "a.png", "--remove")
    assert (
        status == 1 and "does not read back" in errors and "1 file compressed" in output and "1 not removed" in output
    )
    assert listing() == ["a.ctwi", "a.png"]


@posix
def test_permissions_times_owner_and_attributes_come_back(cli):
    put("a.png")
    os.chmod("a.png", 0o775)
    os.utime("a.png", ns=(123_456_789, 987_654_321))
    if os.geteuid() == 0:
        os.chown("a.png", 1234, 5678)
    try:
        os.setxattr("a.png", "user.note", b"kept")
    except (OSError, AttributeError):
        attributes = None
    else:
        attributes = ["user.note"]
    before = os.stat("a.png")
    assert cli("compress", "a.png", "--remove")[0] == cli("restore", "a.ctwi", "--remove")[0] == 0
    for field in ("st_mode", "st_uid", "st_gid", "st_mtime_ns"):
        assert getattr(os.stat("a.png"), field) == getattr(before, field)
    assert attributes is None or os.getxattr("a.png", "user.note") == b"kept"


@posix
def test_remove_leaves_links_alone(cli):
    put("b.png", "c.png")
    os.symlink("b.png", "a.png")
    os.link("c.png", "d.png")
    status, _, errors = cli("compress", "-r", ".", "--remove")
    assert status == 0 and errors.count("leaves alone") == 3
    assert sorted(os.listdir()) == ["a.png", "b.ctwi", "c.ctwi", "c.png", "d.ctwi", "d.png"]


@posix
def test_everything_new_is_synced_first_and_a_failure_keeps_the_source(cli, monkeypatch):
    synced = set()

    def failing(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EIO, "Input/output error")

    put("in/x/a.png", "b.png")
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    cli("compress", "-r", "in", "-o", "out", "--remove")
    assert synced == {os.stat(name).st_ino for name in (".", "out", "out/x", "out/x/a.ctwi")}
    monkeypatch.setattr(os, "fsync", failing)
    assert "could not be synced" in cli("compress", "b.png", "--remove")[2] and Path("b.png").exists()


@pytest.mark.parametrize("source", sorted(GOLDEN.glob("misread.*")), ids=lambda path: path.name)
def test_what_the_first_release_misread_is_corrected(cli, source):
    old = GOLDEN / f"from-{source.name}.ctwi"
    image = Image.open(source)
    image.info.pop("transparency", None)
    if source.suffix == ".png":
        image.info["transparency"] = (1, 2, 3)
    for target in ("a.png", "b" + source.suffix):
        assert cli("decompress", old, "-o", target)[0] == 0
    paths = [old, "a.png", "b.tif"] if source.suffix == ".tif" else [old, "a.png"]
    for path in paths:
        assert Image.open(path).convert("RGBA").tobytes() == image.convert("RGBA").tobytes()
    assert b"iDOT" not in Path("b" + source.suffix).read_bytes()
