"""protect, repair, verify --quick and decompress --salvage."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ctwimg
from ctwimg._file.reader import Reader

from ..damage import flipped, noise, ruined, without_sectors
from ..make_golden import golden_files
from ..pictures import photo, pillow_file
from .test_commands import listing, posix, put

ARCHIVE = Path("a.ctwi")


@pytest.fixture
def packed(cli):
    """The bytes of a protected a.ctwi, whose source is gone."""
    put("a.png")
    assert cli("compress", "--recovery", "2%", "--remove", "a.png")[0] == 0
    return ARCHIVE.read_bytes()


def test_protect_takes_files_of_every_release_and_gives_them_back(cli):
    files = {f"in/{n}.ctwi": each.path.read_bytes() for n, each in enumerate(golden_files()) if "4/" not in str(each)}
    for name, data in files.items():
        put(name, data=data)
    assert cli("protect", "-r", "in")[:2] == (0, f"{len(files)} files protected\n")
    assert all(Path(name).read_bytes()[7:].startswith(data) for name, data in files.items())
    assert cli("protect", "-r", "in")[1] == f"0 files protected, {len(files)} already so\n"
    assert cli("verify", "--quick", "-qr", "in") == (0, "", "")
    assert cli("protect", "-r", "in", "--recovery", 50)[0] == cli("protect", "-r", "in", "--recovery", 0)[0] == 0
    assert {name: Path(name).read_bytes() for name in files} == files


@posix
def test_a_rewritten_file_keeps_its_time_its_permissions_and_its_links(cli, packed):
    ARCHIVE.write_bytes(flipped(packed, 999))
    os.utime(ARCHIVE, (1e9, 1e9))
    ARCHIVE.chmod(0o440)
    os.symlink("a.ctwi", "link.ctwi")
    for command in (["repair"], ["protect", "--recovery", 30]):
        assert cli(*command, "link.ctwi", "a.ctwi")[0] == 0
        assert (ARCHIVE.stat().st_mtime, ARCHIVE.stat().st_mode & 0o777) == (1e9, 0o440) and os.path.islink("link.ctwi")


@pytest.mark.parametrize("place", [0, 5, 6, 12, 30, 2000, -300, -150, -1], ids=str)
@pytest.mark.parametrize("quick", [[], ["--quick"]], ids=["whole", "quick"])
def test_damage_anywhere_is_found_and_repaired(cli, packed, place, quick):
    ARCHIVE.write_bytes(flipped(packed, 8 * (place % len(packed))))
    status, _, errors = cli("verify", *quick, "a.ctwi")
    assert status == 1 and "it can be repaired" in errors
    assert cli("repair", "-n", "a.ctwi")[1].startswith("a.ctwi: would be repaired") and ARCHIVE.read_bytes() != packed
    assert cli("repair", "a.ctwi") == (0, "a.ctwi: repaired\n1 file repaired\n", "")
    assert ARCHIVE.read_bytes() == packed and listing() == ["a.ctwi"]
    assert cli("repair", "a.ctwi") == (0, "0 files repaired, 1 sound\n", "")


@pytest.mark.parametrize("place", [0, 30, 2000])
@pytest.mark.parametrize("command", [["restore", "-v"], ["decompress"], ["decompress", "--salvage"]], ids=" ".join)
def test_reading_repairs_in_memory(cli, packed, place, command):
    broken = flipped(packed, 8 * place)
    ARCHIVE.write_bytes(broken)
    status, _, errors = cli(*command, "-r", ".")
    assert status == 0 and "repaired in memory" in errors and ARCHIVE.read_bytes() == broken
    assert Path("a.png").read_bytes() == pillow_file(photo(), "PNG")


def test_a_picture_in_another_format_is_repaired_too(cli, packed):
    ARCHIVE.write_bytes(flipped(packed, 16000))
    assert cli("decompress", "a.ctwi", "-o", "a.bmp")[0] == 0 and np.array_equal(Image.open("a.bmp"), photo())


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: ruined(data, 100, 3000), "more than its recovery record can rebuild"),
        (lambda data: data + b"another file", "12 bytes follow its end"),
        (lambda data: flipped(data[7 : Reader(data).header.file_size], 9999), "it has no recovery record"),
        (lambda data: data[:3000], "its recovery record is cut off"),
        (lambda data: data[:900] + b"x" + data[900:], "bytes were inserted"),
    ],
)
def test_what_cannot_be_repaired_is_not_changed(cli, packed, damage, cause):
    ARCHIVE.write_bytes(damage(packed))
    for command in (["verify"], ["verify", "--quick"], ["repair"], ["protect"], ["protect", "--recovery", 0]):
        status, _, errors = cli(*command, "a.ctwi")
        assert status == 1 and "cannot be repaired" in errors and cause in errors
        assert ARCHIVE.read_bytes() == damage(packed) and listing() == ["a.ctwi"]


def test_protect_keeps_the_record_that_a_repair_needs(cli, packed):
    ARCHIVE.write_bytes(flipped(packed, 9999))
    for percent in (0, 5):
        status, _, errors = cli("protect", "--recovery", percent, "a.ctwi")
        assert status == 1 and "ctwimg repair" in errors and ARCHIVE.read_bytes() == flipped(packed, 9999)


@pytest.mark.parametrize("option", ["--remove", "--update", "--keep-both"])
@pytest.mark.parametrize(
    ("damage", "command"),
    [
        (lambda data: flipped(data, 0), "repair"),
        (lambda data: flipped(data, 9999), "repair"),
        (lambda data: data[:-20], "repair"),
        (lambda data: data[: Reader(data).header.file_size], "protect"),
    ],
)
def test_compress_waits_until_an_output_is_mended(cli, packed, damage, command, option):
    put("a.png")
    ARCHIVE.write_bytes(damage(packed))
    status, _, errors = cli("compress", "a.png", option)
    assert status == 1 and f"`ctwimg {command}`" in errors and listing() == ["a.ctwi", "a.png"]
    assert cli(command, "a.ctwi")[0] == cli("compress", "a.png", option)[0] == 0 and ARCHIVE.read_bytes() == packed


def test_an_update_says_that_it_drops_a_record(cli, packed):
    put("a.png", data=pillow_file(photo(9, 9), "PNG"))
    assert "no recovery record, unlike" in cli("compress", "a.png", "--update")[2]


def test_protect_renews_a_lost_record(cli, packed):
    ARCHIVE.write_bytes(packed[: Reader(packed).header.file_size + 9])
    assert "recovery record is lost" in cli("verify", "a.ctwi")[2]
    assert cli("restore", "a.ctwi")[::2] == (0, "")
    assert cli("protect", "a.ctwi")[0] == 0 and ARCHIVE.read_bytes() == packed


def test_a_file_that_is_replaced_during_its_repair_is_left_alone(cli, packed, monkeypatch):
    def replace(*_):
        Path("new").write_bytes(b"new")
        os.replace("new", ARCHIVE)

    ARCHIVE.write_bytes(flipped(packed, 9999))
    monkeypatch.setattr("ctwimg._disk.outputs.copy_attributes", replace)
    assert cli("repair", "a.ctwi")[0] == 1 and ARCHIVE.read_bytes() == b"new"


def test_quick_decodes_nothing(cli, packed, monkeypatch):
    monkeypatch.setattr("ctwimg._file.reader.decode_tile", None)
    assert (cli("verify", "--quick", "a.ctwi")[0], cli("verify", "a.ctwi")[0]) == (0, 1)


def test_info_and_a_rerun_tell_of_the_record(cli, packed):
    added = len(packed) - len(ctwimg.compress(pillow_file(photo(), "PNG"), name="a.png"))
    assert f"recovery record: {added:,} bytes" in cli("info", "a.ctwi")[1]
    put("b.png")
    cli("compress", "b.png")
    assert "no recovery record" in cli("compress", "--recovery", 2, "b.png")[2]


@pytest.fixture
def four_tiles():
    """Noise, as a PNG's picture in a.ctwi, and where the tiles start."""
    pixels = np.frombuffer(noise(1024 * 1024), np.uint8).reshape(1024, 1024) // 2 + 1
    data = ctwimg.compress(pillow_file(pixels, "PNG", compress_level=0), name="a.png", method="ctw", recovery=2)
    return pixels, data, [tile.start for tile in Reader(data).header.tiles[0]]


