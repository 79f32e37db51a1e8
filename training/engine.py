"""The Rust engine's grid and features."""

import ctypes
import functools
import json
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]

ROOT = Path(__file__).resolve().parent.parent
RATE = 16_000
HOP = 256
BANDS = 112
FEATURES_PER_BAND = 5
# (bands, bins in each), from 0 Hz up.
BAND_LAYOUT = ((64, 1), (32, 2), (16, 8))


@functools.cache
def _bridge() -> ctypes.CDLL:
    command = ["cargo", "build", "--release", "-p", "stillvoice-bridge", "--message-format=json"]
    built = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    messages = [json.loads(line) for line in built.stdout.splitlines()]
    return ctypes.CDLL(
        [message for message in messages if "filenames" in message][-1]["filenames"][0]
    )


def features(samples: Samples, rate: int) -> Samples:
    """[frame, band, feature], with frame n over hops n and n + 1."""
    samples = np.ascontiguousarray(samples, np.float32)
    frames = len(samples) // (HOP * rate // RATE) - 1
    result = np.zeros((frames, BANDS, FEATURES_PER_BAND), np.float32)
    _bridge().stillvoice_features(
        ctypes.c_void_p(samples.ctypes.data),
        ctypes.c_size_t(len(samples)),
        ctypes.c_float(rate),
        ctypes.c_void_p(result.ctypes.data),
        ctypes.c_size_t(frames),
    )
    return result
