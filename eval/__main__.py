"""Scores each mode on folders that have clean/ and noisy/ files of the same names."""

import argparse
import os
from pathlib import Path

# The files are spread over the cores already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from . import product, scoring
from .peers import PEERS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m eval", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument(
        "--modes", nargs="*", type=str.title, choices=product.MODES, default=list(product.MODES)
    )
    parser.add_argument("--peers", action="store_true", help=f"also score {', '.join(PEERS)}")
    args = parser.parse_args()
    for folder in args.folders:
        scoring.find_pairs(folder)
    product.build("build", "--release", "--locked")
    denoisers = [scoring.UNPROCESSED, *args.modes, *(PEERS if args.peers else [])]
    print(scoring.markdown(scoring.score(args.folders, denoisers)))


if __name__ == "__main__":
    main()
