"""Trains the body and then the high band, and writes the weights that the next build embeds.
Each goes on from its checkpoint."""

import argparse
from pathlib import Path

from . import tasks
from .engine import ROOT
from .export import export
from .train import Run, train

HIGH_BAND_RATE = 4e-3


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument(
        "corpus", type=Path, help="a folder with speech, singing, expressions, rooms and noise"
    )
    parser.add_argument("--rate", type=float, default=2e-3, help="the body's peak learning rate")
    parser.add_argument("--steps", type=int, default=128_000, help="of the body")
    parser.add_argument("--high-band-steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoints", type=Path, default=ROOT / "training" / "checkpoints")
    parser.add_argument("--output", type=Path, default=ROOT / "assets", help="a folder")
    args = parser.parse_args()
    for folder in (args.checkpoints, args.output):
        folder.mkdir(parents=True, exist_ok=True)

    run = Run(args.steps, args.rate, args.seed, args.checkpoints / "body.npz")
    body = train(tasks.body(args.corpus, args.seed), run)
    # The high band corrects one body, so it starts afresh when that has moved on.
    checkpoint = args.checkpoints / f"high-band-on-{body.steps}.npz"
    for outdated in set(args.checkpoints.glob("high-band-on-*.npz")) - {checkpoint}:
        outdated.unlink()
    run = Run(args.high_band_steps, HIGH_BAND_RATE, args.seed, checkpoint)
    high_band = train(tasks.high_band(args.corpus, args.seed, body.average), run)
    export(body.average, high_band.average, args.output)


if __name__ == "__main__":
    main()
