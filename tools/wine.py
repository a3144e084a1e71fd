"""The tests on Windows' own CPython, under Wine: ``python -m tools.wine FOLDER [PYTEST OPTION...]``.

It needs wine, wine64, micromamba and the standalone extra. What it sets up in FOLDER is used again by the next run.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

from build_ffi import FLAGS, ROOT, configure, windows_flags

from .compilers import CSRC

_PYTHON = "3.12"
_ONLY_ON_WINDOWS = ("colorama", "tzdata")  # pip judges that by the system that it runs on
_ZIG = (sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu")
_SITE_CUSTOMIZE = """
import _winapi, sys, time
del _winapi.CopyFile2  # shutil prefers it, and Wine 8 has none
sys.modules["_wmi"] = None  # Wine's hangs
time.time = lambda exact=time.time: exact() * 64 // 1 / 64  # Windows' clock ticks so, and Dask waits until it sees that
"""
# Rust's library needs this, and so the S3 server does. Wine 8 lacks it.
_BCRYPT_PRIMITIVES = """
unsigned char SystemFunction036(void *, unsigned long);
__declspec(dllexport) int ProcessPrng(void *data, unsigned long long size) { return SystemFunction036(data, size); }
"""


def from_wine(name: str) -> str:
    return shutil.which(name, path=f"/usr/lib/wine:{os.defpath}") or name.removesuffix("64")


def _run(*words: object, **options: object) -> None:
    subprocess.run([str(word) for word in words], check=True, **options)  # type: ignore[call-overload]


def _install_python(home: Path) -> None:
    _run("micromamba", "create", "-qy", "-p", home, "--platform", "win-64", "-c", "conda-forge", f"python={_PYTHON}")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["test"], *_ONLY_ON_WINDOWS]
    site = home / "Lib" / "site-packages"
    platform = ["--platform", "win_amd64", "--python-version", _PYTHON, "--only-binary", ":all:"]
    _run(sys.executable, "-m", "pip", "install", "-q", "--no-compile", "--target", site, *platform, *wanted)
    (site / "sitecustomize.py").write_text(_SITE_CUSTOMIZE)
    (home / "random.c").write_text(_BCRYPT_PRIMITIVES)
    _run(*_ZIG, "-shared", home / "random.c", "-ladvapi32", "-o", home / "bcryptprimitives.dll")
    (home / "ctwimg.bat").write_text("@python -m ctwimg %*\n")
    metadata = site / "ctwimg-0.dist-info"  # so that fsspec and Zarr find their plugins
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: ctwimg\nVersion: 0\n")
    with (metadata / "entry_points.txt").open("w") as file:
        for group, entries in project["entry-points"].items():
            print(f"[{group}]", *(f"{name} = {target}" for name, target in entries.items()), sep="\n", file=file)


def _build_core(home: Path, folder: Path) -> None:
    folder.mkdir()
    configure(CSRC).emit_c_code(str(folder / "_core.c"))

    def compile_one(source: Path) -> Path:
        target = folder / f"{source.parent.name}-{source.stem}.o"
        flags = windows_flags(source) if source.is_relative_to(CSRC) else FLAGS
        _run(*_ZIG, *flags, f"-I{CSRC}", f"-I{home / 'include'}", "-c", source, "-o", target)
        return target

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compile_one, [*CSRC.rglob("*.c"), folder / "_core.c"]))
    _run(*_ZIG, "-shared", "-s", *objects, f"-L{home / 'libs'}", "-lpython3", "-o", folder / "_core.pyd")


def _copy_project(core: Path, target: Path) -> None:
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(ROOT, target, ignore=shutil.ignore_patterns(".*", "*.so", "*.egg-info", "__pycache__", "build"))
    shutil.copy(core, target / "ctwimg")


def run_tests(folder: Path, options: list[str]) -> int:
    home, project = folder / "python", folder / "project"
    sources = sha256(b"".join(path.read_bytes() for path in sorted(CSRC.rglob("*.[ch]"))))
    core = folder / f"core-{sources.hexdigest()[:16]}" / "_core.pyd"
    if not (home / "ctwimg.bat").exists():
        _install_python(home)
    if not core.exists():
        shutil.rmtree(core.parent, ignore_errors=True)
        _build_core(home, core.parent)
    _copy_project(core, project)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
        "WINEPATH": f"Z:{home};Z:{home}/Library/bin",
        "PYTHONPATH": f"Z:{project}",
        "LC_ALL": "C.UTF-8",  # or Wine could make only files with names in ASCII
    }
    if not (folder / "prefix").exists():
        _run(from_wine("wine64"), "winecfg", "-v", "win10", env=environment)
    command = [from_wine("wine64"), str(home / "python.exe"), "-m", "pytest", *options]
    # Python under Wine starts only if its standard streams are pipes.
    with subprocess.Popen(
        command, cwd=project, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        assert process.stdout
        for line in process.stdout:
            print(line.decode(errors="replace").rstrip(), flush=True)
    return process.returncode


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    sys.exit(run_tests(Path(sys.argv[1]).resolve(), sys.argv[2:]))
