"""At effort fast, cuts a long deflate stream into parts for the threads."""

from contextlib import suppress
from functools import partial

from ..._base.fields import Cursor, sized, varints
from ..._base.native import Run
from ..._core import ffi, lib
from ..._recipe.coders.base import Coder
from ..._recipe.coders.deflate import HEADER_BYTES, Matcher
from ..._recipe.coders.deflate_parts import LEAST_PART, Boundary, DeflateParts, Part, adler_bytes, parts_between
from .core import CannotRebuild
from .deflate import DeflateLearner

# Shorter streams are done too soon to gain. zlib's gain only from threads, and others from the lack of trees too.
_LEAST_STREAM, _LEAST_ZLIB_STREAM = 1 << 13, 1 << 16
_USUAL_PART, _MOST_PARTS = 1 << 17, 64
_NOT_WORTH_CUTTING = (lib.CTWI_LITERALS, lib.CTWI_RUNS, lib.CTWI_GREEDY)


def learn_quickly(whole: DeflateLearner) -> tuple[Coder, bytes]:
    """The stream's coder, or one that is quicker for it, and the corrections."""
    stream, plain = len(whole.stream), len(whole.plain)
    if stream >= _LEAST_STREAM and plain >= LEAST_PART and not whole.coder.piece:
        is_one_part = stream < _LEAST_ZLIB_STREAM or plain < 2 * _USUAL_PART
        corrections = whole.as_zlib() if is_one_part else None
        if corrections:
            return whole.coder, corrections
        with suppress(CannotRebuild):
            return DeflateParts(whole.coder.wrapped), _learn_parts(whole)
    return whole.coder, whole.with_best_matcher()


def _learn_parts(whole: DeflateLearner) -> bytes:
    """Also raises CannotRebuild if the stream's matcher is one that gains nothing from parts."""
    stream, plain = memoryview(whole.stream), memoryview(whole.plain)
    parts = parts_between(_boundaries(whole))

    def learner(part: Part, run: Run) -> DeflateLearner:
        return DeflateLearner(part, whole.header, stream[part.stream_range], plain[part.plain_range], (), run)

    def like_the_first(part: Part, run: Run) -> bytes:
        """One deflater wrote them all."""
        with suppress(CannotRebuild):
            return learner(part, run).with_matcher(matcher)
        return learner(part, run).with_best_matcher()

    results = [learner(parts[0], whole.run).with_best_matcher()]
    matcher = Matcher.read(Cursor(results[0], "a span"))
    if matcher.matcher in _NOT_WORTH_CUTTING:
        raise CannotRebuild
    jobs = [(part.stop.plain - part.start.plain, partial(like_the_first, part)) for part in parts[1:]]
    results += whole.run.side_by_side(jobs)
    tail, checksum = bytes(stream[parts[-1].stream_range.stop :]), adler_bytes(plain)
    fields = [whole.header, varints(tail.startswith(checksum)), sized(tail.removeprefix(checksum))]
    for part, result in zip(parts, results, strict=True):
        fields += [varints(part.stop.bit - part.start.bit, part.stop.plain - part.start.plain), sized(result)]
    return b"".join(fields)


def _boundaries(whole: DeflateLearner) -> list[Boundary]:
    """From the start of the first block to the end of the last."""
    spacing = max(_USUAL_PART, len(whole.plain) // _MOST_PARTS)
    found = ffi.new("ctwi_deflate_cut[]", len(whole.plain) // spacing + 1)
    plan = whole.coder.plan(Matcher(lib.CTWI_LITERALS))
    plan.cuts, plan.spacing = found, spacing
    whole._replace(ends=()).with_plan(plan)
    *inner, end = [Boundary(cut.bit, cut.plain) for cut in found if cut.bit]
    start = Boundary(8 * HEADER_BYTES if whole.coder.wrapped else 0, 0)
    return [start, *(cut for cut in inner if end.plain - cut.plain >= LEAST_PART), end]
