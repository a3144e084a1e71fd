"""Sets up a process in which ctwimg is instrumented, and its core is the sanitised one."""

import io
import os
import sys
from contextlib import redirect_stderr
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import walk_packages
from typing import Any

import atheris

from .build import built_core

_CORE_VARIABLE = "CTWIMG_FUZZ_CORE"
_NOT_FUZZED = ("ctwimg.__main__", "ctwimg._cli", "ctwimg._plugins", "ctwimg.zarr")
# By frame pointers, a stack trace ends with the core, and not a hundred frames of Python later.
_REPORTS = "fast_unwind_on_fatal=1:allow_addr2line=1"

called = set[str]()
"""The functions of the core that have been called, without their "ctwi_"."""


class _WatchedLibrary:
    def __init__(self, library: Any) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._library, name)

        def watched(*arguments: Any) -> Any:
            called.add(name.removeprefix("ctwi_"))
            return value(*arguments)

        return watched if callable(value) else value


def _preloaded() -> list[str]:
    """ASan, UBSan and libFuzzer; and the hook for our mutators, which libFuzzer looks for only as it is loaded."""
    hook = find_spec("atheris.custom_mutator")
    assert hook and hook.origin
    return [str(Path(atheris.path()) / "asan_with_fuzzer.so"), hook.origin]


def environment() -> dict[str, str]:
    return os.environ | {
        _CORE_VARIABLE: str(built_core()),
        "LD_PRELOAD": os.pathsep.join(_preloaded()),
        # Python leaks at its exit, and a stack trace for each of its allocations would take most of the time.
        "ASAN_OPTIONS": f"detect_leaks=0:malloc_context_size=0:{_REPORTS}",
        "UBSAN_OPTIONS": f"print_stacktrace=1:{_REPORTS}",
        "PYTHONMALLOC": "malloc",  # or ASan would not see where a small bytes object ends
        "PYTHONHASHSEED": "0",
        "OPENBLAS_NUM_THREADS": "1",
    }


def is_active() -> bool:
    return _CORE_VARIABLE in os.environ


def import_package() -> None:
    """All of it at once, because a module that it imported later would not be instrumented."""
    if "ctwimg" in sys.modules:
        raise RuntimeError("ctwimg was imported too early to be instrumented")
    del os.environ["LD_PRELOAD"]  # ASan runs another program to name the lines of a stack trace
    spec = spec_from_file_location("ctwimg._core", os.environ[_CORE_VARIABLE])
    assert spec and spec.loader
    core: Any = module_from_spec(spec)
    spec.loader.exec_module(core)
    core.lib = _WatchedLibrary(core.lib)
    sys.modules[spec.name] = core
    with redirect_stderr(io.StringIO()), atheris.instrument_imports(include=["ctwimg"]):  # it names every module
        for module in walk_packages(import_module("ctwimg").__path__, "ctwimg."):
            if not module.name.startswith(_NOT_FUZZED):
                import_module(module.name)
