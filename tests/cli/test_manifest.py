"""compress --manifest and verify --manifest. sha256sum itself is the judge of the lists."""

import codecs
import os
import shutil
import subprocess
from hashlib import sha256
from pathlib import Path

import pytest

from ctwimg._disk.outputs import Outputs

from ..pictures import photo, pillow_file
from .test_commands import COMMAND, listing, posix, put

PACK = ("compress", "-r", "in", "-o", "out", "--copy-others", "--manifest", "sums")
CHECK = ("verify", "-r", "out", "--manifest", "sums")
SUMS = Path("sums")
OTHER_PNG = pillow_file(photo(40, 40), "PNG")
needs_sha256sum = pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs sha256sum")


def digest_of(name):
    return sha256(Path(name).read_bytes()).hexdigest()


@pytest.fixture
def tree(cli):
    put("in/a.png", "in/2024/b.png")
    put("in/2024/b.xmp", data=b"sidecar")
    assert cli(*PACK)[0] == 0


@posix
@needs_sha256sum
def test_sha256sum_checks_the_restored_tree(cli):
    names = ["a.png", "a.jpg", "-", " b.png", "*c.png", "d\\e.png", "f\ng.png", "h\r.png", "\udcff.png", "é/#i.png"]
    put(*(f"in/{name}" for name in names))
    put("in/notes.txt", "in/old.ctwi", data=b"text")
    assert cli(*PACK)[0] == cli(*CHECK)[0] == cli("restore", "-r", "out", "-o", "back", "--copy-others")[0] == 0
    done = subprocess.run(["sha256sum", "--strict", "-c", "../sums"], cwd="back", capture_output=True, check=True)
    assert done.stdout.count(b": OK\n") == len(names) + 2
    theirs = subprocess.check_output(["sha256sum", "--", *(f"./{name}" for name in listing("in"))], cwd="in")
    SUMS.write_bytes(theirs)
    assert cli(*CHECK, "-q") == (0, "", "")


def test_a_rerun_adds_and_updates_but_removes_nothing(cli, tree):
    before = SUMS.read_text().splitlines()
    assert cli(*PACK)[0] == 0 and SUMS.read_text().splitlines() == before
    Path("in/2024/b.png").unlink()
    put("in/a.png", "in/c.png", data=OTHER_PNG)
    assert cli(*PACK)[0] == 1 and SUMS.read_text().splitlines() == [*before, f"{digest_of('in/c.png')}  c.png"]
    assert cli(*PACK, "--update")[0] == cli(*CHECK)[0] == 0
    assert f"{digest_of('in/a.png')}  a.png" in SUMS.read_text() and len(SUMS.read_text().splitlines()) == 4


def test_an_archive_from_before_gets_its_manifest(cli):
    put("in/a.png", "in/b.png")
    assert cli("compress", "in/a.png", "-o", "out/")[0] == cli("compress", "in/b.png", "-o", "out/", "--pixels-only")[0]
    assert cli(*PACK)[0] == 0 and cli(*CHECK)[1].endswith("2 files in the manifest: 0 missing, 0 failed, 0 unlisted\n")


@pytest.mark.parametrize("quick", [[], ["--quick"]], ids=["whole", "quick"])
def test_verify_names_what_is_missing_differs_or_is_unlisted(cli, tree, quick):
    put("out/new.txt", data=b"new")
    assert cli(*CHECK, *quick, "-q") == (0, "", "ctwimg: new.txt: unlisted\n")
    Path("out/2024/b.ctwi").unlink()
    put("out/2024/b.xmp", data=b"rotten!")
    put("other/a.png", data=OTHER_PNG)
    cli("compress", "other/a.png", "-o", "out", "--force")
    status, _, errors = cli(*CHECK, *quick)
    assert status == 1 and "2024/b.png: missing" in errors and "2024/b.xmp differs" in errors
    assert ("a.png differs" in errors) == (not quick)


def test_a_vanished_archive_or_an_empty_list_fails(cli, tree):
    shutil.rmtree("out")
    os.mkdir("out")
    assert cli(*CHECK)[2].count("missing") == 3 and cli(*CHECK)[0] == 1
    SUMS.write_text("\n")
    assert cli(*CHECK)[0] == 1 and "lists no file" in cli(*CHECK)[2]


SPELLINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "remarks": lambda text: ("# mine\n\n" + text.replace("\n", "\n \n")).encode(),
    "binary": lambda text: text.replace("  ", " *./").encode(),
    "capitals": lambda text: "".join(line[:64].upper() + line[64:] for line in text.splitlines(True)).encode(),
    "no end": lambda text: text.rstrip().encode(),
    "tags": lambda text: "".join(f"SHA256 ({line[66:]}) = {line[:64]}\n" for line in text.splitlines()).encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_lists_as_people_save_them(cli, tree, spelling):
    lines = SUMS.read_text().splitlines()
    SUMS.write_bytes(SPELLINGS[spelling](SUMS.read_text()))
    assert cli(*CHECK, "-q") == (0, "", "")
    put("in/c.png")
    assert cli(*PACK)[0] == 0
    kept = [line for line in SUMS.read_text().splitlines() if line.strip() not in ("", "# mine")]
    assert kept == [*lines, f"{digest_of('in/c.png')}  c.png"] and ("# mine" in SUMS.read_text()) == (
        spelling == "remarks"
    )


def test_another_kind_of_file_is_never_written_to(cli, tree):
    SUMS.write_text(SUMS.read_text() + "a shopping list\n")
    put("in/c.png")
    before = SUMS.read_bytes(), listing()
    for command in (PACK, CHECK):
        status, _, errors = cli(*command)
        assert status == 1 and "line 4 of sums" in errors and (SUMS.read_bytes(), listing()) == before


def test_a_line_that_a_crash_tore_is_dropped(cli, tree):
    whole = SUMS.read_bytes()
    SUMS.write_bytes(whole + whole[:40])
    assert cli(*PACK)[0] == 0 and SUMS.read_bytes() == whole


def test_an_entry_is_on_the_disk_before_its_source_goes(cli, monkeypatch):
    put("in/a.png", "in/b.png")
    synced, delete, fsync = [b""], Outputs.delete, os.fsync

    def noting(descriptor):
        fsync(descriptor)
        if SUMS.exists() and os.path.samestat(os.fstat(descriptor), SUMS.stat()):
            synced.append(SUMS.read_bytes())

    def checking(self, leaving, staying):
        assert f"{digest_of(leaving.name)}  {Path(leaving.name).name}\n".encode() in synced[-1]
        delete(self, leaving, staying)

    monkeypatch.setattr(os, "fsync", noting)
    monkeypatch.setattr(Outputs, "delete", checking)
    assert cli(*PACK, "--remove")[0] == 0 and listing("in") == []


def test_a_source_stays_if_it_cannot_be_listed(cli):
    put("in/a.png", "file")
    status, _, errors = cli("compress", "-r", "in", "--remove", "--manifest", "file/sums")
    assert status == 1 and "manifest" in errors and "a.png" in listing("in")


@pytest.mark.parametrize("manifest", ["in/sums", "out/sums"])
def test_the_manifest_does_not_list_itself(cli, manifest):
    put("in/a.png")
    for _ in range(2):
        assert cli(*PACK[:-1], manifest)[0] == 0 and Path(manifest).read_text().count("\n") == 1
    assert cli(*CHECK[:-1], manifest, "-q") == (0, "", "")


def test_no_output_replaces_the_manifest(cli):
    put("in/a.png")
    put("in/sums", data=b"text")
    for _ in range(2):
        assert cli(*PACK[:-1], "out/sums", "--update")[0] == 1 and Path("out/sums").read_text().endswith("  a.png\n")


def test_in_place_with_and_without_the_sources(cli):
    put("in/a.png", "in/sub/b.png")
    for removal in ("--keep", "--remove"):
        assert cli("compress", "-r", "in", "--manifest", "sums", removal)[0] == 0
        assert cli("verify", "-qr", "in", "--manifest", "sums") == (0, "", "")
    assert sorted(line[66:] for line in SUMS.read_text().splitlines()) == ["a.png", "sub/b.png"]


def test_a_dry_run_writes_no_list(cli):
    put("in/a.png")
    assert cli(*PACK, "-n", "--remove")[0] == 0 and listing() == ["in/a.png"]


def test_runs_that_share_a_manifest_lose_no_line(cli):
    for run in range(3):
        put(*(f"in{run}/{run}-{number}.txt" for number in range(60)), data=b"text")
    runs = [subprocess.Popen([*COMMAND, "compress", "-qr", f"in{run}", *PACK[3:]]) for run in range(3)]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert cli(*CHECK, "-q") == (0, "", "") and SUMS.read_text().count("\n") == 180


@pytest.mark.parametrize(
    "words",
    [
        "compress a.png --pixels-only --manifest sums",
        "compress - -o a.ctwi --manifest sums",
        "compress a.png -c --manifest sums",
        "verify out --manifest sums",
        "verify -r out in --manifest sums",
        "verify -r out --manifest sums --exclude a",
    ],
)
def test_what_cannot_be_listed_or_checked_is_a_usage_error(cli, words):
    assert cli(*words.split())[0] == 2
