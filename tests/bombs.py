"""Files that make much of little. Each function takes how many times to repeat its trick."""

import gzip
import struct
import zlib

import numpy as np

from ctwimg._base.fields import checksum, deflate, varints

from . import image_files
from .image_files import chunk
from .pictures import photo, pillow_file

EMBEDDED_GRAY_8X8 = varints(2, 1, 2, 8, 8, 1, 0)


def ctwi(spans, original_size, original_checksum=bytes(4), metadata=b"", shown=EMBEDDED_GRAY_8X8, format=0):
    """With no stored frames. The fields are those of docs/format.md."""
    packed, block = deflate(metadata) if metadata else b"", deflate(spans)
    recipe = varints(2, len(spans), len(block)) + block
    fields = varints(0, 0, len(metadata)) + (varints(len(packed)) + checksum(packed) if metadata else b"")
    fields += varints(0) + shown + varints(format, 0, original_size) + original_checksum
    fields += varints(len(recipe)) + checksum(recipe)
    head = b"\x89CTWI" + varints(2, len(fields)) + fields
    return head + checksum(head) + packed + recipe


def holding(original, **options):
    return ctwi(varints(0, len(original)) + original, len(original), checksum(original), **options)


def empty_spans(count):
    return ctwi(varints(0, 0) * count, 0)


def nested_empty_spans(count):
    return ctwi(varints(12, 0, count) + varints(0, 0) * count + varints(0), 0)


def quotes(count):
    return ctwi(varints(1, 0, 1 << 16) * count, count << 16, metadata=bytes(1 << 16))


def discarded_quotes(count):
    """One byte of the original, made of ever so many."""
    return ctwi(varints(12, 1, count) + varints(1, 0, 1 << 16) * count + varints(0), 1, metadata=bytes(1 << 16))


def empty_chunks(count):
    runs = (varints(1 << 10, 0, 0)) * count
    return ctwi(varints(15, count << 10, 0, len(runs)) + runs, count << 10)


def amendments(count):
    return ctwi(varints(3, 1, 1, 0, 1, 0, 16 * count) + varints(0, 0) * 8 * count, 1)


def nifti_head(*sides):
    head = bytearray(image_files.nifti(np.zeros((1, 1, 1)))[:352])
    struct.pack_into("<8h14xh", head, 40, len(sides), *sides, *[1] * (7 - len(sides)), 2)
    return bytes(head)


def gzip_inside(count):
    return holding(gzip.compress(nifti_head(256, 256, min(count, 2000)) + bytes(min(count, 2000) << 16)))


def png_text(count):
    return image_files.png(photo(4, 4), before=b"".join(chunk(b"tEXt", b"k%d\0v" % n) for n in range(count)))


def png_deflated_text(count):
    text = zlib.compress(bytes(1 << 16))
    return image_files.png(photo(4, 4), before=b"".join(chunk(b"zTXt", b"k%d\0\0" % n + text) for n in range(count)))


def gzip_members(count):
    return gzip.compress(nifti_head(2, 2) + bytes(4)) + gzip.compress(b"") * count


def gzip_tail(count):
    return gzip.compress(nifti_head(2, 2) + bytes(min(count, 2000) << 16))


def tiny_slices(count):
    return gzip.compress(nifti_head(1, 1, 20, count) + bytes(20 * count))


def tiny_images(count):
    return b"P5 1 1 255\n\0" * count


def gif_frames(count):
    return b"GIF89a\1\0\1\0\0\0\0" + b",\0\0\0\0\1\0\1\0\0\2\2D\1\0" * count + b";"


def tiff_directories(count, entries, before=b""):
    """All alike. `before` lies at offset 8."""
    body = b"".join(struct.pack("<HHII", *entry) for entry in sorted(entries))
    first, size = 8 + len(before), len(body) + 6
    links = [first + size * n for n in range(1, count)] + [0]
    directories = (struct.pack("<H", len(entries)) + body + struct.pack("<I", link) for link in links)
    return b"II*\0" + struct.pack("<I", first) + before + b"".join(directories)


def shared_strips(count, directories=None):
    """Every strip of every directory is the same byte."""
    table = struct.pack("<I", 8) * count
    entries = [(256, 4, 1, 1), (257, 4, 1, count), (258, 3, 1, 8), (273, 4, count, 8), (278, 4, 1, 1)]
    return tiff_directories(directories or count // 8, [*entries, (279, 4, count, 8)], table)


def shared_description(count):
    entries = [(256, 4, 1, 1), (257, 4, 1, 1), (258, 3, 1, 8), (273, 4, 1, 8), (279, 4, 1, 1)]
    return tiff_directories(count // 8, [*entries, (270, 2, 16 * count, 8)], b"a" * 16 * count)


def dicom_long_syntax(count):
    syntax = b"1.2.840.10008.1.2.1".ljust(16 * count)
    elements = b"\x09\0\1\0LO\0\0" * count
    return bytes(128) + b"DICM\2\0\x10\0UN\0\0" + struct.pack("<I", len(syntax)) + syntax + elements


def jpeg_scans(count):
    """Each further scan says in a few bytes that one more bit of every block's AC coefficients is 0."""
    data = pillow_file(np.zeros((1024, 1024), "u1"), "JPEG", progressive=True)
    return data[:-2] + data[data.rindex(b"\xff\xda") : -2] * count + data[-2:]


def jpeg_segments(count):
    data = pillow_file(photo(8, 8), "JPEG")
    return data[:2] + b"\xff\xfe\0\2" * count + data[2:]


def jpeg_starts(count):
    return pillow_file(photo(8, 8), "JPEG") + b"\xff\xd8\xff\xfe\0\2" * count


ARCHIVES = (empty_spans, nested_empty_spans, quotes, discarded_quotes, empty_chunks, amendments, gzip_inside)
SOURCES = (
    *(png_text, png_deflated_text, gzip_members, gzip_tail, tiny_slices, tiny_images, gif_frames, shared_strips),
    *(shared_description, dicom_long_syntax, jpeg_scans, jpeg_segments, jpeg_starts),
)
