"""Raw files in their makers' own formats. LibRaw is the judge of whether they are right."""

import struct

import numpy as np

from ctwimg._formats.tiff.names import Compression, Photometric, Tag

from .pictures import photo, pillow_file
from .raw_dicom_fits import mosaic

MOSAIC = mosaic(128, 192)
CFA_PATTERN = {33421: [2, 2], 33422: bytes([0, 1, 1, 2])}
# By depth and kind: how many codes there are of each length from 2, and the size of difference that each stands for.
NIKON_TABLES = {
    (12, "lossy"): ("151111112", "5 4 3 6 2 7 1 0 8 9 11 10 12"),
    (12, "split"): ("151111112", "9 10 8 7 6 5 4 3 2 1 0 11 12"),
    (12, "lossless"): ("142312", "5 4 6 3 7 2 8 1 9 0 10 11 12"),
    (14, "lossy"): ("143111112", "5 6 4 7 8 3 9 2 1 0 10 11 12 13 14"),
    (14, "split"): ("1511111112", "8 12 11 10 9 7 6 5 4 3 2 1 0 13 14"),
    (14, "lossless"): ("1422312", "7 6 8 5 9 4 10 3 11 12 2 0 1 13 14"),
}
NIKON_DROPPED = {12: {6: 1, 7: 2, 8: 3, 9: 3, 10: 5}, 14: {9: 2, 10: 3, 11: 4, 12: 5}}
NIKON_STARTS = (328, 300, 512, 7)


def tiff_of(segments, tags, order="<", thumbnails=False):
    """A value is text, bytes, numbers or a directory. With `thumbnails`, the directories are arranged as Sony's are."""
    out = bytearray((b"II*\0" if order == "<" else b"MM\0*") + bytes(4))

    def add(data):
        out.extend(data + bytes(len(data) % 2))
        return len(out) - len(data) - len(data) % 2

    def add_directory(tags, following=0):
        entries = b""
        for code, value in sorted(tags.items()):
            if isinstance(value, dict):
                value = [add_directory(value)]
            kind = {list: 4, str: 2, bytes: 1}[type(value)]
            if kind == 4 and max(value) < 1 << 16 and code not in (254, 273, 279, 324, 325, 330, 513, 514, 34665):
                kind = 3
            value = value.encode() + b"\0" if kind == 2 else value
            data = value if kind < 3 else struct.pack(order + "HI"[kind - 3] * len(value), *value)
            field = struct.pack(order + "I", add(data)) if len(data) > 4 else data.ljust(4, b"\0")
            entries += struct.pack(order + "HHI", code, kind, len(value)) + field
        return add(struct.pack(order + "H", len(tags)) + entries + struct.pack(order + "I", following))

    offsets, counts = (324, 325) if Tag.TILE_WIDTH in tags else (273, 279)
    places = {offsets: [*map(add, segments)], counts: [*map(len, segments)]} if segments else {}
    first = add_directory(places | tags)
    if thumbnails:
        jpeg = pillow_file(photo(), "JPEG")
        thumbnail = {254: [1], 259: [6], 271: tags[271], 272: tags[272], 513: [add(jpeg)], 514: [len(jpeg)]}
        first = add_directory(thumbnail | {Tag.SUB_IFDS: [first]}, add_directory(thumbnail))
    out[4:8] = struct.pack(order + "I", first)
    return bytes(out)


def raw_file(camera, segments, bits, compression=1, order="<", tags=None, shape=MOSAIC.shape):
    make, model = camera.split("/")
    usual = {254: [0], 256: [shape[1]], 257: [shape[0]], 258: [bits], 259: [compression], 262: [Photometric.CFA]}
    usual |= {271: make, 272: model, 277: [1], 284: [1]} | CFA_PATTERN
    return tiff_of(segments, usual | (tags or {}), order, thumbnails=make == "SONY")


def nikon_codes(bits, kind):
    counts, sizes = NIKON_TABLES[bits, kind]
    lengths = [length for length, count in enumerate(counts, 2) for _ in range(int(count))]
    codes, code, last = {}, 0, 2
    for size, length in zip(map(int, sizes.split()), lengths, strict=False):
        code, last = code << length - last, length
        codes[size], code = f"{code:0{length}b}", code + 1
    return codes


