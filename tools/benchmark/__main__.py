"""Benchmarks on any folders of images, as Markdown. Every round trip is checked. Run them on an idle machine."""

import argparse
from pathlib import Path

from . import arrays, files, parts, rebuilding, scale, sets, stores, using

_OTHERS = {
    "files": "whole files of any kind, through compress and restore",
    "jpegs": "JPEG files, beside Lepton and JPEG XL",
    "arrays": "the arrays in .npz files, as images",
    "stacks": "the arrays in .npz files, as stacks",
    "former-jpegs": "PNG photographs, saved as JPEGs and decoded again",
    "parts": "what the predictor and the context tree contribute",
    "scale": "time and memory on mosaics of the first set's photos",
    "using": "open_original, thumbnails and listings, on a mosaic of the first set's photos",
    "stores": "the manual's Dask recipe on the first set, against a local S3 server; needs the test extra",
    "zlib": "the time that rebuilding a PNG adds, over zlib's",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="each is one set")
    parser.add_argument("--efforts", nargs="+", default=sets.EFFORTS, choices=sets.EFFORTS)
    parser.add_argument("--plot", type=Path, help="draw size against time for the first set")
    instead = parser.add_mutually_exclusive_group()
    for name, text in _OTHERS.items():
        instead.add_argument(f"--{name}", dest="kind", action="store_const", const=name, help=text)
    args = parser.parse_args()
    print(sets.machine(), end="\n\n")
    match args.kind:
        case None:
            sets.report(args.folders, args.efforts, args.plot)
        case "files":
            files.report(args.folders, args.efforts)
        case "jpegs":
            files.report_jpegs(args.folders, args.efforts)
        case "parts":
            parts.report(args.folders)
        case "scale":
            scale.report(args.folders[0])
        case "using":
            using.report(args.folders[0])
        case "stores":
            stores.report(args.folders[0])
        case "zlib":
            rebuilding.report(args.folders)
        case _:
            arrays.report(args.folders, args.kind)


if __name__ == "__main__":
    main()
