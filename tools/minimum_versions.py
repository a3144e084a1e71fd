"""Test with the oldest versions that pyproject.toml allows: ``python -m tools.minimum_versions``."""

import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def oldest(requirements: list[str]) -> list[str]:
    """Where a package is named twice, the later minimum counts."""
    minima = dict(requirement.split(">=") for requirement in requirements)
    return [f"{name}=={version}" for name, version in minima.items()]


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required, extras = project["dependencies"], project["optional-dependencies"]
    with tempfile.TemporaryDirectory() as scratch:
        venv.create(scratch, with_pip=True)

        def run(*words: object) -> None:
            subprocess.run([Path(scratch, "bin/python"), "-m", *map(str, words)], check=True, cwd=ROOT)

        # The tests need a newer NumPy than the product does, so the command line runs first.
        run("pip", "install", "-q", ROOT, *oldest(required))
        run("ctwimg", "compress", "-r", "samples", "-o", Path(scratch, "packed"))
        run("ctwimg", "verify", "-q", "-r", Path(scratch, "packed"), "tests/golden")
        run("pip", "install", "-q", *oldest([*required, *extras["bench"], *extras["test"]]))
        run("pytest", "-q", "-m", "slow or not slow")


if __name__ == "__main__":
    main()
