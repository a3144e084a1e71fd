"""libctwi through cffi, as its header declares it."""

import re
from pathlib import Path

import numpy as np
from cffi import FFI

STANDALONE = Path(__file__).parents[2] / "standalone"

ffi = FFI()
_header = (STANDALONE / "include" / "ctwi.h").read_text()
_declarations = _header[_header.index("typedef") : _header.rindex("#ifdef __cplusplus")]
ffi.cdef(re.sub(r"\bCTWI_API\b", "", _declarations))


class Refused(Exception):
    @property
    def status(self):
        return self.args[0]


def _check(error):
    if error.status:
        name = ffi.string(ffi.cast("ctwi_status", error.status)).removeprefix("CTWI_ERROR_")
        raise Refused(name, ffi.string(error.message).decode("ascii"))


def as_bytes(field):
    return bytes(ffi.buffer(field.data, field.size)) if field.size else b""


class File:
    """With `read`, which takes a start and a size and gives None to fail, the data is not passed as memory."""

    def __init__(self, lib, data, read=None, limits=None, **options):
        self._lib = lib
        chosen = ffi.new("ctwi_options *", lib.ctwi_default_options())
        for name, value in (limits or {}).items():
            setattr(chosen.limits, name, value)
        self._kept = {name: self._in_c(chosen, name, value) for name, value in options.items()}
        for name, value in self._kept.items():
            setattr(chosen, name, value)
        error = ffi.new("ctwi_error *")
        if read:
            self._source = ffi.callback("ctwi_read_fn", lambda _, *request: self._fill(read, *request), error=1)
            file = lib.ctwi_open(self._source, ffi.NULL, len(data), chosen, error)
        else:
            self._source = ffi.from_buffer(data)
            file = lib.ctwi_open_memory(self._source, len(data), chosen, error)
        _check(error)
        self._file = ffi.gc(file, lib.ctwi_close)
        self.info = lib.ctwi_describe(file)

    @staticmethod
    def _in_c(options, name, value):
        if isinstance(value, str):
            return ffi.new("char[]", value.encode())
        return ffi.callback(ffi.typeof(getattr(options, name)), value)

    @staticmethod
    def _fill(read, start, data, size):
        part = read(start, size)
        if part is None:
            return 1
        ffi.buffer(data, size)[:] = part
        return 0

    def call(self, name, *arguments):
        error = ffi.new("ctwi_error *")
        assert getattr(self._lib, f"ctwi_{name}")(self._file, *arguments, error) == error.status
        _check(error)

    def restore_to(self, write):
        """`write` gives something true to fail."""
        callback = ffi.callback("ctwi_write_fn", lambda _, *part: bool(write(bytes(ffi.buffer(*part)))), error=1)
        self.call("restore", callback, ffi.NULL)

    def restore(self):
        parts = []
        self.restore_to(parts.append)
        return b"".join(parts)

    def describe(self, index=0):
        frame = ffi.new("ctwi_frame *")
        self.call("describe_frame", index, frame)
        return frame

    def decode(self, index=0):
        """With the type that was saved."""
        frame = self.describe(index)
        shape = (frame.height, frame.width, frame.channels)[: 2 + frame.has_channel_axis]
        samples = np.zeros(shape, f"{frame.kind.decode()}{frame.sample_bytes}")
        self.call("decode", index, ffi.from_buffer(samples), samples.nbytes)
        return samples.byteswap().view(samples.dtype.newbyteorder(">")) if frame.was_big_endian else samples

    def frames(self):
        return [self.decode(index) for index in range(self.info.frames)]

    def rgba(self, index=0):
        frame = self.describe(index)
        pixels = np.zeros((frame.height, frame.width, 4), np.uint8)
        self.call("decode_rgba", index, ffi.from_buffer("uint8_t[]", pixels), pixels.nbytes)
        return pixels
