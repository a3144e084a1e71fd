"""What WinFsp, Finder and Windows' pipes do differently. The first two are imitated from their documentation."""

import os
import shutil
import subprocess
import unicodedata
from pathlib import Path
from types import SimpleNamespace

import pytest

import ctwimg
from ctwimg._archive.folder import Folder
from ctwimg._archive.storage import LocalStorage
from ctwimg._base.limits import Limits
from ctwimg._cli.batch import snapshot
from ctwimg._cli.commands import mount
from ctwimg._cli.fuse import operations

from ..pictures import GOLDEN
from .test_commands import COMMAND, listing, put


def pretend(monkeypatch, platform):
    for module in (mount, operations):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform=platform))


@pytest.fixture
def served(tmp_path):
    (tmp_path / "a.ctwi").write_bytes(ctwimg.compress(b"coffee", name="café.txt"))
    storage = LocalStorage(tmp_path)
    return operations.Operations(Folder(storage, 1, Limits()), storage, "X:", shared=False)


def test_finder_may_ask_with_the_accents_apart(served, monkeypatch):
    pretend(monkeypatch, "darwin")
    name, opened = unicodedata.normalize("NFD", "/café.txt"), SimpleNamespace()
    served.open(name, opened)
    assert served.getattr(name)["st_size"] == 6 and served.read(name, 9, 0, opened) == b"coffee"
    served.release(name, opened)


def test_winfsp_is_shown_read_only_files_on_a_disk_with_a_size(served, monkeypatch, tmp_path):
    pretend(monkeypatch, "win32")
    disk = served.statfs("/")
    assert 0 <= shutil.disk_usage(tmp_path).total - disk["f_blocks"] * disk["f_frsize"] < disk["f_frsize"]
    assert served.getattr("/café.txt")["st_mode"] & 0o622 == 0o400


def test_a_mount_that_winfsp_fails_to_place_is_no_success(cli, monkeypatch):
    def failing(served, place, **options):
        assert "ro" not in options
        served.init_with_config(None, None)
        raise RuntimeError(1)

    pretend(monkeypatch, "win32")
    monkeypatch.setattr(mount, "_import_fuse", lambda: SimpleNamespace(FUSE=failing, fuse_version_major=2))
    monkeypatch.setattr(mount.signal, "signal", lambda *_: None)
    monkeypatch.setattr(operations, "_POLL_SECONDS", 9999)
    put("archive/a.png", "taken/a.png")
    assert cli("mount", "archive", "free") == (1, "", "ctwimg: FUSE could not mount free\n")
    assert "is taken" in cli("mount", "archive", "taken")[2]


def test_mapped_files_are_replaced_and_deleted(cli, monkeypatch):
    """Windows refuses both for as long as the mapping lasts."""
    monkeypatch.setattr(snapshot, "_MAPPED_FROM", 1)
    put("a.png")
    original, archive = Path("a.png").read_bytes(), Path("a.ctwi")

    def succeeds(line):
        status, _, errors = cli(*line.split())
        assert status == 0, errors

    succeeds("compress a.png")
    archive.write_bytes(archive.read_bytes()[:-1])
    succeeds("compress a.png --update")
    succeeds("compress a.png --force --remove")
    succeeds("protect a.ctwi")
    protected = archive.read_bytes()
    archive.write_bytes(protected[:99] + bytes([protected[99] ^ 1]) + protected[100:])
    succeeds("repair a.ctwi")
    assert archive.read_bytes() == protected
    succeeds("restore a.ctwi --remove")
    assert listing() == ["a.png"] and Path("a.png").read_bytes() == original


@pytest.mark.parametrize(("line", "said"), [("info", b""), ("restore -c", b"Broken pipe")])
def test_a_closed_pipe(line, said):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, *line.split(), GOLDEN / "2" / "thumbnail.jpg.ctwi"], stdout=writing, stderr=-1)
    os.close(writing)
    assert done.returncode == 1 and done.stderr.strip().rpartition(b": ")[2] == said
