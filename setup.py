"""cffi has no pyproject.toml hook, so the extension is declared here."""

import sysconfig
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any

from setuptools import setup
from setuptools.command.build_ext import build_ext


class BuildInParallel(build_ext):
    """setuptools compiles one extension's files in turn, and each instruction set's kernels take a while."""

    def build_extensions(self) -> None:
        compile_all = self.compiler.compile

        def compile_each(sources: list[str], **options: Any) -> list[str]:
            first = compile_all(sources[:1], **options)  # MSVC sets itself up on first use
            with ThreadPoolExecutor(4) as pool:
                return [*first, *chain(*pool.map(lambda source: compile_all([source], **options), sources[1:]))]

        self.compiler.compile = compile_each
        super().build_extensions()


setup(
    cffi_modules=["build_ffi.py:builder"],
    cmdclass={"build_ext": BuildInParallel},
    # Free-threaded Python has no stable ABI.
    options={} if sysconfig.get_config_var("Py_GIL_DISABLED") else {"bdist_wheel": {"py_limited_api": "cp311"}},
)
