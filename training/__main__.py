"""Trains the network, and writes the weights that the next build embeds."""

import argparse
from pathlib import Path

from . import corpus
from .engine import ROOT
from .export import export
from .train import train


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--speech", type=Path, required=True, help="files named SPEAKER-...")
    parser.add_argument("--singing", type=Path, required=True)
    parser.add_argument("--noise", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=25_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--checkpoint",
        type=Path,
        default=ROOT / "target" / "training.pickle",
        help="a run goes on from this file if it exists",
    )
    parser.add_argument("--output", type=Path, default=ROOT / "assets", help="a folder")
    args = parser.parse_args()
    for folder in (args.checkpoint.parent, args.output):
        folder.mkdir(parents=True, exist_ok=True)

    training, validation = (
        corpus.load(args.speech, args.singing, args.noise, held_out, args.seed)
        for held_out in (False, True)
    )
    export(train(training, validation, args.steps, args.seed, args.checkpoint), args.output)


if __name__ == "__main__":
    main()
