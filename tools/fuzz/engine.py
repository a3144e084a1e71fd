"""Runs targets under libFuzzer."""

import multiprocessing
import os
import shlex
import sys
import tempfile
from collections.abc import Sequence
from hashlib import sha1
from pathlib import Path

import atheris

from . import targets
from .campaign import UNREACHED, Campaign
from .internals import available_isas

_FAILURES = Path("fuzz-failures")
_OPTIONS = [
    "-max_len=131072",
    "-mutate_depth=2",  # few inputs get past the parsers after more changes than that
    "-timeout=120",
    "-report_slow_units=120",
    "-rss_limit_mb=4096",
    "-reload=0",  # that goes by the clock, so a seeded run would not repeat
    "-detect_leaks=0",
    "-verbosity=0",
    "-print_funcs=0",
]


def _run_libfuzzer(name: str, seconds: float, seed: int, corpus: Path, failure: Path) -> None:
    target = targets.load(name)
    corpus.mkdir(parents=True, exist_ok=True)
    for data in target.seeds():
        (corpus / sha1(data).hexdigest()).write_bytes(data)  # as libFuzzer names them
    campaign = Campaign(name, target, {path.read_bytes() for path in corpus.iterdir()}, seconds)
    options = [*_OPTIONS, f"-seed={seed}", f"-exact_artifact_path={failure}"]
    with target.patches():
        atheris.Setup([sys.argv[0], *options, str(corpus)], campaign.run, custom_mutator=campaign.mutate)
        atheris.Fuzz()


def _passes(name: str, seconds: float, seed: int, corpus: Path) -> bool:
    """libFuzzer runs only once in a process. A forked one need not instrument the package again."""
    _FAILURES.mkdir(exist_ok=True)
    failure = _FAILURES / f"{name}-{seed}"
    failure.unlink(missing_ok=True)
    child = multiprocessing.get_context("fork").Process(
        target=_run_libfuzzer, args=(name, seconds, seed, corpus, failure)
    )
    child.start()
    child.join()
    if child.exitcode not in (0, UNREACHED):
        command = shlex.join([sys.executable, "-m", "tools.fuzz", "--target", name, "--replay", str(failure)])
        advice = f"replay it with {command}" if failure.exists() else "it stopped outside any input, as in making seeds"
        print(f"{name} FAILED: {advice}", flush=True)
    return child.exitcode == 0


def fuzz(names: Sequence[str], seconds: float, seed: int, corpus: Path | None) -> bool:
    """Whether all targets passed. One that fails does not stop the others."""
    shares = {name: targets.load(name).share for name in names}
    with tempfile.TemporaryDirectory() as scratch:
        passed = [
            _passes(name, seconds * share / sum(shares.values()), seed, (corpus or Path(scratch)) / name)
            for name, share in shares.items()
        ]
    return all(passed)


def replay(name: str, path: Path) -> None:
    target = targets.load(name)
    with target.patches():
        for isa in available_isas():
            os.environ["CTWIMG_ISA"] = isa
            target.run(path.read_bytes())
            print(f"{isa}: no failure", flush=True)
