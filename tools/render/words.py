"""Text to set: Python's own help pages and source, which every installation has."""

import argparse
import html
import inspect
import random
from pydoc_data.topics import topics

_WORDS = " ".join(topics[name] for name in sorted(topics)).split()
_SOURCE_LINES = inspect.getsource(argparse).splitlines()


def words(rng: random.Random, least: int, most: int) -> list[str]:
    """Consecutive ones, without the rules under headings."""
    count = rng.randint(least, most)
    start = rng.randrange(len(_WORDS) - count)
    return [word[:14] for word in _WORDS[start : start + count]]


def phrase(rng: random.Random, least: int, most: int) -> str:
    """As HTML."""
    return html.escape(" ".join(words(rng, least, most)))


def source_lines(rng: random.Random, count: int) -> list[str]:
    start = rng.randrange(len(_SOURCE_LINES) - count)
    return _SOURCE_LINES[start : start + count]
