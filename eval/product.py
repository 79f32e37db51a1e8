"""Runs the built `stillvoice` command."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

Signal = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
COMMAND = TARGET / "release" / ("stillvoice.exe" if os.name == "nt" else "stillvoice")
VST3 = TARGET / "bundled" / "Stillvoice.vst3"
LADSPA = TARGET / "bundled" / "stillvoice_ladspa.so"
# Classic is scored as published, which is with next to no floor under the gain.
MODES = {
    "Classic": ("--mode", "classic", "--reduction", "60"),
    "Adaptive": ("--mode", "adaptive"),
    "Neural": ("--mode", "neural"),
}
LOW_LATENCIES = {
    f"{mode}, {latency}": (*MODES[mode], "--latency", latency)
    for mode in ("Adaptive", "Neural")
    for latency in ("Live", "Monitor")
}
# The fair setting beside peers that have no limit.
DEEPEST = "Neural, Reduction 60"
IN_ROOMS = {
    f"{name}, Reduction 60{suffix}": (*flags, "--reduction", "60", "--dereverb", amount)
    for name, flags in (
        ("Neural", MODES["Neural"]),
        ("Neural, Live", LOW_LATENCIES["Neural, Live"]),
        ("Adaptive", MODES["Adaptive"]),
    )
    for suffix, amount in (("", "0"), (", De-reverb 100", "100"))
}
SETTINGS: dict[str, tuple[str, ...]] = {
    **MODES,
    DEEPEST: (*MODES["Neural"], "--reduction", "60"),
    **LOW_LATENCIES,
}
FLAGS = SETTINGS | IN_ROOMS


@dataclass
class Run:
    output: Signal
    # A row a frame; frame n is centred on hop n.
    speech: NDArray[np.bool_]
    noise_db: Signal


def build(*arguments: str) -> None:
    subprocess.run(["cargo", *arguments], cwd=ROOT, check=True)


def run(noisy: Signal, rate: int, flags: Sequence[str], with_noise: bool = False) -> Run:
    """Through float files, so that rounding plays no part."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        soundfile.write(folder / "in.wav", noisy, rate, "FLOAT")
        traces = ["--trace", "trace.csv", *(["--noise-trace", "noise.csv"] if with_noise else [])]
        command = [str(COMMAND), "denoise", "in.wav", "out.wav", *flags, *traces]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(done.stderr)

        def table(name: str) -> Signal:
            return np.loadtxt(folder / name, delimiter=",", skiprows=1, ndmin=2)

        noise_db = table("noise.csv")[:, 2:] if with_noise else np.empty((0, 0))
        return Run(soundfile.read(folder / "out.wav")[0], table("trace.csv")[:, 1] > 0, noise_db)
