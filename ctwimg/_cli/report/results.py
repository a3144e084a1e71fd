"""What compare measured, as rows for people and records for programs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .peers import Score

OURS = "ctwimg"
HEADINGS = ("codec", "bytes", "bits/px", "of PNG", "encode ms", "decode ms")


class Result(NamedTuple):
    name: str
    pixels: int
    scores: list[Score]
    figure: str | None = None
    """HTML."""

    def share_of_png(self, score: Score) -> float | None:
        if score.pixels is not None:
            return score.share
        png = self.score_of("PNG").bytes
        return score.bytes / png if score.bytes and png else None

    def score_of(self, codec: str) -> Score:
        return next((score for score in self.scores if score.codec == codec), Score(codec))

    def pixels_of(self, score: Score) -> int:
        return score.pixels or self.pixels


def total(results: Sequence[Result]) -> Result:
    """Each codec is added up over the images that it can hold."""
    longest_first = sorted(results, key=lambda result: -len(result.scores))
    codecs = dict.fromkeys(score.codec for result in longest_first for score in result.scores)
    return Result("total", sum(result.pixels for result in results), [_total(results, codec) for codec in codecs])


def _total(results: Sequence[Result], codec: str) -> Score:
    held = [result for result in results if result.score_of(codec).bytes is not None]
    if not held:
        return Score(codec, note="cannot hold any of the images")
    columns = list(zip(*(result.score_of(codec) for result in held), strict=True))
    size, there, back = (None if None in values else sum(values) for values in columns[1:4])
    both = [result for result in held if result.score_of("PNG").bytes]
    own, png = (sum(result.score_of(name).bytes or 0 for result in both) for name in (codec, "PNG"))
    note = f"{len(held)} of the {len(results)} images" if len(held) < len(results) else ""
    return Score(codec, size, there, back, note, sum(result.pixels for result in held), own / png if png else None)


def cells(result: Result, score: Score) -> list[str]:
    if score.bytes is None:
        return [score.codec, f"n/a: {score.note}"]
    share = result.share_of_png(score)
    times = (
        f"{1000 * seconds:,.{int(seconds < 10)}f}" if seconds is not None else ""
        for seconds in (score.encode_seconds, score.decode_seconds)
    )
    return [
        f"{score.codec}*" if score.note else score.codec,
        f"{score.bytes:,}",
        f"{8 * score.bytes / result.pixels_of(score):.3f}",
        f"{share:.3f}" if share else "",
        *times,
    ]


def footnotes(result: Result) -> list[str]:
    return [f"* {score.codec}: over {score.note}" for score in result.scores if score.note and score.bytes]


def records(results: Sequence[Result]) -> list[dict[str, Any]]:
    return [
        {
            "image": result.name,
            "codec": score.codec,
            "bytes": score.bytes,
            "bits_per_pixel": score.bytes and 8 * score.bytes / result.pixels,
            "share_of_png": result.share_of_png(score),
            "encode_seconds": score.encode_seconds,
            "decode_seconds": score.decode_seconds,
            "note": score.note,
        }
        for result in results
        for score in result.scores
    ]
