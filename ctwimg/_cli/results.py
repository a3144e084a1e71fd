"""What compare measured, as rows for people and records for programs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .peers import Score

OURS = "ctwimg"
HEADINGS = ("image", "codec", "bytes", "bits/pixel", "of PNG", "encode ms", "decode ms")


class Result(NamedTuple):
    name: str
    pixels: int
    scores: list[Score]
    figure: str | None = None
    """HTML."""

    def share_of_png(self, score: Score) -> float | None:
        png = next(each.bytes for each in self.scores if each.codec == "PNG")
        return score.bytes / png if score.bytes and png else None


def total(results: Sequence[Result]) -> Result:
    """A codec is added up only if it held every image."""
    scores = []
    for codec in dict.fromkeys(
        score.codec for result in sorted(results, key=lambda r: -len(r.scores)) for score in result.scores
    ):
        column = [next((score for score in result.scores if score.codec == codec), Score(codec)) for result in results]
        missing = sum(score.bytes is None for score in column)
        sums: list[Any] = [None if None in values else sum(values) for values in list(zip(*column, strict=True))[1:4]]
        note = f"cannot hold {missing} of the {len(results)} images" if missing else ""
        scores.append(Score(column[0].codec, sums[0], sums[1], sums[2], note))
    return Result("total", sum(result.pixels for result in results), scores)


def cells(result: Result, score: Score) -> list[str]:
    if score.bytes is None:
        return [score.codec, f"n/a: {score.note}"]
    share = result.share_of_png(score)
    times = (
        f"{1000 * seconds:,.1f}" if seconds is not None else ""
        for seconds in (score.encode_seconds, score.decode_seconds)
    )
    return [
        score.codec,
        f"{score.bytes:,}",
        f"{8 * score.bytes / result.pixels:.3f}",
        f"{share:.3f}" if share else "",
        *times,
    ]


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
