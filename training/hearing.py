"""How far a listener would hear the output to be from the voice, after the perceptual model of
ITU-T P.862 (Rix, Beerends, Hollier and Hekstra 2001), without its alignment and equalisation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .engine import HOP, RATE

HZ = np.arange(HOP + 1) * RATE / (2 * HOP)
# The intensity of a voice at unit level, where 1 is 0 dB SPL.
VOICE_INTENSITY = 2.7e9
# Added to every band of both sides, since no room is silent.
MASKING_INTENSITY = 5
# The threshold of hearing, in dB at these frequencies.
THRESHOLD_DB = {60: 48, 125: 31, 250: 13, 500: 1, 1000: -5, 1500: -6, 4000: -3, 8000: -6}
SYLLABLE_FRAMES = 13
WORST_FRAME = 45


def band_matrix(edges_hz: np.ndarray) -> np.ndarray:
    matrix = (HZ[:, None] >= edges_hz[:-1]) & (HZ[:, None] < edges_hz[1:])
    return np.asarray(matrix[:, matrix.any(axis=0)], np.float32)


def _bark(hz: np.ndarray) -> np.ndarray:
    return np.asarray(6.48 * np.arcsinh(hz / 600))


_MEMBERS = band_matrix(600 * np.sinh(np.linspace(0.7, 19.7, 45) / 6))
_CENTRES_HZ, _HALVES_HZ = HZ @ _MEMBERS / _MEMBERS.sum(axis=0), _MEMBERS.sum(axis=0) * HZ[1] / 2
WIDTHS = _bark(_CENTRES_HZ + _HALVES_HZ) - _bark(_CENTRES_HZ - _HALVES_HZ)
# From bin powers to the intensity in 0.3 Bark, behind a low cut at 100 Hz.
TO_BANDS = VOICE_INTENSITY * _MEMBERS * (HZ**4 / (HZ**4 + 100**4))[:, None] * 0.3 / WIDTHS
THRESHOLDS = 10 ** (
    np.interp(np.log(_CENTRES_HZ), np.log(list(THRESHOLD_DB)), list(THRESHOLD_DB.values())) / 10
)
# Zwicker's, a little steeper under 4 Bark.
EXPONENTS = 0.23 * np.clip(6 / (_bark(_CENTRES_HZ) + 2), 1, 2) ** 0.15


def _sones(intensities: Array) -> Array:
    return 0.1866 * (
        jnp.exp(EXPONENTS * jnp.log(intensities + THRESHOLDS)) - (2 * THRESHOLDS) ** EXPONENTS
    )


def _at_level_of(made: Array, wanted: Array) -> Array:
    """A listener forgives much of a change in a whole frame's level."""
    made_total, wanted_total = (x.sum(axis=-1, keepdims=True) + 5e3 for x in (made, wanted))
    gains = jnp.clip(wanted_total / made_total, 3e-4, 5)
    return made * jnp.concatenate([gains[:, :1], 0.8 * gains[:, 1:] + 0.2 * gains[:, :-1]], axis=1)


def _over_time(frames: Array) -> Array:
    """The worst frames of each syllable decide."""
    count = frames.shape[1] // SYLLABLE_FRAMES
    capped = WORST_FRAME * jnp.tanh(frames[:, : count * SYLLABLE_FRAMES] / WORST_FRAME) + 0.1
    syllables = jnp.mean(capped.reshape(len(frames), count, -1) ** 6, axis=-1)
    return jnp.sqrt(jnp.mean(syllables ** (1 / 3), axis=-1))


def disturbance(output_power: Array, clean_power: Array) -> Array:
    """From [example, frame, bin], in about the units of a raw PESQ score."""
    made, wanted = (power @ TO_BANDS + MASKING_INTENSITY for power in (output_power, clean_power))
    made = _at_level_of(made, wanted)
    made_sones, wanted_sones = _sones(made), _sones(wanted)
    masked = 0.25 * jax.nn.relu(jnp.minimum(made_sones, wanted_sones))
    audible = jax.nn.relu(jnp.abs(made_sones - wanted_sones) - masked) * WIDTHS
    # Sound that is added annoys more than sound that is missing.
    excess = jnp.exp(1.2 * jnp.log((made + 50) / (wanted + 50)))
    annoyance = jnp.minimum(excess, 12) * jnp.clip(excess / 2 - 1, 0, 1)
    softness = ((wanted.sum(axis=-1) + 1e5) / 1e7) ** -0.04
    either_way = jnp.sqrt(jnp.sum(audible**2, axis=-1) * WIDTHS.sum() + 1e-3)
    added = jnp.sum(audible * annoyance, axis=-1)
    return jnp.mean(0.1 * _over_time(either_way * softness) + 0.0309 * _over_time(added * softness))
