"""The container. Planes are arrays of Python integers."""

import zlib
from copy import deepcopy
from fractions import Fraction
from functools import reduce
from itertools import takewhile
from operator import getitem

import msgpack
import numpy as np

from .basics import Fields
from .dct.bands import Band
from .dct.reconstruction import reconstruct
from .paint import painted
from .recipe.spans import rebuild
from .recovery import PREFIX
from .tiles import decode_tile

WIDE = ["u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
TYPES = ["?", "u1", "i1"] + ["<" + each for each in WIDE] + [">" + each for each in WIDE]
DCT = 21


def check(data, checksum):
    assert zlib.crc32(data) == int.from_bytes(checksum, "little")


class Frame:
    """A stored frame. Its `metadata` is {(section, key): value}."""

    def __init__(self, header, file, before):
        rank = header.number()
        if rank:
            self.layout = header.numbers(rank), *header.numbers(4)
        else:
            self.layout = before.layout
        self.shape, kind, self.mode, down, across = self.layout
        self.dtype, self.tiles, self.bands, self.metadata = np.dtype(TYPES[kind]), [], [], {}
        self.planes = np.zeros((self.shape[2] if len(self.shape) == 3 else 1, *self.shape[:2]), object)
        for top in range(0, self.shape[0] if self.planes.size else 0, down):
            for left in range(0, self.shape[1], across):
                size, follows = divmod(header.number(), 2)
                tile = file.take(size)
                check(tile, header.take(4))
                self.tiles.append((np.s_[:, top : top + down, left : left + across], tile, follows, header.take(4)))

    def samples(self):
        return to_samples(self.planes, self.dtype).reshape(self.shape)


class File:
    """The header's fields, the inflated `metadata`, the stored `frames` and the `recipe`."""

    def __init__(self, data):
        is_protected, data = data.startswith(PREFIX), data.removeprefix(PREFIX)
        file = Fields(data)
        assert file.take(5) == b"\x89CTWI"
        version, header = file.number(), Fields(file.block())
        assert version in (1, 2, 3, 4) and header.rest
        check(data[: len(data) - len(file.rest)], file.take(4))
        self.metadata, self.frames, self.recipe = b"", [], None
        if header.numbers(3)[2]:
            packed = file.take(header.number())
            check(packed, header.take(4))
            self.metadata = zlib.decompress(packed, -15)
        for _ in range(header.number()):
            self.frames.append(Frame(header, file, self.frames[-1] if self.frames else None))
        self.way, self.count = header.numbers(2) if version >= 2 else (0, len(self.frames))
        if self.way and self.count:
            self.shape, self.dtype, self.mode = header.numbers(header.number()), TYPES[header.number()], header.number()
        if version >= 2 and header.rest:
            header.number(), header.block()  # the format and the name
            self.size, self.checksum = header.number(), header.take(4)
            self.recipe = file.take(header.number())
            check(self.recipe, header.take(4))
        assert (is_protected or not file.rest) and not header.rest
        entries = {}
        for frame, changes in zip(self.frames, msgpack.unpackb(self.metadata) if self.metadata else (), strict=False):
            entries |= {(section, key): value for section, key, value in changes}
            frame.metadata = {key: unpacked(value) for key, value in entries.items() if value}

    def decode(self):
        """Fills in the planes of all stored frames."""
        for index, frame in enumerate(self.frames):
            for i, (place, tile, _, checksum) in enumerate(frame.tiles):
                if frame.mode == DCT:
                    band = Band(Fields(tile))
                    frame.bands.append(band)
                    band.decode(frame.planes[place].shape[1] // band.blocks_in_a_row)
                    frame.planes[place] = band.blocks()
                elif tile:
                    self._decode_group(index, i)
                check(frame.planes[place].astype(f"<u{frame.dtype.itemsize}").tobytes(), checksum)
        return self

    def shown(self):
        assert self.way != 2, "only a decoder of the original's format can show it"
        frames = self.frames[: self.count]
        picture_of = reconstructed if self.way == 3 else Frame.samples
        pictures = painted(self) if self.way == 1 else map(picture_of, frames)
        return [(pixels, frame.metadata) for pixels, frame in zip(pictures, frames, strict=True)]

    def palette(self, index):
        """Its mode and its bytes."""
        ((mode, data),) = [(key, value) for (section, key), value in self.frames[index].metadata.items() if not section]
        is_pillows = (
            self.way == 0 and self.recipe is None and all(section != 2 for section, _ in self.frames[0].metadata)
        )
        has_four_channels = len(data) % 4 == 0 and (len(data) % 3 or len(data) > 768)
        return "RGBA" if is_pillows and has_four_channels else mode, data

    def is_misread(self):
        for frame in self.frames:
            png, gif, tiff = (frame.metadata.get((2, key)) for key in ("png", "gif", "tiff"))
            if png:
                chunks = dict(png["chunks"])
                key, depth, colour_type = chunks.get(b"tRNS", b""), *chunks[b"IHDR"][8:10]
                if colour_type != 3 and len(key) in (2, 6) and max(np.frombuffer(key, ">u2").tolist()) >> depth:
                    return True
            if gif and any(block.startswith(b"\x21\x01") for block in gif["blocks"]):
                return True
            if (
                tiff
                and frame.mode not in (3, 6)
                and (0 < tiff["bits"] < 8 or any(tag[0] == 320 for tag in tiff["tags"]))
            ):
                return True
        return False

    def original(self):
        made = rebuild(self.recipe, [frame.samples() for frame in self.frames], self.metadata)
        assert len(made) == self.size
        check(made, self.checksum)
        return made

    def _decode_group(self, index, i):
        frame = self.frames[index]
        place, tile, follows, _ = frame.tiles[i]
        joined = takewhile(
            lambda later: later.layout is frame.layout and not later.tiles[i][1], self.frames[index + 1 :]
        )
        group, (channels, height, width) = [frame, *joined], frame.planes[place].shape
        before = self.frames[index - 1].planes[place] if follows else None
        planes = decode_tile(Fields(tile), (channels, len(group) * height, width), frame.dtype.itemsize, before)
        for member, part in zip(group, np.split(planes, len(group), 1), strict=True):
            member.planes[place] = part


def reconstructed(frame):
    pixels = np.moveaxis(reconstruct(frame.bands, *frame.metadata[3, "exposure"]), 0, 2).astype(np.uint8)
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def with_excerpts(metadata, original):
    """Section 1 as {key: value}, with the values that are stored empty filled in."""
    section = deepcopy({key: value for (number, key), value in metadata.items() if number == 1})
    for (*outer, key), (start, size) in metadata.get((3, "excerpts"), {}).items():
        reduce(getitem, outer, section)[key] = original[start : start + size]
    return section


def unpacked(value):
    # Arrays are converted as they are read, because one may be a map's key.
    return msgpack.unpackb(value, strict_map_key=False, list_hook=from_array)


def from_array(items):
    if not items or not isinstance(items[0], msgpack.ExtType):
        return tuple(items)
    marker, *items = items
    if marker.code == 2:
        return int.from_bytes(items[0], "little", signed=True)
    return Fraction(*items) if marker.code == 1 else items


def to_samples(planes, dtype):
    top = 1 << 8 * dtype.itemsize - 1
    if dtype.kind == "i":
        planes = planes ^ top
    elif dtype.kind == "f":
        planes = np.where(planes >= top, planes ^ top, planes ^ 2 * top - 1)
    return np.ascontiguousarray(np.moveaxis(planes, 0, 2)).astype(f"{dtype.str[0]}u{dtype.itemsize}").view(dtype)
