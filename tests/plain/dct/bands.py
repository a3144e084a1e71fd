"""Bands of a JPEG's blocks."""

import numpy as np

from . import method


class Band:
    """Once decoded, `planes` has each component's quantised coefficients as [y][x][place in zigzag order]."""

    def __init__(self, tile):
        self.tile, self.columns, self.sampling, self.quantisers = tile, tile.number(), [], []
        for _ in range(tile.number()):
            code = tile.number()
            self.sampling.append((code % 4 + 1, code // 4 % 4 + 1))
            self.quantisers.append(self.quantisers[-1] if code & 16 else np.array(tile.numbers(64)))
        self.blocks_in_a_row = self.columns * sum(across * down for across, down in self.sampling)

    def decode(self, rows):
        self.rows, shapes = rows, [(rows * down, self.columns * across) for across, down in self.sampling]
        if self.tile.number():
            self.planes = method.decode(self.tile, shapes, self.quantisers)
            return
        blocks = np.frombuffer(self.tile.rest, "<i2").astype(int).reshape(rows, -1, 64)
        parts = np.split(blocks, np.cumsum([height // rows * width for height, width in shapes[:-1]], dtype=int), 1)
        self.planes = [part.reshape(*shape, 64) for part, shape in zip(parts, shapes, strict=True)]

    def blocks(self):
        """As a frame holds them."""
        return np.concatenate([plane.reshape(self.rows, -1, 64) for plane in self.planes], 1).reshape(-1, 64) & 0xFFFF
