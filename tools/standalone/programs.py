"""unctwi for each system, as one file that needs nothing installed. Zig links musl statically."""

from pathlib import Path
from typing import NamedTuple

from .sources import library_sources, program_sources
from .zig import Zig


class Program(NamedTuple):
    system: str
    file_name: str
    target: str


PROGRAMS = (
    Program("linux", "unctwi-linux-x86_64", "x86_64-linux-musl"),
    Program("linux", "unctwi-linux-aarch64", "aarch64-linux-musl"),
    Program("windows", "unctwi-windows-x86_64.exe", "x86_64-windows-gnu"),
    Program("macos", "unctwi-macos-x86_64", "x86_64-macos.11.0"),
    Program("macos", "unctwi-macos-arm64", "aarch64-macos.11.0"),
)


def make_program(program: Program, zig: Zig, tables: Path, out: Path) -> Path:
    objects = zig.compile(program.target, [*library_sources(), *program_sources(), tables])
    path = out / program.file_name
    zig.run(program.target, "-O2", "-s", *objects, "-o", path)
    return path
