"""protect."""

from argparse import Namespace
from collections.abc import Iterable

from ..._archive.repairing import beyond_repair, open_with_survey, require_repairable
from ..._base.errors import damaged
from ..._base.fields import Buffer
from ..._base.files.ranges import Ranges
from ..._base.threads import Progress
from ..._encoder import protection
from ..batch.rewriting import rewrite_in_place


def protect(args: Namespace) -> int:
    def new_content(file: Ranges, progress: Progress) -> Iterable[Buffer] | None:
        reader, survey = open_with_survey(file, args.limits, progress)
        if survey and (survey.lost_blocks or survey.excess):
            require_repairable(survey)
            raise damaged("a new record would keep the damage: run `ctwimg repair` first")
        assert reader is not None
        with beyond_repair(file, survey):
            reader.check_stored()
        header = reader.header
        inner = file.part(header.start, header.file_size)
        if args.recovery:
            is_done = survey and survey.is_sound and survey.record == protection.plan_record(inner.size, args.recovery)
        else:
            is_done = not header.is_protected
        return None if is_done else protection.protect(inner, args.recovery)

    return rewrite_in_place(args, new_content, "protected" if args.recovery else "unprotected", "already so")
