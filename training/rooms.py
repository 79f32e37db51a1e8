"""Rooms for a talker whose echo may have to go. Half are recorded, and half made up."""

import numpy as np
import soxr
from numpy.random import Generator
from scipy import signal

from .corpus import Pool
from .effects import filtered, log_uniform, white
from .engine import RATE, Samples

# The dry voice keeps the first 10 ms of the room, and then dies away by 60 dB in 0.2 s.
DRY_WINDOW = 10 ** (-3 * np.maximum(np.arange(RATE // 4, dtype=np.float32) / RATE - 0.01, 0) / 0.2)
CROSSOVERS = [signal.butter(2, hz, fs=RATE, output="sos") for hz in (400, 1500, 4000)]


def _made_up_tail(rng: Generator) -> Samples:
    """Single reflections that thicken into a tail, whose treble dies first."""
    seconds = log_uniform(rng, 0.2, 1.1)
    time = np.arange(int(min(seconds, 1) * RATE), dtype=np.float32) / RATE
    density = np.clip((time / rng.uniform(0.015, 0.06)) ** 2, 0.02, 1)
    rest = white(rng, len(time)) * (rng.random(len(time)) < density) / np.sqrt(density)
    tail, damping = np.zeros_like(rest), rng.uniform(0.7, 1)
    for index, crossover in enumerate([*CROSSOVERS, None]):
        band = rest if crossover is None else filtered(rest.astype(np.float32), crossover)
        decay_seconds = seconds * damping**index * rng.uniform(0.85, 1.15)
        tail, rest = tail + band * 10 ** (-3 * time / decay_seconds), rest - band
    return np.asarray(tail * (time > rng.uniform(0.002, 0.012)), np.float32)


def response(rng: Generator, recorded: Pool, range_db: tuple[float, float]) -> Samples:
    """A direct sound of 1, and a room whose energy is within `range_db` of it."""
    if rng.random() < 0.5:
        tail = _made_up_tail(rng)
    else:
        tail = soxr.resample(recorded.draw(rng), RATE * log_uniform(rng, 0.8, 1.25), RATE)[:RATE]
        tail[: RATE // 500] = 0
    tail *= np.float32(10 ** (rng.uniform(*range_db) / 20) / (np.linalg.norm(tail) + 1e-9))
    tail[0] = 1
    return tail


def dried(room: Samples, share: float | np.float32) -> Samples:
    kept = np.pad(DRY_WINDOW, (0, len(room)))[: len(room)]
    return np.asarray(room * (1 - share * (1 - kept)), np.float32)
