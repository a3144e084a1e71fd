"""What protect and repair share: each .ctwi file is replaced whole, with its attributes, or is left as it is."""

import os
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from ..._base.errors import CtwiError
from ..._base.fields import Buffer
from ..._base.files.identity import Identity
from ..._base.files.ranges import Ranges, in_memory
from ..._base.steps import Steps, completed
from ..._base.threads import Progress
from ..._disk.attributes import Template
from ..._disk.outputs import Outputs
from ..terminal import counted, tell
from .archives import files_to_examine
from .inputs import STREAM, Input
from .runner import Batch

NewContent = Callable[[Ranges, Progress], Iterable[Buffer] | None]
"""Gives None for a file that needs no change."""


def rewrite_in_place(
    args: Namespace, new_content: NewContent, changed: str, unchanged: str, *, names_changes: bool = False
) -> int:
    """`changed` and `unchanged` are what is said of the files."""

    def prepare(source: Input, progress: Progress) -> tuple[bool, Steps[Identity] | None]:
        """Whether it needs a change, and what is left to do once the new content is in a part file."""
        with source.open() as file:
            assert file.status
            file.note_checksum()
            parts = new_content(in_memory(file.data), progress)
            if parts is None:
                file.confirm()
            if parts is None or args.dry_run:
                return parts is not None, None
            name, parts = os.path.realpath(source.name), file.confirming(_cancellable(parts, progress))
            template, old = Template(file.name, file.status), Identity.of(file.status)
            writing = outputs.write(name, parts, replacing=old, template=template)
            next(writing)
            return True, writing

    def task(source: Input, _threads: int, progress: Progress) -> bool:
        if source.name == STREAM or (os.path.exists(source.name) and not os.path.isfile(source.name)):
            raise CtwiError(f"{args.command} changes a file where it is, so it needs a regular one")
        is_changed, writing = prepare(source, progress)
        if writing:  # only now is the old file unmapped, so that Windows can replace it
            completed(writing)
        return is_changed

    if args.dry_run:
        changed = f"would be {changed}"
    batch = Batch(_each_file_once(files_to_examine(args).sources), args.threads, quiet=args.quiet)
    changes = []
    with Outputs() as outputs, closing(batch.run(task)) as results:
        for source, is_changed in results:
            changes.append(is_changed)
            if args.verbose or (is_changed and not args.quiet and (names_changes or args.dry_run)):
                tell(f"{source.name}: {changed if is_changed else unchanged}")
    if batch.sources and not args.quiet:
        counts = {unchanged: changes.count(False), "failed": batch.failures}
        others = [f"{number:,} {what}" for what, number in counts.items() if number]
        tell(", ".join([f"{counted(sum(changes), 'file')} {changed}", *others]))
    return int(batch.failures > 0)


def _each_file_once(sources: Iterable[Input]) -> list[Input]:
    """A link stands for the file that it points to."""
    by_file: dict[str, Input] = {}
    for source in sources:
        by_file.setdefault(os.path.realpath(source.name), source)
    return list(by_file.values())


def _cancellable(parts: Iterable[Buffer], progress: Progress) -> Iterator[Buffer]:
    for part in parts:
        progress(1)
        yield part
