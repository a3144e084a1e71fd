"""verify."""

from argparse import Namespace
from contextlib import closing

from ..._archive.opening import picture_of
from ..._base.threads import Progress, part_of
from ..._file.container import Way
from ..._file.reader import Reader
from ..._recipe.restoring import Restorer
from ..batch.archives import files_to_examine
from ..batch.inputs import Input
from ..batch.runner import Batch
from ..batch.summary import unchecked_line
from ..terminal import tell


def verify(args: Namespace) -> int:
    def task(source: Input, threads: int, progress: Progress) -> None:
        with source.open() as file:
            check(Reader(file.data, args.limits), threads, progress)
            file.confirm()

    def check(reader: Reader, threads: int, progress: Progress) -> None:
        if not reader.header.record:
            reader.verify(threads=threads, progress=progress)
            return
        Restorer(reader, threads, progress).verify()
        if reader.header.shown.way == Way.PAINTED:
            picture_of(reader).verify(threads=threads, progress=part_of(progress, 1, 0, 1))
        elif reader.header.shown.way == Way.RECONSTRUCTED:  # its coefficients have been decoded already
            picture_of(reader).notes(0)

    listing = files_to_examine(args)
    batch = Batch(listing.sources, args.threads, quiet=args.quiet)
    with closing(batch.run(task)) as results:
        for source, _ in results:
            if not args.quiet:
                tell(f"{source.name}: OK")
    if listing.sources and listing.others and not args.quiet:
        tell(unchecked_line(args, len(listing.sources), len(listing.others)))
    return int(batch.failures > 0)
