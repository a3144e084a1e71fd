"""The command line's grammar."""

import argparse
import glob
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, NoReturn

from .. import __version__
from .._base.formats import WRITABLE
from .._base.limits import STREAMING, Limits
from .._base.options import EFFORTS, METHODS
from .terminal import complain


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message} (see {self.prog} --help)")
        raise SystemExit(2)


def _whole(text: str) -> int:
    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text or 'nothing'} is not a whole number")
    return int(text)


def _one_of(*choices: str) -> dict[str, Any]:
    def choose(text: str) -> str:
        if text.strip().lower() not in choices:
            raise argparse.ArgumentTypeError(f"invalid choice: {text} is not one of {', '.join(choices)}")
        return text.strip().lower()

    return {"type": choose, "metavar": "|".join(choices)}


def _port(text: str) -> int:
    if _whole(text) > 0xFFFF:
        raise argparse.ArgumentTypeError(f"{text} is not a port from 0 to 65535")
    return int(text)


def _percent(text: str) -> float:
    number = text.strip().removesuffix("%").strip()
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", number) or float(number) > 100:
        raise argparse.ArgumentTypeError(f"{text or 'nothing'} is not a percentage from 0 to 100, such as 5 or 2.5")
    return float(number)


def _glob(text: str) -> str:
    if not text.strip("/"):
        raise argparse.ArgumentTypeError("the pattern is empty")
    return text


def _file(text: str) -> str:
    if text in ("", "-"):
        raise argparse.ArgumentTypeError("it must name a file")
    return text


def _limit(text: str) -> tuple[str, int]:
    name, _, value = text.partition("=")
    return _one_of(*(field.name for field in fields(Limits)))["type"](name), _whole(value)


_COMMANDS = {
    "compress": ("write images as .ctwi files that restore byte for byte", "-r photos -o packed"),
    "restore": ("give back the very files that were compressed", "-r packed -o photos"),
    "decompress": ("write .ctwi files as PNG or another format", "scan.ctwi -o scan.tif"),
    "info": ("describe .ctwi files from their headers", "scan.ctwi"),
    "verify": ("decode .ctwi files and check every checksum", "-r packed"),
    "protect": ("add a recovery record to .ctwi files, or renew or remove it", "-r packed --recovery 5"),
    "repair": ("mend damaged .ctwi files from their recovery records", "-r packed"),
    "compare": ("set ctwimg's size and speed beside other formats'", "photos --html report.html"),
    "view": ("look through an archive in the browser", "packed"),
    "mount": ("show an archive's originals to every program, as a read-only folder", "packed originals"),
}
_CONVERTING = "compress restore decompress"
_CHECKING = "verify protect repair"
_BATCH = f"{_CONVERTING} {_CHECKING} info compare"
_USUAL_RECOVERY = 2


def _flag(text: str, **settings: Any) -> dict[str, Any]:
    return {"action": "store_true", "help": text} | settings


def _value(name: str, text: str, **settings: Any) -> dict[str, Any]:
    return {"metavar": name, "help": text} | settings


