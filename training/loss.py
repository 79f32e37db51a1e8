"""Judges the audio that the engine would put out, after overlap-add."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from .engine import BAND_LAYOUT, HOP, RATE
from .mixtures import Chunk

# The share of the noise that stays in the target, so that no effort goes into the inaudible.
RESIDUAL = 0.05
COMPRESSION = 0.3
# Frames further under the voice's level than this are left out of the envelopes.
ENVELOPE_RANGE_DB = 32
WEIGHTS = {"spectrum": 1.0, "voice": 0.015, "envelope": 0.8, "loudness": 0.03, "flag": 0.03}

WINDOW = (0.54 - 0.46 * np.cos(np.pi * np.arange(2 * HOP) / HOP)).astype(np.float32)
SYNTHESIS_WINDOW = WINDOW / (WINDOW**2 + np.roll(WINDOW, HOP) ** 2)
# Makes a frame's bin powers sum to its mean square.
SCALE = float(1 / np.sqrt(HOP * (WINDOW**2).sum()))
HZ = np.arange(HOP + 1) * RATE / (2 * HOP)


def _band_matrix(edges_hz: np.ndarray) -> np.ndarray:
    matrix = (HZ[:, None] >= edges_hz[:-1]) & (HZ[:, None] < edges_hz[1:])
    return np.asarray(matrix[:, matrix.any(axis=0)], np.float32)


THIRD_OCTAVES = _band_matrix(150 * 2 ** ((np.arange(16) - 0.5) / 3))
# About 0.45 Bark wide, from 80 Hz.
CRITICAL_BANDS = _band_matrix(600 * np.sinh(np.linspace(0.8, 19.7, 43) / 6))


def spectrum(samples: Array) -> Array:
    hops = samples.reshape(len(samples), -1, HOP)
    return jnp.fft.rfft(jnp.concatenate([hops[:, :-1], hops[:, 1:]], axis=-1) * (WINDOW * SCALE))


def resynthesise(spectra: Array) -> Array:
    """The hops that two frames cover."""
    frames = jnp.fft.irfft(spectra) * (SYNTHESIS_WINDOW / SCALE)
    return (frames[:, 1:, :HOP] + frames[:, :-1, HOP:]).reshape(len(frames), -1)


def bin_gains(log_prior: Array) -> Array:
    """MMSE-LSA at γ = 1 + ξ, as in src/dsp/gain.rs, with a soft floor."""
    xi = jnp.exp(jnp.clip(log_prior, -14, 12))
    x = jnp.minimum(xi, 1e3)
    above = 0.5614603 + x * (-0.13608472 + x * (0.011058547 - x * 0.00029436915))
    below = 1 + x * (
        0.5387727 + x * (0.18991092 + x * (0.04259522 + x * (0.005421732 + x * 0.0012281067)))
    )
    gains = jnp.sqrt(xi * (xi + above / below) / (1 + xi) ** 2 * (1 - RESIDUAL**2) + RESIDUAL**2)
    parts, start = [], 0
    for count, width in BAND_LAYOUT:
        parts.append(jnp.repeat(gains[..., start : start + count], width, axis=-1))
        start += count
    return jnp.concatenate([*parts, gains[..., -1:]], axis=-1)


def _power(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


def _spectrum_error(output: Array, target: Array) -> Array:
    """Compressed magnitudes, with a share for phase (Braun and Tashev 2021)."""
    output_power, target_power = _power(output) + 1e-10, _power(target) + 1e-10
    made = jnp.exp(COMPRESSION / 2 * jnp.log(output_power))
    wanted = jnp.exp(COMPRESSION / 2 * jnp.log(target_power))
    dot = output.real * target.real + output.imag * target.imag
    cosine = dot * jax.lax.rsqrt(output_power * target_power)
    return 20 * jnp.mean((made - wanted) ** 2 + 0.3 * 2 * made * wanted * (1 - cosine))


def _waveform_error(output: Array, target: Array) -> Array:
    """In bels, example by example, so that nearly clean input must come out nearly unchanged."""
    return jnp.mean(10 * jnp.log10(jnp.mean((output - target) ** 2, axis=-1) + 1e-3) + 30) / 10


def _envelope_error(output_power: Array, clean_power: Array) -> Array:
    """One less the correlation of third-octave envelopes over 0.4 s, as in STOI."""
    length = 26

    def segments(values: Array) -> Array:
        starts = range(0, values.shape[1] - length + 1, length // 2)
        return jnp.stack([values[:, start : start + length] for start in starts])

    def norm(values: Array) -> Array:
        return jnp.sqrt(jnp.sum(values**2, axis=2, keepdims=True) + 1e-8)

    active = segments(clean_power.sum(axis=-1, keepdims=True) > 10 ** (-ENVELOPE_RANGE_DB / 10))
    frames = active.sum(axis=2, keepdims=True)
    made = segments(jnp.sqrt(output_power @ THIRD_OCTAVES + 1e-10)) * active
    wanted = segments(jnp.sqrt(clean_power @ THIRD_OCTAVES + 1e-10)) * active
    made = jnp.minimum(made * norm(wanted) / norm(made), 6.6 * wanted)
    made, wanted = (
        (x - x.sum(axis=2, keepdims=True) / (frames + 1e-3)) * active for x in (made, wanted)
    )
    correlation = jnp.sum(made * wanted, axis=2, keepdims=True) / (norm(made) * norm(wanted))
    return jnp.mean((1 - correlation) * frames) / (jnp.mean(frames) + 1e-3)


def _loudness_error(output_power: Array, clean_power: Array) -> Array:
    """Audible differences in loudness, added sound counting more, after ITU-T P.862."""
    # Intensities over the threshold of hearing, with the voice at about 76 dB.
    made, wanted = (4e7 * power @ CRITICAL_BANDS for power in (output_power, clean_power))
    made_sones, wanted_sones = (0.22 * (0.5 + 0.5 * x) ** 0.23 for x in (made, wanted))
    masked = 0.25 * jnp.minimum(made_sones, wanted_sones)
    audible = jax.nn.relu(jnp.abs(made_sones - wanted_sones) - masked)
    excess = ((made + 500) / (wanted + 500)) ** 1.2
    added = jnp.minimum(excess, 12) * jnp.clip(excess - 2.5, 0, 1)
    frame = 2.0 * jnp.sqrt(jnp.mean(audible**2, axis=-1) + 1e-6) + 0.6 * jnp.mean(
        audible * added, axis=-1
    )
    # The worst frames of each syllable decide.
    syllables = frame[:, : frame.shape[1] // 13 * 13].reshape(len(frame), -1, 13)
    return jnp.mean(jnp.sqrt(jnp.mean(jnp.mean(syllables**4, axis=-1) ** 0.5, axis=-1)))


def terms(log_prior: Array, speech_logit: Array, chunk: Chunk) -> dict[str, Array]:
    clean, noisy = jnp.asarray(chunk.clean), jnp.asarray(chunk.noisy)
    noisy_spectra = spectrum(noisy)
    output = resynthesise(noisy_spectra * bin_gains(log_prior))
    output_spectra, clean_spectra = spectrum(output), spectrum(clean[:, HOP:-HOP])
    target_spectra = clean_spectra + RESIDUAL * (noisy_spectra[:, 1:-1] - clean_spectra)
    output_power, clean_power = _power(output_spectra), _power(clean_spectra)
    return {
        "spectrum": _spectrum_error(output_spectra, target_spectra),
        "voice": _waveform_error(output, clean[:, HOP:-HOP]),
        "envelope": _envelope_error(output_power, clean_power),
        "loudness": _loudness_error(output_power, clean_power),
        "flag": jnp.mean(optax.sigmoid_binary_cross_entropy(speech_logit, chunk.speech)),
    }


def total(values: dict[str, Array]) -> Array:
    return jnp.asarray(sum(WEIGHTS[name] * value for name, value in values.items()))
