"""One fixed batch for each network that denoises."""

import numpy as np

from training.engine import AHEAD, BANDS, BODY_BANDS, FEATURES_PER_BAND, HIGH_BANDS, HOP
from training.full_band import HighChunk
from training.mixtures import LOW_LATENCIES, STUDIO_ROWS, SUBFRAME_ROWS, Chunk
from training.room_mixtures import RoomChunk

FRAMES = 30
LATENCIES = np.r_[[0] * STUDIO_ROWS, np.repeat(LOW_LATENCIES, SUBFRAME_ROWS)]
ROWS = len(LATENCIES)


def draws():
    """The features, and a source of more values from 0 to 1."""
    rng = np.random.default_rng(0)

    def draw(*shape):
        return rng.random((ROWS, *shape), np.float32)

    return 2 * draw(FRAMES, BANDS, FEATURES_PER_BAND) - 0.7, draw


def body_chunk():
    features, draw = draws()
    clean = (draw(FRAMES + 1, HOP) - 0.5) * draw(FRAMES + 1, 1) ** 4
    clean, noisy = (x.reshape(ROWS, -1) for x in (clean, clean + draw(FRAMES + 1, HOP) / 9))
    return Chunk(features, clean, noisy, draw(FRAMES).round(), draw(FRAMES), LATENCIES, draw())


def high_chunk():
    features, draw = draws()
    clean, noise = (draw(FRAMES, HIGH_BANDS) / 999 for _ in range(2))
    return HighChunk(features, clean, clean + noise, clean, draw(FRAMES), LATENCIES, draw())


def room_chunk():
    _, draw = draws()
    features = draw(FRAMES + AHEAD, BODY_BANDS, FEATURES_PER_BAND)
    clean, noise = (draw((FRAMES + 3) * HOP) - 0.5 for _ in range(2))
    return RoomChunk(features, clean, clean + noise / 9, draw(FRAMES), draw(), draw(), draw())