# The commands that take an option, its spellings, and the rest.
_OPTIONS: list[tuple[str, str, dict[str, Any]]] = [
    (_BATCH, "inputs", _value("IN", "files, folders, or - for standard input", nargs="+")),
    ("view", "path", _value("PATH", "a file or a folder")),
    ("view", "--port", _value("N", "default: any that is free", type=_port, default=0)),
    ("view", "--no-browser", _flag("only print the URL")),
    ("mount", "folder", _value("FOLDER", "the archive")),
    ("mount", "mountpoint", _value("MOUNTPOINT", "an empty folder; on Windows, a free drive letter")),
    ("mount", "--allow-other", _flag("let other users in, as the files' permissions allow")),
    (_BATCH, "-r --recursive", _flag("take the files in folders and their subfolders")),
    (_CONVERTING, "-o --output", _value("OUT", "a file, a folder, or - for standard output")),
    (_CONVERTING, "-c --stdout", _flag("write to standard output, as -o - does")),
    (
        "compress compare",
        "-e --effort",
        _value("", "more is smaller and slower", default="default", **_one_of(*EFFORTS)),
    ),
    ("compress", "--method", _value("", "force one coding method", default="auto", **_one_of(*METHODS))),
    ("compress", "--pixels-only", _flag("keep the picture and its common metadata, but not the file")),
    ("compress", "--no-preview", _flag("store no small preview for ctwimg view")),
    ("compress", "--all-kinds", _flag("in folders, also take DICOM, FITS, NIfTI, .npy, PAM, PFM and more")),
    (
        f"{_CONVERTING} {_CHECKING}",
        "--include",
        _value("GLOB", "take only such names, or paths if it has a slash; repeatable", type=_glob, action="append"),
    ),
    (
        f"{_CONVERTING} {_CHECKING}",
        "--exclude",
        _value("GLOB", "do not take these; repeatable", type=_glob, action="append"),
    ),
    (_CONVERTING, "--copy-others", _flag("with -o, copy whatever is not converted")),
    ("compress", "--min-saving", _value("PERCENT", "leave a file as it is unless it shrinks this much", type=_percent)),
    ("compress", "--recovery", _value("PERCENT", "add a recovery record of this size", type=_percent, default=0)),
    (
        "protect",
        "--recovery",
        _value("PERCENT", f"default: {_USUAL_RECOVERY}; 0 removes the record", type=_percent, default=_USUAL_RECOVERY),
    ),
    ("compress", "--manifest", _value("FILE", "add each file to this list, in sha256sum's format", type=_file)),
    ("verify", "--manifest", _value("FILE", "also name what is missing, differs or is unlisted", type=_file)),
    ("verify", "--quick", _flag("check the stored checksums, but decode nothing")),
    ("decompress", "--salvage", _flag("write what is left of a file that is beyond repair")),
    (_CONVERTING, "--verify", _flag("read each output back, as --remove does")),
    (f"{_CONVERTING} protect repair", "-n --dry-run", _flag("say what would be done, but write and delete nothing")),
    ("decompress", "--format", _value("", "default: by OUT's extension, or png", **_one_of(*WRITABLE, "original"))),
    (f"{_CONVERTING} compare", "-f --force", _flag("overwrite existing files")),
    ("compress", "--update", _flag("replace only the outputs that do not hold their source")),
    ("compress", "--keep-both", _flag("write a file whose output holds another under a numbered name")),
    (_CONVERTING, "--remove --rm", _flag("delete a source once its output has been read back, if nothing is lost")),
    (_CONVERTING, "-k --keep", _flag("keep the sources, as by default", action="store_false", dest="remove")),
    (
        f"{_CONVERTING} {_CHECKING} compare view mount",
        "-T --threads",
        _value("N", "default, and 0: all cores", type=_whole),
    ),
    (f"{_CONVERTING} {_CHECKING}", "-q --quiet", _flag("print only errors and losses")),
    (f"{_CONVERTING} {_CHECKING}", "-v --verbose", _flag("print a line for each file, and name the ignored ones")),
    (
        f"{_CONVERTING} {_CHECKING} info view mount",
        "--limit",
        _value("NAME=N", "change a limit, such as pixels=5000000000", type=_limit, action="append", default=[]),
    ),
    ("info compare", "--json", _flag("print JSON")),
    ("compare", "--csv", _value("FILE", "write the table as CSV; - for standard output")),
    ("compare", "--html", _value("FILE", "write a self-contained report")),
]
# For the commands that lack the option.
_DEFAULTS = {"output": None, "include": None, "exclude": None, "copy_others": False, "min_saving": None}
_DEFAULTS |= {"verbose": False, "quiet": False, "manifest": None, "update": False, "keep_both": False}
# Two options that cannot be combined, and why.
_CONFLICTS = [
    ("pixels_only", "remove", "the source could not be restored"),
    ("pixels_only", "manifest", "that lists files that can be restored"),
    ("update", "remove", "it would destroy the only copy of an earlier file; use --keep-both"),
    ("update", "keep_both", "a differing output is either replaced or kept"),
    ("update", "force", "--force replaces every output"),
    ("keep_both", "force", "a differing output is either replaced or kept"),
    ("salvage", "remove", "a damaged file holds more than can be salvaged"),
]


