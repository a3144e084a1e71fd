"""A folder of sources, and its archive."""

import os
from pathlib import Path

import ctwimg
from ctwimg._cli import main

from . import image_files
from .pictures import photo, pillow_file

SOURCES = {
    "a.png": pillow_file(photo(), "PNG"),
    "a.jpg": pillow_file(photo(99, 99), "JPEG"),
    "a.xmp": b"<x/>",
    "scans/stack.tif": image_files.tiff(image_files.signed_volume(5)),
    "scans/50% é#1.tif": image_files.tiff(image_files.signed_volume(5) + 1, compression="zlib"),
    "scans/picture.ctwi": ctwimg.encode(photo()),
    "n" * 251 + ".bmp": pillow_file(photo(), "BMP"),
}


def make_archive(top):
    sources, archive = Path(top, "sources"), Path(top, "archive")
    for number, (name, data) in enumerate(SOURCES.items()):
        path = sources / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        path.chmod(0o600 + number)
        os.utime(path, ns=(0, 10**18 + number))
    (sources / "empty").mkdir()
    assert main(["compress", "-rq", "-e", "fast", "--copy-others", str(sources), "-o", str(archive)]) == 0
    return sources, archive


def spoil(path, at):
    data = bytearray(Path(path).read_bytes())
    data[at] ^= 1
    Path(path).write_bytes(data)
