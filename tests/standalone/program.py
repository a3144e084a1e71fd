"""Running unctwi, and making its inputs."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import ctwimg


class Program(NamedTuple):
    path: Path

    def __call__(self, *words, **options):
        """Its status, its output as bytes, and its errors as text."""
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 300} | options
        done = subprocess.run([self.path, *words], check=False, **options)
        return done.returncode, done.stdout, done.stderr.decode()

    def succeeds(self, *words, **options):
        """Its output."""
        status, output, errors = self(*words, **options)
        assert (status, errors) == (0, "")
        return output

    def fails(self, *words, **options):
        """Its errors."""
        status, _, errors = self(*words, **options)
        assert status == 1, errors
        return errors


def put(path, data):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def pack(path, original, name=None):
    return put(path, ctwimg.compress(original, name=name, effort="fast"))


def tree(top="."):
    """The content of every file, hidden ones too, by its path."""
    return {path.relative_to(top).as_posix(): path.read_bytes() for path in Path(top).rglob("*") if path.is_file()}
