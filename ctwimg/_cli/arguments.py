"""The command line's grammar."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NoReturn

from .. import __version__
from .._base.limits import Limits
from .._base.options import EFFORTS, METHODS
from .terminal import complain

# The first extension is the one that is written.
EXTENSIONS = {
    "png": (".png", ".apng"),
    "tiff": (".tif", ".tiff"),
    "pnm": (".pnm", ".pbm", ".pgm", ".ppm"),
    "gif": (".gif",),
    "bmp": (".bmp",),
    "webp": (".webp",),
}


# An original is restored a part at a time, so its whole size need not be limited.
_STREAMING = dict.fromkeys(("image_bytes", "original_bytes"), 1 << 62)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message} (see {self.prog} --help)")
        raise SystemExit(2)


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _limit(text: str) -> tuple[str, int]:
    name, _, value = text.partition("=")
    names = [field.name for field in fields(Limits)]
    if name not in names:
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(names)}")
    return name, _positive(value)


def _commands() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="ctwimg", description="Lossless image compression by context-tree weighting.")
    parser.add_argument("--version", action="version", version=f"ctwimg {__version__}")
    group = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    summaries = {
        "compress": "write images as .ctwi files, from which restore gives them back byte for byte",
        "restore": "give back the very files that were compressed, under their own names",
        "decompress": "write .ctwi files as PNG or another format",
        "info": "describe .ctwi files from their headers",
        "verify": "decode .ctwi files, rebuild their originals and check every checksum",
        "compare": "set ctwimg's size and speed beside other lossless formats",
    }
    commands = {
        name: group.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in summaries.items()
    }

    def option(names: str, *flags: str, **settings: Any) -> None:
        for name in names.split():
            commands[name].add_argument(*flags, **settings)

    every, converting = " ".join(commands), "compress restore decompress"
    option(every, "inputs", nargs="+", metavar="IN", help="files, folders, or - for standard input")
    option(every, "-r", "--recursive", action="store_true", help="take the files in folders and their subfolders")
    option(converting, "-o", "--output", metavar="OUT", help="a file, a folder, or - for standard output")
    option("compress compare", "-e", "--effort", choices=EFFORTS, default="default", type=str.lower)
    option("compress", "--method", choices=METHODS, default="auto", type=str.lower)
    option(
        "compress",
        "--pixels-only",
        action="store_true",
        help="keep the picture and its common metadata, but not the file",
    )
    option(
        "compress",
        "--all-kinds",
        action="store_true",
        help="in folders, also take DICOM, FITS, NIfTI, .npy, PAM, PFM and more",
    )
    option(
        "decompress",
        "--format",
        choices=(*EXTENSIONS, "original"),
        type=str.lower,
        help="default: by OUT's extension, or png",
    )
    option(converting + " compare", "-f", "--force", action="store_true", help="overwrite existing files")
    option(
        converting,
        "--remove",
        action="store_true",
        help="delete a source once its output has been read back, if nothing would be lost",
    )
    option(converting + " verify compare", "-T", "--threads", type=_positive, metavar="N", help="default: all cores")
    option(converting + " verify", "-q", "--quiet", action="store_true", help="print only errors and losses")
    option(
        converting + " info verify",
        "--limit",
        type=_limit,
        action="append",
        default=[],
        metavar="NAME=N",
        help="change a decoding limit, such as pixels=5000000000",
    )
    option("info compare", "--json", action="store_true", help="print JSON")
    option("compare", "--csv", metavar="FILE", help="write the table as CSV; - for standard output")
    option("compare", "--html", metavar="FILE", help="write a self-contained report")
    return parser, commands


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    words = list(sys.argv[1:] if argv is None else argv)
    parser, commands = _commands()
    if words and words[0] in commands and "--" not in words:  # options may stand between files
        args = commands[words[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
    else:
        args = parser.parse_args(words)
    if getattr(args, "pixels_only", False) and args.remove:
        commands["compress"].error("--pixels-only cannot be combined with --remove: the source could not be restored")
    args.asked_limits = dict(getattr(args, "limit", ()))
    args.limits = Limits(**_STREAMING | args.asked_limits)
    return args
