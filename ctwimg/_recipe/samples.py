"""A rectangle of a frame, laid out as some file lays out its samples."""

from dataclasses import dataclass

import numpy as np

from .._base.image.box import Box
from .._base.image.planes import bit_patterns

BITS_AT_ONCE = 1 << 22


@dataclass(frozen=True, kw_only=True)
class Samples:
    """Whatever reaches beyond the frame, and a row's padding, are zeros."""

    frame: int = 0
    left: int = 0
    top: int = 0
    columns: int
    rows: int
    across: int = 1
    """The distance between columns; `down` is that between rows. Interlaced images skip some."""
    down: int = 1
    bits: int
    """Of a sample or, with masks, of a pixel. Samples narrower than the frame's are packed top bit first."""
    stride: int
    """The bytes of a row."""
    big_endian: bool = False
    bottom_up: bool = False
    scaled: bool = False
    """Whether the frame holds the samples stretched over its type's whole range."""
    flips: int = 0
    """The bits of each sample that the file has inverted."""
    channels: tuple[int, ...] = ()
    """Which of the frame's, in the file's order. Empty for all."""
    masks: tuple[int, ...] = ()
    """Where each channel lies in a pixel that is one little-endian word. They are scaled."""

    @property
    def size(self) -> int:
        return self.rows * self.stride

    @property
    def bottom(self) -> int:
        return self.top + (self.rows - 1) * self.down + 1

    def box(self, shape: tuple[int, ...]) -> Box:
        """The part of such a frame that it takes samples from."""
        right = self.left + (self.columns - 1) * self.across + 1
        return Box(self.left, self.top, min(right, shape[1]), min(self.bottom, shape[0]))

    def row_bits(self, frame_channels: int) -> int:
        return self.columns * self.bits * (1 if self.masks else len(self.channels) or frame_channels)

    def visited(self, part: np.ndarray) -> np.ndarray:
        """The pixels that it takes from `part`, which is what lies under its `box`."""
        return np.atleast_3d(bit_patterns(part))[:: self.down, :: self.across]

    def pack(self, part: np.ndarray) -> memoryview:
        window = self.visited(part)
        values = window[..., self.channels] if self.channels else window
        depth = 8 * window.itemsize
        if self.masks:
            words = np.zeros((*values.shape[:2], 1), np.uint32)
            for channel, (shift, bits) in enumerate(map(mask_field, self.masks)):
                words |= (values[..., channel : channel + 1] >> depth - bits).astype(np.uint32) << shift
            values = words.astype(f"u{self.bits // 8}")
            depth = self.bits
        elif self.scaled:
            values = values >> depth - self.bits
        if self.flips:
            values = values ^ values.dtype.type(self.flips)
        values = values.reshape(len(values), values.shape[1] * values.shape[2])
        if self.bits == depth:
            packed = np.ascontiguousarray(values, self.word_type(depth)).view(np.uint8)
        else:
            packed = _pack_bits(values, self.bits)
        if packed.shape != (self.rows, self.stride):
            packed = np.pad(packed, ((0, self.rows - len(packed)), (0, self.stride - packed.shape[1])))
        return np.ascontiguousarray(packed[::-1] if self.bottom_up else packed).reshape(-1).data

    def fits(self, shape: tuple[int, ...], dtype: np.dtype) -> bool:
        """Whether `pack` can be run on such a frame."""
        channels = shape[2] if len(shape) > 2 else 1
        depth = 8 * dtype.itemsize
        if self.masks:
            fields = self.bits in (16, 32) and all(
                0 < mask < 1 << self.bits and mask_field(mask)[1] <= depth for mask in self.masks[:4]
            )
            valid = fields and len(self.masks) == (len(self.channels) or channels) <= 4 and not self.flips
        else:
            valid = 0 < self.bits <= depth and not self.flips >> self.bits
        inside = self.top < shape[0] and self.left < shape[1] and max(self.channels, default=0) < channels
        sizes = self.rows, self.columns, self.across, self.down
        return (
            valid and inside and 0 < min(sizes) <= max(sizes) < 1 << 31 and self.row_bits(channels) <= 8 * self.stride
        )

    def word_type(self, bits: int) -> str:
        return f"{'>' if self.big_endian else '<'}u{bits // 8}"


def mask_field(mask: int) -> tuple[int, int]:
    """Its lowest bit and its width."""
    shift = (mask & -mask).bit_length() - 1
    return shift, mask.bit_length() - shift


def _pack_bits(values: np.ndarray, bits: int) -> np.ndarray:
    if bits == 1:
        return np.packbits(values & 1, 1)
    parts = []
    step = max(BITS_AT_ONCE // (values.shape[1] * 8 * values.itemsize), 1)
    for top in range(0, len(values), step):
        big = np.ascontiguousarray(values[top : top + step], f">u{values.itemsize}")
        spread = np.unpackbits(big.view(np.uint8)).reshape(*big.shape, -1)[..., -bits:]
        parts.append(np.packbits(spread.reshape(len(big), -1), 1))
    return np.concatenate(parts)
