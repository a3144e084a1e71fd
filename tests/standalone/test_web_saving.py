"""The page's names and ZIP files, from their sources, under Node."""

import time
import zipfile
import zlib

import pytest

from ctwimg._archive.names import restored_name
from ctwimg._base.formats import FORMATS
from ctwimg._file.container import Original

from .web import SOURCES, run_node

pytestmark = pytest.mark.slow
NAMES, ZIP = SOURCES / "page" / "names.mjs", SOURCES / "page" / "zip.mjs"

# A file of zeros is only a size, and becomes a hole.
WRITING = """
    const zip = new module.Zip(), file = fs.openSync(given.path, "w");
    for (const [name, size, crc, modified] of given.files) zip.add(name, { blob: { size }, crc, modified });
    let offset = 0;
    for (const part of zip.finish()) offset += part.size ?? fs.writeSync(file, part, 0, part.length, offset);
"""


def test_originals_are_named_as_by_the_package():
    cases = [(name, "png", "x.ctwi") for name in ("a.png", "../b/c.png", "..", "", None)] + [(None, None, "a.b.ctwi")]
    for name, known in FORMATS.items():
        cases += [(None, name, f"a{end.upper()}.ctwi") for end in ("", *known.extensions, *known.other_extensions)]
    script = "return given.map(([name, originalFormat, own]) => module.originalName({ name, originalFormat }, own));"
    assert run_node(NAMES, script, cases) == [restored_name(Original(name, 0, kind), own) for name, kind, own in cases]


def test_paths_are_safe_and_differ():
    paths = {
        "a.png": "a.png",
        "A.PNG": "A (2).PNG",
        "a (2).png": "a (2) (2).png",
        "é": "é",
        "e\u0301": "e\u0301 (2)",
        "folder": "folder (2)",
        "Folder/a.png": "Folder/a.png",
        "../..": "._/._",
        "..\\c:<b>\0\u202e\udce9.png": ".._c__b____.png",
        "nul.txt": "_nul.txt",
        "end. ": "end._",
        "é" * 300 + ".png": "é" * 118 + ".png",
    }
    script = """
        const paths = new module.Paths(), split = given.map((path) => path.split("/"));
        for (const parts of split) paths.reserveFolders(parts.slice(0, -1));
        return split.map((parts) => paths.claim(parts.slice(0, -1), parts.at(-1)).join("/"));
    """
    assert run_node(NAMES, script, list(paths)) == list(paths.values())


def written(path, files):
    run_node(ZIP, WRITING, {"path": path, "files": files})
    return zipfile.ZipFile(path)


def test_zip_keeps_names_and_times(tmp_path):
    moment = (2021, 3, 4, 5, 6, 8)
    files = [("é/한.png", 3, zlib.crc32(bytes(3)), 1000 * time.mktime((*moment, 0, 0, -1))), ("old", 0, 0, -5000)]
    with written(tmp_path / "a.zip", files) as archive:
        found = [(each.filename, each.date_time, archive.read(each)) for each in archive.infolist()]
    assert found == [("é/한.png", moment, bytes(3)), ("old", (1980, 1, 1, 0, 0, 0), b"")]


def test_zip_of_more_files_than_16_bits_count(tmp_path):
    names = [str(number) for number in range(66_000)]
    with written(tmp_path / "a.zip", [(name, 1, zlib.crc32(b"\0"), 0) for name in names]) as archive:
        assert archive.namelist() == names
        assert archive.read(names[-1]) == b"\0"
    assert b"PK\6\6" in (tmp_path / "a.zip").read_bytes()[-100:]  # zipfile itself does not heed the count


def test_zip_beyond_4_gib(tmp_path):
    with written(tmp_path / "a.zip", [("large", 5 << 30, 0, 0), ("after", 3, zlib.crc32(bytes(3)), 0)]) as archive:
        assert archive.getinfo("large").file_size == 5 << 30
        assert archive.open("large").read(4) == bytes(4)
        assert archive.read("after") == bytes(3)
