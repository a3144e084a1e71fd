"""verify."""

from argparse import Namespace
from contextlib import closing
from functools import partial
from hashlib import sha256

from ..._archive.opening import picture_of
from ..._archive.repairing import check_surveyed, open_with_survey
from ..._base.errors import CtwiError
from ..._base.fields import FileData
from ..._base.files.ranges import in_memory
from ..._base.threads import Progress, part_of
from ..._file.container import Way
from ..._file.reader import Reader
from ..._recipe.restoring import Restorer
from ..batch.archives import files_to_examine
from ..batch.audit import Audit
from ..batch.inputs import Input
from ..batch.runner import Batch
from ..batch.summary import unchecked_line
from ..parallel.steps import opening_of
from ..terminal import complain, counted, tell


def verify(args: Namespace) -> int:
    listing = files_to_examine(args)
    audit = None
    if args.manifest:
        listing.drop(args.manifest)
        audit = Audit(args, listing)
    plain = dict.fromkeys(each for each in listing.others if audit is not None and audit.lists(each))
    batch = Batch([*listing.sources, *plain], args.threads, quiet=args.quiet)
    items = [(source, source in plain) for source in batch.sources]
    with closing(batch.run_anywhere(opening_of(partial(_check, args)), items)) as results:
        for source, digest in results:
            difference = audit.difference(source, digest) if audit is not None and digest else None
            if difference:
                batch.fail(source, CtwiError(difference))
            elif not args.quiet:
                tell(f"{source.name}: OK")
    if audit is not None:
        return int(not _report(audit, args, batch.failures))
    if listing.sources and listing.others and not args.quiet:
        tell(unchecked_line(args, len(listing.sources), len(listing.others)))
    return int(batch.failures > 0)


def _check(args: Namespace, item: tuple[Input, bool], threads: int, progress: Progress) -> str | None:
    source, is_plain = item
    with source.open() as file:
        check = _Check(file.data, args, threads, progress)
        digest = check.plain_file() if is_plain else check.archive()
        file.confirm()
    return digest


class _Check:
    """Of one file. Each kind gives the SHA-256 of what it restores to, if that is wanted and can be had."""

    def __init__(self, data: FileData, args: Namespace, threads: int, progress: Progress) -> None:
        self._data, self._args, self._threads, self._progress = data, args, threads, progress

    def plain_file(self) -> str:
        return sha256(self._data).hexdigest()

    def archive(self) -> str | None:
        survey_progress = part_of(self._progress, 0, int(self._args.quick), 1)
        file = in_memory(self._data)
        reader, survey = open_with_survey(file, self._args.limits, survey_progress)
        return check_surveyed(file, reader, survey, self._content)

    def _content(self, reader: Reader) -> str | None:
        if self._args.quick:
            reader.check_stored()
        elif reader.header.record:
            return self._original(reader)
        else:
            reader.verify(threads=self._threads, progress=self._progress)
        return self.plain_file() if self._args.manifest and not reader.header.record else None

    def _original(self, reader: Reader) -> str | None:
        digest = sha256()
        Restorer(reader, self._threads, self._progress).verify(digest.update if self._args.manifest else None)
        if reader.header.shown.way == Way.PAINTED:
            picture_of(reader).verify(threads=self._threads, progress=part_of(self._progress, 1, 0, 1))
        elif reader.header.shown.way == Way.RECONSTRUCTED:  # its coefficients have been decoded already
            picture_of(reader).notes(0)
        return digest.hexdigest() if self._args.manifest else None


def _report(audit: Audit, args: Namespace, failures: int) -> bool:
    """Whether all is well. A file that is not listed is no fault."""
    missing, unlisted = audit.missing(), audit.unlisted()
    for number in audit.bad_lines:
        complain(f"line {number} of {args.manifest} is not as sha256sum writes one")
    if not len(audit):
        complain(f"{args.manifest} lists no file")
    for path in missing:
        complain(f"{path}: missing")
    for path in unlisted:
        complain(f"{path}: unlisted")
    if not args.quiet:
        line = f"{counted(len(audit), 'file')} in the manifest: {len(missing):,} missing, {failures:,} failed"
        caveat = "; --quick does not compare the originals with it" if args.quick else ""
        tell(f"{line}, {len(unlisted):,} unlisted{caveat}")
    return bool(len(audit)) and not (missing or failures or audit.bad_lines)
