"""Finds, in literal bytes, what the metadata already holds: a profile, EXIF, XMP or long text."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..._base.fields import Buffer
from ..._recipe.spans import Bytes, Coded, Quote, Span

_KEY, _SHORTEST = 16, 96
_SEARCHED = 1 << 20
_MOST_MISSES = 256  # in one search; runs of zeros look alike everywhere


def _keys(data: Buffer, step: int) -> np.ndarray:
    """A hash of the 16 bytes at every `step`."""
    count = (len(data) - _KEY) // step + 1
    first, second = (np.ndarray(count, "<u8", data, offset, (step,)) for offset in (0, 8))
    return first * np.uint64(0x9E3779B97F4A7C15) + second


def _common(first: np.ndarray, second: np.ndarray) -> int:
    most, done = min(len(first), len(second)), 0
    while done < most:
        end = min(4 * done + 256, most)
        differs = first[done:end] != second[done:end]
        if differs.any():
            return done + int(differs.argmax())
        done = end
    return most


class QuoteFinder:
    def __init__(self, metadata: bytes) -> None:
        self._metadata = np.frombuffer(metadata, np.uint8)
        keys = _keys(metadata, _KEY) if len(metadata) >= _SHORTEST else np.zeros(0, np.uint64)
        self._keys, self._places = np.unique(keys, return_index=True)

    def quoted(self, spans: Iterable[Span]) -> Iterator[Span]:
        for span in spans:
            if isinstance(span, Coded):
                yield replace(span, inner=list(self.quoted(span.inner)))
            elif isinstance(span, Bytes) and len(self._keys) and span.size >= _SHORTEST:
                yield from self._split(memoryview(span.data))
            else:
                yield span

    def _split(self, data: memoryview) -> Iterator[Span]:
        text = np.frombuffer(data, np.uint8)
        done = 0
        for base in range(0, len(data) - _KEY, _SEARCHED):
            keys = _keys(data[base : base + _SEARCHED + _KEY], 1)
            slots = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
            hits = np.flatnonzero(self._keys[slots] == keys)
            misses = 0
            at = max(done, base)
            while misses < _MOST_MISSES:
                index = np.searchsorted(hits, at - base)
                if index == len(hits):
                    break
                at, place = base + int(hits[index]), _KEY * int(self._places[slots[hits[index]]])
                back = _common(text[done:at][::-1], self._metadata[:place][::-1])
                ahead = _common(text[at:], self._metadata[place:])
                if back + ahead >= _SHORTEST:
                    if done < at - back:
                        yield Bytes(data[done : at - back])
                    yield Quote(place - back, back + ahead)
                    done = at + ahead
                else:
                    misses += 1
                at += max(ahead, 1)
        if done < len(data):
            yield Bytes(data[done:])
