"""The Rust side: the engine's grid and features."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from stillvoice import _engine

Samples = NDArray[np.float32]

ROOT = Path(__file__).resolve().parent.parent
RATE = 16_000
HOP = 256
# Frames in a hop: in Studio, Live and Monitor.
SUBFRAMES = (1, 4, 8)
BODY_BANDS = 112
HIGH_BANDS = 16
BANDS = BODY_BANDS + HIGH_BANDS
FEATURES_PER_BAND = 7
# (bands, bins in each), from 0 Hz up to 8 kHz.
BAND_LAYOUT = ((64, 1), (32, 2), (16, 8))
BINS_PER_HIGH_BAND = 24
# What the network for breaths and pops reads, and the low bins that it has gains for.
MOUTH_FEATURES = 108
POP_BINS = 15
# Frames that the refiner sees after the one that it judges: 64 ms.
AHEAD = 4
# The range of ln ξ.
LOG_PRIOR_RANGE = (-14, 12)


def features(samples: Samples, rate: int, latency: int) -> Samples:
    """[frame, band, feature]. Frame n peaks at hop n + 1. `latency` is an index of SUBFRAMES."""
    return _extract(samples, rate, latency, False, (BANDS, FEATURES_PER_BAND))


def mouth_features(samples: Samples, rate: int, latency: int) -> Samples:
    """[frame, feature]."""
    return _extract(samples, rate, latency, True, (MOUTH_FEATURES,))


def _extract(
    samples: Samples, rate: int, latency: int, is_for_mouth: bool, shape: tuple[int, ...]
) -> Samples:
    values = _engine.features(
        np.ascontiguousarray(samples, np.float32), rate, latency, is_for_mouth
    )
    return values.reshape(-1, *shape)[: len(samples) // (HOP * rate // RATE) - 1]