def test_salvage_writes_the_intact_tiles(cli, four_tiles):
    pixels, data, starts = four_tiles
    ARCHIVE.write_bytes(without_sectors(data, *range(starts[1] // 4096 + 2, starts[1] // 4096 + 20)))
    assert cli("decompress", "a.ctwi")[0] == 1 and listing() == ["a.ctwi"]
    for _ in ("writes it", "finds it there"):
        status, _, errors = cli("decompress", "--salvage", "-v", "a.ctwi")
        salvaged = np.asarray(Image.open("a.png"))
        assert status == 1 and f"{(salvaged == 0).mean():.1%} of its picture was lost" in errors
        assert 0 < (salvaged == 0).mean() < 0.6 and np.array_equal(salvaged[salvaged > 0], pixels[salvaged > 0])
    assert cli("decompress", "--salvage", "--remove", "a.ctwi")[0] == 2


def test_salvage_takes_a_truncated_jpeg(cli):
    jpeg = pillow_file(np.tile(photo(300, 400), (3, 3, 1)), "JPEG")
    data = ctwimg.compress(jpeg, name="a.jpg")
    ARCHIVE.write_bytes(data[: len(data) * 3 // 4])
    status, _, errors = cli("decompress", "--salvage", "a.ctwi")
    assert status == 1 and 20 < float(re.search(r"([\d.]+)% of its picture", errors)[1]) < 80
    put("a.jpg", data=jpeg)
    assert np.array_equal(np.asarray(Image.open("a.png"))[:100], np.asarray(Image.open("a.jpg"))[:100])


def test_salvage_writes_nothing_where_nothing_is_left(cli):
    ARCHIVE.write_bytes(flipped(ctwimg.encode(photo()), 9999))
    put("b.ctwi", data=flipped(ctwimg.encode(photo()), 99))
    status, _, errors = cli("decompress", "--salvage", "a.ctwi", "b.ctwi")
    assert status == 1 and "none of its picture" in errors and "header" in errors and listing() == ["a.ctwi", "b.ctwi"]
