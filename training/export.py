"""Writes the weights for the engine, and the outputs that its inference is tested against."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np

from . import model
from .engine import BANDS, FEATURES_PER_BAND

CHECK_FRAMES = 50


def export(weights: model.Weights, folder: Path) -> None:
    """Bare little-endian f32. Each layer is its matrix [input, output], then its bias."""
    # The one layer of odd size goes last, so that all the others start on a vector boundary.
    names = sorted(model.LAYERS, key=lambda name: name == "flag")
    arrays = [np.ravel(weights[name + part]) for name in names for part in ("", "_bias")]
    np.concatenate(arrays).astype("<f4").tofile(folder / "weights.f32")

    # The test in src/dsp/neural/network.rs makes the same features.
    index = np.arange(CHECK_FRAMES * BANDS * FEATURES_PER_BAND, dtype=np.int64)
    features = (index * index % 1009 / 504 - 1).reshape(CHECK_FRAMES, 1, BANDS, FEATURES_PER_BAND)
    log_prior, speech_logit, _ = model.run(weights, jnp.asarray(features), model.initial_state(1))
    np.append(log_prior[-1], speech_logit[-1]).astype("<f4").tofile(folder / "weights-check.f32")
