"""repair."""

from argparse import Namespace
from collections.abc import Iterable

from ..._archive.repairing import check_surveyed, open_with_survey, require_repairable
from ..._base.fields import Buffer
from ..._base.files.ranges import Ranges
from ..._base.threads import Progress
from ..._encoder.protection import with_record
from ..._file.reader import Reader
from ..batch.rewriting import rewrite_in_place


def repair(args: Namespace) -> int:
    def new_content(file: Ranges, progress: Progress) -> Iterable[Buffer] | None:
        reader, survey = open_with_survey(file, args.limits, progress)
        if not survey or survey.is_sound:
            check_surveyed(file, reader, survey, Reader.check_stored)
            return None
        require_repairable(survey)
        repaired = survey.repaired()
        Reader(repaired, args.limits).check_stored()  # by checksums that the repair has not used
        return with_record(repaired, survey.record)

    return rewrite_in_place(args, new_content, "repaired", "sound", names_changes=True)
