"""What disks and transfers do to files."""

import numpy as np

SECTOR = 4096


def noise(size, seed=0):
    return np.random.default_rng(seed).bytes(size)


def flipped(data, bit):
    changed = bytearray(data)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def ruined(data, start, size):
    """Every byte there changes."""
    changed = np.frombuffer(data, np.uint8).copy()
    part = changed[start : start + size]
    part ^= np.random.default_rng(start).integers(1, 256, len(part), np.uint8)
    return changed.tobytes()


def without_sectors(data, *sectors):
    for sector in set(sectors):
        data = ruined(data, sector * SECTOR, SECTOR)
    return data


def last_sector(data):
    return (len(data) - 1) // SECTOR