def nikon_stream(wanted, bits, kind, split):
    """Also the values that it holds, which after the split are only near those wanted."""
    values, text, above = np.zeros(wanted.shape, int), [], np.reshape(NIKON_STARTS, (2, 2)).tolist()
    for y, row in enumerate(wanted.tolist()):
        is_coarse = 0 < split <= y
        codes, left = nikon_codes(bits, "split" if is_coarse else kind), list(above[y % 2])
        for x, value in enumerate(row):
            difference = value - left[x % 2]
            size = abs(difference).bit_length()
            dropped = NIKON_DROPPED[bits].get(size, 0) if is_coarse else 0
            magnitude = (abs(difference) >> dropped << dropped) + (1 << dropped >> 1)
            field = (magnitude if difference > 0 else ~magnitude % (1 << size)) >> dropped
            text.append(codes[size] + (f"{field:0{size - dropped}b}" if size else ""))
            values[y, x] = left[x % 2] = left[x % 2] + (magnitude if difference > 0 else -magnitude)
        above[y % 2] = values[y, :2].tolist()
    return np.packbits(np.frombuffer("".join(text).encode(), "u1") & 1).tobytes(), values


def nef(wanted, bits=12, version=b"F0", split=0, order=">", tail=b"\0\0"):
    """The file, and its values before the curve. Version F0 is lossless; the others differ in how they hold that."""
    stream, values = nikon_stream(wanted, bits, "lossless" if version == b"F0" else "lossy", split)
    points = np.linspace(0, 1, 257 if version[1:] in b"\x20\x40" else 1 << bits) ** 1.5 * ((1 << bits) - 1)
    curve = version + bytes(2110 * (version[:1] == b"I")) + struct.pack(order + "5H", *NIKON_STARTS, len(points))
    curve = (curve + points.astype(order + "u2").tobytes()).ljust(562, b"\0") + struct.pack(order + "H", split)
    note = b"Nikon\0\2\x10\0\0" + tiff_of([], {0x96: curve}, order)
    tags = {Tag.EXIF_IFD: {Tag.MAKER_NOTE: note}}
    data = raw_file("NIKON CORPORATION/NIKON D300", [stream + tail], bits, Compression.NIKON, order, tags, wanted.shape)
    return data, values.clip(0).astype("u2")


def sony_stream(wanted):
    """Rounding to the nearest offset, so that some values pass their block's greatest."""
    out = bytearray()
    for block in wanted.reshape(-1, 16, 2).swapaxes(1, 2).reshape(-1, 16).tolist():
        greatest, least = max(block), min(block)
        top, bottom = 15 - block[::-1].index(greatest), block.index(least)
        shift = min((greatest - least >> 7).bit_length(), 4)
        others = [value for place, value in enumerate(block) if place not in (top, bottom)]
        offsets = [min(value - least + (1 << shift >> 1) >> shift, 127) for value in others]
        word = greatest | least << 11 | top << 22 | bottom << 26
        out += (word | sum(offset << 30 + 7 * place for place, offset in enumerate(offsets))).to_bytes(16, "little")
    return bytes(out)


def arw(wanted, stream=None):
    tags = {Tag.SONY_RAW_FILE_TYPE: [2]}
    return raw_file(
        "SONY/ILCE-7M2", [stream or sony_stream(wanted)], 12, Compression.SONY, tags=tags, shape=wanted.shape
    )


def odd_sony_stream(size):
    """Any bytes are blocks: with both places the same, the least above the greatest, or values beyond white."""
    stream = np.random.default_rng(0).integers(0, 256, size, "u1").reshape(-1, 16)
    stream[-1, 2:4] = 0, 4  # the last has two places, so that it does not reach past the end
    return stream.tobytes()


def files_of_every_maker():
    small = mosaic(8, 64)
    small[5, 9::2] = 0, *[700, 0] * 13, 0
    return {
        "lossless-12.nef": nef(small)[0],
        "lossless-14.nef": nef(small * 4, 14)[0],
        "split-12.nef": nef(small, 12, b"D\x20", 4)[0],
        "split-14.nef": nef(small * 3, 14, b"D\x20", 4)[0],
        "blocks.arw": arw(small, sony_stream(small[:6] // 2) + odd_sony_stream(128)),
    }
