"""The frames that were used last."""

from collections.abc import Hashable

import numpy as np

_MOST_BYTES = 1 << 26


class Recent:
    """The newest one is kept whatever its size."""

    def __init__(self) -> None:
        self._arrays, self._bytes = dict[Hashable, np.ndarray](), 0

    def get(self, key: Hashable) -> np.ndarray | None:
        if key in self._arrays:
            self._arrays[key] = self._arrays.pop(key)
        return self._arrays.get(key)

    def make_room(self, size: int) -> None:
        while self._arrays and self._bytes + size > _MOST_BYTES:
            self._bytes -= self._arrays.pop(next(iter(self._arrays))).nbytes

    def put(self, key: Hashable, array: np.ndarray) -> None:
        self._bytes -= self._arrays.pop(key).nbytes if key in self._arrays else 0
        self.make_room(array.nbytes)
        self._arrays[key] = array
        self._bytes += array.nbytes
