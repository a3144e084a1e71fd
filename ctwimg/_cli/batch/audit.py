"""verify --manifest: what a folder would restore to, beside what a list says that it should."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ..._archive.names import Wish, restored_name, settle
from .archives import originals_of
from .checksum_lists import is_remark, parse_line, split_lines
from .inputs import Input, Listing


class Audit:
    def __init__(self, args: Namespace, listing: Listing) -> None:
        self.bad_lines: list[int] = []
        self._digests: dict[str, set[str]] = defaultdict(set)
        for number, line in enumerate(split_lines(Path(args.manifest).read_bytes()), 1):
            entry = parse_line(line)
            if entry:
                self._digests[entry.path].add(entry.digest)
            elif not is_remark(line):
                self.bad_lines.append(number)
        files = [each for each in [*listing.sources, *listing.others] if not each.error]
        self._paths = dict(_restored_paths(files, set(listing.sources), args))

    def __len__(self) -> int:
        return len(self._digests)

    def lists(self, source: Input) -> bool:
        return self._paths.get(source) in self._digests

    def difference(self, source: Input, digest: str) -> str | None:
        if self.lists(source) and self._digests[self._paths[source]] != {digest}:
            return f"{self._paths[source]} differs from the manifest"
        return None

    def missing(self) -> list[str]:
        return sorted(self._digests.keys() - self._paths.values())

    def unlisted(self) -> list[str]:
        return sorted(self._paths.values() - self._digests.keys())


def _restored_paths(files: list[Input], archives: set[Input], args: Namespace) -> Iterator[tuple[Input, str]]:
    """By the rules of restore --copy-others. An archive that gets no name, as beside its own source, shares one."""
    folders: dict[str, list[Input]] = defaultdict(list)
    for file in files:
        folders[file.subfolder].append(file)
    originals = originals_of([each for each in files if each in archives], args)
    for folder, members in folders.items():
        wishes = {
            each: Wish(each.file_name, restored_name(originals[each], each.file_name))
            for each in members
            if each in originals
        }
        names = {each: each.file_name for each in members if each not in wishes}
        settled = settle(list(wishes.values()), set(names.values()))
        names |= {each: name or wish.original for (each, wish), name in zip(wishes.items(), settled, strict=True)}
        yield from ((each, Path(folder, name).as_posix()) for each, name in names.items())
