"""Puts dry voices into recorded rooms."""

from pathlib import Path

import numpy as np
import soundfile
import soxr

from .product import Signal

DIRECT_SECONDS = 0.002


def room_response(path: Path, rate: int, reverberation_under_db: float) -> Signal:
    """From its peak on, with one impulse as the direct sound and the rest so far under it."""
    recorded, own_rate = soundfile.read(path, always_2d=True)
    response = soxr.resample(recorded[:, 0], own_rate, rate)
    response = response[np.argmax(np.abs(response)) :]
    response[: int(DIRECT_SECONDS * rate)] = 0
    response *= 10 ** (-reverberation_under_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(response)
