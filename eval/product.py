"""The settings that are scored, and the engine's view of a recording."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from stillvoice import Controls, _engine

Signal = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent
# Classic is scored as published, which is with next to no floor under the gain.
MODES: dict[str, Controls] = {
    "Classic": {"mode": "classic", "reduction": 60},
    "Adaptive": {"mode": "adaptive"},
    "Neural": {"mode": "neural", "look_ahead": False},
}
_LATENCIES: dict[str, Controls] = {"Live": {"latency": "live"}, "Monitor": {"latency": "monitor"}}
LOW_LATENCIES = {
    f"{mode}, {name}": MODES[mode] | latency
    for mode in ("Adaptive", "Neural")
    for name, latency in _LATENCIES.items()
}
# Reduction 60 is the fair setting beside peers that have no limit.
MORE_OF_NEURAL: dict[str, Controls] = {
    "Neural, Reduction 60": MODES["Neural"] | {"reduction": 60},
    "Look-ahead": {"look_ahead": True},
    "Look-ahead, Reduction 60": {"look_ahead": True, "reduction": 60},
}
SETTINGS = MODES | MORE_OF_NEURAL | LOW_LATENCIES
IN_ROOMS: dict[str, Controls] = {
    f"{name}, Reduction 60{suffix}": SETTINGS[name] | {"reduction": 60, "dereverb": amount}
    for name in ("Look-ahead", "Neural", "Neural, Live", "Adaptive")
    for suffix, amount in (("", 0), (", De-reverb 100", 100))
}
CONTROLS = SETTINGS | IN_ROOMS
# The mean square of the analysis window.
WINDOW_POWER = 0.3974


class Trace(NamedTuple):
    output: Signal
    # A row a frame; frame n is centred on hop n.
    speech: NDArray[np.bool_]
    noise_db: Signal


def trace(noisy: Signal, rate: int, controls: Controls) -> Trace:
    """For Studio. White noise reads as its own level in every bin."""
    engine = _engine.Engine(rate, 1, None, controls)
    block = np.pad(noisy, (0, engine.latency)).astype(np.float32)[None]
    flags, noise = engine.trace(block)
    speech = np.array([is_speech for centre, is_speech in flags if centre < len(noisy)])
    noise_db = 10 * np.log10(noise.reshape(len(flags), -1)[: len(speech)] / WINDOW_POWER)
    return Trace(block[0, engine.latency :].astype(np.float64), speech, noise_db)
