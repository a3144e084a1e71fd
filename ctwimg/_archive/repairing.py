"""Reading a file that may be damaged: with repairs in memory, or with a verdict on whether it can be repaired."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from .._base.errors import CtwiError, Damaged, OverLimit, damaged
from .._base.fields import Buffer
from .._base.files.ranges import Ranges
from .._base.limits import Limits
from .._base.threads import Progress
from .._file.container import PROTECTED_PREFIX
from .._file.reader import Reader
from .._file.recovery.survey import Survey
from .._recipe.restoring import Restorer

REPAIRED = "was damaged, and has been repaired in memory: run `ctwimg repair` to mend the file itself"
_T = TypeVar("_T")


class RepairingReader:
    """It turns to the recovery record only once it meets damage."""

    def __init__(self, file: Ranges, limits: Limits | None) -> None:
        self._file, self._limits = file, limits
        self._reader: Reader | None = None
        self._has_tried = self.is_repaired = False

    @property
    def reader(self) -> Reader:
        return self.read(lambda reader: reader)

    def read(self, action: Callable[[Reader], _T]) -> _T:
        try:
            if self._reader is None:
                self._reader = Reader(self._file, self._limits)
            return action(self._reader)
        except CtwiError as error:
            return action(self._repair(error))

    def original_parts(self, threads: int | None, progress: Progress | None = None) -> Iterator[Buffer]:
        """What was given before any damage was met had passed its checksums, so it need not be taken back."""
        given = 0
        try:
            for part in Restorer(self.reader, threads, progress).parts():
                given += len(part)
                yield part
        except CtwiError as error:
            for part in Restorer(self._repair(error), threads, progress).parts():
                yield memoryview(part)[given:]
                given = max(given - len(part), 0)

    def _repair(self, error: CtwiError) -> Reader:
        """Raises the error again if there is nothing to repair."""
        is_unprotected = self._reader is not None and not self._reader.header.is_protected
        if self._has_tried or is_unprotected or isinstance(error, OverLimit):
            raise error
        self._has_tried = True
        survey = Survey.of(self._file)
        if not survey or not survey.lost_blocks:
            raise error
        _require_enough_parity(survey)
        self._reader = Reader(survey.repaired(), self._limits)
        self.is_repaired = True
        return self._reader


def _lost(survey: Survey) -> str:
    return (
        f"{survey.lost_blocks:,} of its {survey.record.data_blocks:,} blocks of {survey.record.block:,} bytes changed"
    )


def _require_enough_parity(survey: Survey) -> None:
    if not survey.can_repair:
        raise damaged(f"{_lost(survey)}; it cannot be repaired, as that is more than its recovery record can rebuild")


def require_repairable(survey: Survey) -> None:
    _require_enough_parity(survey)
    if survey.excess:  # they may be all that is left of some other file
        raise damaged(
            f"{survey.excess:,} bytes follow its end; it cannot be repaired until it is cut to "
            f"{survey.record.file_size:,} bytes, as repair deletes nothing"
        )


def open_with_survey(file: Ranges, limits: Limits, progress: Progress | None) -> tuple[Reader | None, Survey | None]:
    """A reader unless the file's start is damaged, and a survey if it has a record. It gives at least one."""
    try:
        reader = Reader(file, limits)
    except OverLimit:
        raise
    except CtwiError:
        survey = Survey.of(file, progress)
        if survey and survey.lost_blocks:
            return None, survey
        with beyond_repair(file, survey):
            raise
    return reader, Survey.of(file, progress) if reader.header.is_protected else None


@contextmanager
def beyond_repair(file: Ranges, survey: Survey | None) -> Iterator[None]:
    """For damage that the survey has not found."""
    try:
        yield
    except Damaged as error:
        if survey:
            reason = "it was so when it was protected"
        elif claims_a_record(file):
            reason = "its recovery record is cut off or ruined, or bytes were inserted or taken out before that"
        else:
            reason = "it has no recovery record"
        raise Damaged(f"{error}; it cannot be repaired, as {reason}") from None


def claims_a_record(file: Ranges) -> bool:
    return file.read(0, len(PROTECTED_PREFIX)) == PROTECTED_PREFIX


def mending_command(file: Ranges, limits: Limits) -> str | None:
    """The command that would make a protected file sound again, if it is not and there is one."""
    with suppress(CtwiError):
        reader, survey = open_with_survey(file, limits, None)
        if survey and not survey.is_sound:
            require_repairable(survey)
            return "repair"
        if reader is not None and reader.header.is_protected and not survey:
            reader.check_stored()
            return "protect"
    return None


def check_surveyed(file: Ranges, reader: Reader | None, survey: Survey | None, check: Callable[[Reader], _T]) -> _T:
    """Raises for any damage, in the record too, and says whether it can be repaired."""
    if survey and not survey.is_sound:
        require_repairable(survey)
        place = _lost(survey) if survey.lost_blocks else "its recovery record has changed, or is cut short"
        raise damaged(f"{place}; it can be repaired: run `ctwimg repair`")
    assert reader is not None
    with beyond_repair(file, survey):
        result = check(reader)
    if reader.header.is_protected and not survey:
        raise damaged("its recovery record is lost, but the rest is whole: run `ctwimg protect` for a new one")
    return result
