"""Scores each mode on folders with clean/ and noisy/ files of the same names, or by DNSMOS on
folders of noisy recordings alone."""

import argparse
import os
from pathlib import Path

# The files are spread over the cores already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from . import field, product, scoring
from .peers import PEERS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m eval", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument(
        "--modes", nargs="*", type=str.title, choices=product.MODES, default=list(product.MODES)
    )
    parser.add_argument("--peers", action="store_true", help=f"also score {', '.join(PEERS)}")
    parser.add_argument("--latencies", action="store_true", help="also score Live and Monitor")
    args = parser.parse_args()
    unpaired = [folder for folder in args.folders if field.has_no_pairs(folder)]
    paired = [folder for folder in args.folders if folder not in unpaired]
    for folder in args.folders:
        (scoring.find_pairs if folder in paired else field.find_recordings)(folder)
    denoisers = [scoring.UNPROCESSED, *args.modes]
    denoisers += [
        *(product.MORE_OF_NEURAL if "Neural" in args.modes else []),
        *(product.LOW_LATENCIES if args.latencies else []),
        *(PEERS if args.peers else []),
    ]
    tables = [scoring.markdown(scoring.score(paired, denoisers))] if paired else []
    tables += [field.markdown(folder, field.score(folder, denoisers)) for folder in unpaired]
    print("\n\n".join(tables))


if __name__ == "__main__":
    main()
