"""Trains one network further from its checkpoint, or exports all for the next build to embed."""

import argparse
import ctypes
import os
from pathlib import Path

# There is a process on each core already.
os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import torch

from . import tasks
from .checkpoint import averaged
from .device import DEVICE
from .engine import ROOT
from .export import export, export_mouth, export_refiner
from .networks.refiner import Refiner
from .networks.small import Body, HighBand, Mouth
from .train import Run, train

# Options of glibc's `mallopt`.
M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4
# The networks, and how often a processor trains each on an example.
USES = {"body": 2, "high-band": 4, "refiner": 3, "mouth": 5}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--checkpoints", type=Path, default=ROOT / "training" / "checkpoints")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, uses in USES.items():
        command = commands.add_parser(name)
        kinds = "folders that between them have speech, singing, expressions, rooms and noise"
        command.add_argument("corpus", type=Path, nargs="+", help=kinds)
        command.add_argument("--minutes", type=float, required=True)
        command.add_argument("--rate", type=float, default=1e-3, help="the first learning rate")
        command.add_argument("--last-rate", type=float, default=0)
        command.add_argument("--cores", type=int, default=os.cpu_count())
        command.add_argument("--uses", type=int, default=uses, help="of each example, on average")
    commands.add_parser("export").add_argument("--output", type=Path, default=ROOT / "assets")
    return parser.parse_args()


def _keep_freed_memory() -> None:
    """Fresh pages for every array would take longer than the arithmetic."""
    libc = ctypes.CDLL(None)
    libc.mallopt(M_MMAP_MAX, 0)
    libc.mallopt(M_TRIM_THRESHOLD, 2**31 - 1)


def _export(checkpoints: Path, output: Path) -> None:
    body, high_band, refiner, mouth = Body(), HighBand(), Refiner(), Mouth()
    steps = averaged(body, checkpoints / "body.npz").steps
    for name, network in {"high-band": high_band, "refiner": refiner}.items():
        if averaged(network, checkpoints / f"{name}.npz").body_steps != steps:
            raise SystemExit(f"{name} has not been trained on this body, so nothing is exported")
    averaged(mouth, checkpoints / "mouth.npz")
    export(body, high_band, output)
    export_refiner(refiner, output)
    export_mouth(mouth, output)


def main() -> None:
    args = _arguments()
    torch.manual_seed(0)
    if args.command == "export":
        return _export(args.checkpoints, args.output)
    args.checkpoints.mkdir(parents=True, exist_ok=True)
    checkpoint = args.checkpoints / f"{args.command}.npz"
    run = Run(checkpoint, args.minutes, args.rate, args.last_rate, args.cores, args.uses)
    if args.command in ("high-band", "refiner"):
        body = Body().to(DEVICE)
        run.body_steps = averaged(body, args.checkpoints / "body.npz").steps
        task = (tasks.refiner if args.command == "refiner" else tasks.high_band)(args.corpus, body)
    else:
        task = (tasks.body if args.command == "body" else tasks.breaths_and_pops)(args.corpus)
    _keep_freed_memory()
    train(task, run)


if __name__ == "__main__":
    main()
