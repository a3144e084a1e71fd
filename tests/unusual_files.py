"""Small files whose writers made unusual choices. They reach the rarer parts of recipes."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import png as pypng
from PIL import Image

from .deflate_streams import wayward_deflate
from .image_files import bare_tiff, bilevel_page, bmp, chunk, deflater, png, tiff
from .pictures import chart, photo, pillow_file

_COMPRESSION = 259


def chart_beside_photo(height):
    return np.hstack([chart(64, 96), photo(64, 96) // 16])[:height]


def packed_bits(text):
    return np.packbits(np.frombuffer(text.encode(), np.uint8) & 1).tobytes()


def wayward_lzw(data):
    """TIFF's, but it stops strings short, takes the later of two equal ones, and clears its table early."""
    text, table, count, at = f"{256:09b}", {}, 258, 0
    while at < len(data):
        size = 1
        while at + size < len(data) and data[at : at + size + 1] in table and (at + size) % 11:
            size += 1
        text += f"{table.get(data[at : at + size], data[at]):09b}"
        table[data[at : at + size + 1]], count, at = count, count + 1, at + size
        if count == 400:
            text, table, count = text + f"{256:09b}", {}, 258
    return packed_bits(text + f"{257:09b}")


def packets_across_rows():
    data = chart_beside_photo(5)[:, :50, 1].tobytes()
    strip = b"\x80" + b"".join(bytes([124]) + data[at : at + 125] for at in (0, 125))
    return bare_tiff(50, 5, 8, 1, strip, [(_COMPRESSION, 3, 1, 32773)])


def fax_in_other_codes():
    white = "001" + "10011" + "0000110111"  # horizontal mode, where a vertical one would do
    return bare_tiff(8, 2000, 1, 0, packed_bits((white + "1" * 999) * 2), [(_COMPRESSION, 3, 1, 4)])


def interlaced_png(values, bits):
    file = io.BytesIO()
    pypng.Writer(*values.shape[::-1], greyscale=True, bitdepth=bits, interlace=True).write(file, values)
    return file.getvalue()


def animated_png(depth, colour_type, channels, extra=b""):
    """An APNG of random patches, with every way to blend and to dispose."""
    rng, body, number = np.random.default_rng(depth + colour_type), b"", 0
    for index, (disposal, blends) in enumerate([(0, 0), (2, 1), (1, 1), (0, 1), (1, 0), (2, 0)]):
        side, corner = (6, index) if index else (12, 0)
        values = rng.choice(np.array([0, 1, 2, 200, 65535]).astype(f">u{depth // 8}"), (side, side * channels))
        stream = zlib.compress(b"".join(b"\0" + row.tobytes() for row in values.astype(f">u{depth // 8}")))
        body += chunk(b"fcTL", struct.pack(">5I2H2B", number, side, side, corner, corner, 1, 10, disposal, blends))
        body += chunk(b"fdAT", struct.pack(">I", number + 1) + stream) if index else chunk(b"IDAT", stream)
        number += 2 if index else 1
    head = chunk(b"IHDR", struct.pack(">IIBBxxx", 12, 12, depth, colour_type)) + chunk(
        b"acTL", struct.pack(">II", 6, 0)
    )
    return b"\x89PNG\r\n\x1a\n" + head + extra + body + chunk(b"IEND", b"")


def clear_gif():
    frames = [Image.fromarray(np.roll(np.tri(12, dtype="u1") * (1 + index), 3 * index, 1), "P") for index in range(4)]
    for frame in frames:
        frame.putpalette([9, 9, 9, 255, 0, 0, 0, 255, 0, 0, 0, 255, 90, 90, 0])
    options = {"transparency": 0, "disposal": [1, 3, 2, 1], "optimize": False}
    return pillow_file(frames[0], "GIF", save_all=True, append_images=frames[1:], **options)


def files_of_every_oddity():
    gray = photo(16, 24)[..., 1]
    thumbnail = b"Exif\0\0II*\0\x08" + bytes(9) + pillow_file(photo(40, 56)[..., 1], "JPEG", quality=98)
    palette = chunk(b"PLTE", bytes(range(256)) * 3) + chunk(b"tRNS", b"\x80\0\x33")
    return {
        "zopfli.png": png(chart_beside_photo(12), imagecodecs.zopfli_encode),
        "wayward.png": png(chart_beside_photo(3), wayward_deflate),
        "small-window.png": png(chart_beside_photo(30), deflater(4, window=10, memory=2)),
        "cut-checksum.png": png(chart_beside_photo(9), lambda data: deflater()(data)[:-2]),
        "interlaced.png": interlaced_png(gray >> 6, 2),
        "blended.png": animated_png(8, 6, 4),
        "blended-deep.png": animated_png(16, 4, 2),
        "blended-palette.png": animated_png(8, 3, 1, palette),
        "blended-key.png": animated_png(8, 0, 1, chunk(b"tRNS", b"\0\2")),
        "clear.gif": clear_gif(),
        "jump.bmp": bmp(9, 9, 8, bytes([3, 1, 0, 2, 2, 1, 4, 7, 0, 0, 5, 2, 0, 1]), 1, bytes(range(64)) * 16),
        "padding.bmp": bmp(7, 16, 24, gray.tobytes()),
        "packets.tif": packets_across_rows(),
        "nibbles.tif": bare_tiff(32, 8, 4, 0, photo(8, 16)[..., 1].tobytes()),
        "wayward-lzw.tif": bare_tiff(24, 16, 8, 1, wayward_lzw((gray // 32).tobytes()), [(_COMPRESSION, 3, 1, 5)]),
        "planes.tif": tiff(np.moveaxis(photo(12, 8), 2, 0), photometric="rgb", planarconfig="separate", rowsperstrip=1),
        "fax-rows.tif": pillow_file(bilevel_page(30, 100), "TIFF", compression="tiff_ccitt"),
        "fax-runs.tif": pillow_file(np.arange(6000) > np.c_[70:5900:970], "TIFF", compression="group3"),
        "fax-codes.tif": fax_in_other_codes(),
        "thumbnail.jpg": pillow_file(gray, "JPEG", exif=thumbnail),
        "inks.jpg": pillow_file(Image.fromarray(photo(16, 24)).convert("CMYK"), "JPEG"),
    }
