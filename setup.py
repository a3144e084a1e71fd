"""cffi has no pyproject.toml hook, so the extension is declared here."""

import os
import runpy
import shutil
import sysconfig
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from setuptools import setup
from setuptools.command.build_ext import build_ext


def find_clang(msvc: str) -> str | None:
    """On the path, in LLVM's own folder, or in the Visual Studio that this compiler belongs to."""
    folders = [Path(os.environ.get("PROGRAMFILES", ""), "LLVM", "bin")]
    folders += [each / "Llvm" / "x64" / "bin" for each in Path(msvc).parents if each.name == "Tools"]
    return shutil.which("clang-cl", path=os.pathsep.join([os.environ.get("PATH", ""), *map(str, folders)]))


def _slowness(source: str) -> tuple[bool, bool]:
    """The kernels take longest, and among them the portable ones."""
    return Path(source).parent.name == "kernels", Path(source).stem == "portable"


class BuildInParallel(build_ext):
    """setuptools compiles one extension's files in turn, and each instruction set's kernels take a while."""

    def build_extensions(self) -> None:
        compile_all = self.compiler.compile
        flags_for = self._use_clang() if self.compiler.compiler_type == "msvc" else None

        def compile_each(sources: list[str], **options: Any) -> list[str]:
            def compile_one(source: str) -> list[str]:
                own = {"extra_postargs": [f"/clang:{flag}" for flag in flags_for(Path(source))]} if flags_for else {}
                return compile_all([source], **options | own)

            slowest_first = sorted(sources, key=_slowness, reverse=True)
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                objects = dict(zip(slowest_first, pool.map(compile_one, slowest_first), strict=True))
            return [path for source in sources for path in objects[source]]

        self.compiler.compile = compile_each
        super().build_extensions()

    def _use_clang(self) -> Any:
        """Microsoft's compiler lacks the vector types that the kernels are written in. Its linker is still used."""
        if not self.compiler.initialized:
            self.compiler.initialize(self.plat_name)
        clang = find_clang(self.compiler.cc) if self.plat_name == "win-amd64" else None
        if clang:
            self.compiler.cc = clang
            self.compiler.compile_options = [flag for flag in self.compiler.compile_options if flag != "/GL"]
            return runpy.run_path("build_ffi.py")["windows_flags"]
        warnings.warn("clang-cl was not found, so ctwimg will be many times slower: install LLVM", stacklevel=1)
        return None


setup(
    cffi_modules=["build_ffi.py:builder"],
    cmdclass={"build_ext": BuildInParallel},
    # Free-threaded Python has no stable ABI.
    options={} if sysconfig.get_config_var("Py_GIL_DISABLED") else {"bdist_wheel": {"py_limited_api": "cp311"}},
)