def _commands() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="ctwimg",
        description="Lossless image compression by context-tree weighting.",
        epilog="For a command's options and an example: ctwimg COMMAND --help",
    )
    parser.add_argument("-V", "--version", action="version", version=f"ctwimg {__version__}")
    group = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands = {
        name: group.add_parser(
            name, help=text, description=text, epilog=f"example: ctwimg {name} {example}", allow_abbrev=False
        )
        for name, (text, example) in _COMMANDS.items()
    }
    for names, flags, settings in _OPTIONS:
        for name in names.split():
            commands[name].add_argument(*flags.split(), **settings)
    return parser, commands


def expand_wildcards(names: Sequence[str]) -> list[str]:
    """Windows' shells leave this to the program. A name that exists, or matches nothing, stays as it is."""

    def matches(name: str) -> list[str]:
        return [] if os.path.lexists(name) else sorted(glob.glob(name.replace("[", "[[]")))

    return [each for name in names for each in matches(name) or [name]]


def _names_a_folder(args: argparse.Namespace) -> bool:
    if args.output in (None, "-"):
        return False
    several = len(args.inputs) > 1 or (args.recursive and os.path.isdir(args.inputs[0]))
    return several or args.copy_others or os.path.isdir(args.output) or args.output.endswith(("/", os.sep))


def _misuse(args: argparse.Namespace) -> str | None:
    for first, second, reason in _CONFLICTS:
        if getattr(args, first, None) and getattr(args, second, None):
            return f"--{first} cannot be combined with --{second}".replace("_", "-") + f": {reason}"
    if args.copy_others and args.output in (None, "-"):
        return "--copy-others needs -o and a folder"
    if args.command == "verify" and args.manifest:
        if not args.recursive or len(args.inputs) > 1 or os.path.isfile(args.inputs[0]) or args.inputs == ["-"]:
            return "--manifest needs -r and one folder"
        if args.include or args.exclude:
            return "--manifest checks a whole folder, so it cannot be combined with --include or --exclude"
    elif (args.manifest or args.keep_both) and "-" in (args.output, *args.inputs):
        return (
            f"{'--manifest' if args.manifest else '--keep-both'} needs files with names, not standard input or output"
        )
    return None


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    words = list(sys.argv[1:] if argv is None else argv)
    parser, commands = _commands()
    if not words:
        parser.print_help()
        raise SystemExit(2)
    if words[0] not in commands and not words[0].startswith("-"):
        parser.error(f"{words[0]} is not one of {', '.join(commands)}")
    if words[0] in commands and "--" not in words:  # options may stand between files
        args = commands[words[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
    else:
        args = parser.parse_args(words)
    if getattr(args, "stdout", False):
        if args.output not in (None, "-"):
            commands[args.command].error("-c and -o name different outputs")
        args.output = "-"
    if sys.platform == "win32" and "inputs" in args:
        args.inputs = expand_wildcards(args.inputs)
    for name, default in _DEFAULTS.items():
        setattr(args, name, getattr(args, name, default))
    args.include, args.exclude = args.include or [], args.exclude or []
    misuse = _misuse(args)
    if misuse:
        commands[args.command].error(misuse)
    args.output_is_folder = _names_a_folder(args)
    args.threads = getattr(args, "threads", None) or None
    args.asked_limits = dict(getattr(args, "limit", ()))
    args.limits = replace(STREAMING, **args.asked_limits)
    return args
