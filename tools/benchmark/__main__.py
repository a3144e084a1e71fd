"""Benchmarks on any folders of images, as Markdown. Every round trip is checked. Run them on an idle machine."""

import argparse
from pathlib import Path

from . import files, parts, scale, sets


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="each is one set")
    parser.add_argument("--efforts", nargs="+", default=sets.EFFORTS, choices=sets.EFFORTS)
    parser.add_argument("--plot", type=Path, help="draw size against time for the first set")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--parts", action="store_true", help="what the predictor and the context tree contribute")
    instead.add_argument("--scale", action="store_true", help="time and memory on mosaics of the first set's photos")
    instead.add_argument("--files", action="store_true", help="whole files, through compress and restore")
    instead.add_argument("--zlib", action="store_true", help="the time that rebuilding a PNG adds, over zlib's")
    args = parser.parse_args()
    print(sets.machine(), end="\n\n")
    if args.parts:
        parts.report(args.folders)
    elif args.files:
        files.report(args.folders, args.efforts)
    elif args.zlib:
        files.report_zlib(args.folders)
    elif args.scale:
        scale.report(args.folders[0])
    else:
        sets.report(args.folders, args.efforts, args.plot)


if __name__ == "__main__":
    main()
