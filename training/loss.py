"""Judges the audio that the engine would put out, after overlap-add."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from scipy import signal

from . import hearing
from .engine import HOP, SUBFRAMES
from .full_band import HighChunk
from .mixtures import STUDIO_ROWS, SUBFRAME_ROWS, Chunk
from .synthesis import RESIDUAL, band_gains, bin_gains, in_short_hops, resynthesise, spectrum

COMPRESSION = 0.3
# Voice that is lost counts this much more than noise that is left.
LOSS_OF_VOICE = 1.4
# Frames further under the voice's level than this are left out of the envelopes.
ENVELOPE_RANGE_DB = 42
# A chunk's voice may come out at this share of its level before it counts as dropped: −1.4 dB.
KEPT_SHARE = 0.85
BODY_WEIGHTS = {
    "spectrum": 1.5,
    "other windows": 1.5,
    "voice": 0.045,
    "dropped": 0.65,
    "low latency": 1.2,
    "envelope": 3.0,
    "hearing": 0.4,
    "flag": 0.045,
    "pause": 0.1,
}
HIGH_BAND_WEIGHTS = {"spectrum": 1.5, "voice": 0.03, "pause": 0.045, "seam": 0.05}
# What a step in gain counts at 8 kHz, and at the next edges of bands, to which it would move.
SEAM_WEIGHTS = np.array([1, 0.5, 0.25], np.float32)

THIRD_OCTAVES = hearing.band_matrix(150 * 2 ** ((np.arange(16) - 0.5) / 3))


def _power(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


def _magnitude_error(made: Array, wanted: Array) -> Array:
    return (made - wanted) ** 2 * jnp.where(made < wanted, LOSS_OF_VOICE, 1)


def _spectrum_error(output: Array, target: Array) -> Array:
    """Compressed magnitudes, with a share for phase (Braun and Tashev 2021)."""
    output_power, target_power = _power(output) + 1e-10, _power(target) + 1e-10
    made = jnp.exp(COMPRESSION / 2 * jnp.log(output_power))
    wanted = jnp.exp(COMPRESSION / 2 * jnp.log(target_power))
    dot = output.real * target.real + output.imag * target.imag
    cosine = dot * jax.lax.rsqrt(output_power * target_power)
    return 20 * jnp.mean(_magnitude_error(made, wanted) + 0.3 * 2 * made * wanted * (1 - cosine))


def _other_windows_error(output: Array, target: Array) -> Array:
    """Half of the rows through a short window, for onsets, and half through a long one."""

    def through(samples: Array, hop: int) -> Array:
        hops = samples[:, : samples.shape[1] // hop * hop].reshape(len(samples), -1, hop)
        window = signal.get_window("hann", 2 * hop).astype(np.float32)
        frames = jnp.concatenate([hops[:, :-1], hops[:, 1:]], axis=-1)
        return jnp.fft.rfft(frames * (window / np.sqrt(HOP * window @ window)))

    short = _spectrum_error(through(output[::2], 64), through(target[::2], 64))
    return (short + _spectrum_error(through(output[1::2], 512), through(target[1::2], 512))) / 2


def _waveform_error(output: Array, target: Array) -> Array:
    """In bels, example by example, so that nearly clean input must come out nearly unchanged."""
    return jnp.mean(10 * jnp.log10(jnp.mean((output - target) ** 2, axis=-1) + 1e-3) + 30) / 10


def _dropped_error(output: Array, clean: Array) -> Array:
    """In bels. The other terms put a whole shout that is lost on a par with a bark that is left."""
    kept = (jnp.mean(output * clean, axis=-1) + 3e-3) / (jnp.mean(clean**2, axis=-1) + 3e-3)
    return jnp.mean(jax.nn.relu(2 * jnp.log10(KEPT_SHARE / jnp.maximum(kept, 3e-3))))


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


def _pause_error(gains: Array, pause: Array) -> Array:
    """Bels short of the floor where there is no voice. The other terms ignore faint noise."""
    short = jnp.log10(jnp.mean(gains**2, axis=-1) / RESIDUAL**2)
    return jnp.mean(short * pause)


def terms(log_prior: Array, speech_logit: Array, chunk: Chunk) -> dict[str, Array]:
    first_subframes = range(STUDIO_ROWS, len(log_prior), SUBFRAME_ROWS)
    judged = np.array([*range(STUDIO_ROWS), *first_subframes])
    clean, noisy = jnp.asarray(chunk.clean)[judged], jnp.asarray(chunk.noisy)[judged]
    noisy_spectra, gains = spectrum(noisy), bin_gains(log_prior)
    studio = resynthesise(noisy_spectra[:STUDIO_ROWS] * gains[:STUDIO_ROWS])
    framings = [partial(in_short_hops, subframes=subframes) for subframes in SUBFRAMES[1:]]
    early = [
        jax.lax.switch(
            chunk.latency[row] - 1, framings, gains[row:][:SUBFRAME_ROWS], chunk.noisy[row]
        )
        for row in first_subframes
    ]
    output = jnp.concatenate([studio, jnp.stack(early)])
    output_spectra, clean_spectra = spectrum(output), spectrum(clean[:, HOP:-HOP])
    target = (clean + RESIDUAL * (noisy - clean))[:, HOP:-HOP]
    target_spectra = clean_spectra + RESIDUAL * (noisy_spectra[:, 1:-1] - clean_spectra)
    output_power, clean_power = _power(output_spectra), _power(clean_spectra)
    return {
        "spectrum": _spectrum_error(output_spectra, target_spectra),
        "other windows": _other_windows_error(output, target),
        "voice": _waveform_error(output, clean[:, HOP:-HOP]),
        "dropped": _dropped_error(output, clean[:, HOP:-HOP]),
        "low latency": _envelope_error(output_power[STUDIO_ROWS:], clean_power[STUDIO_ROWS:]),
        "envelope": _envelope_error(output_power, clean_power),
        "hearing": hearing.disturbance(output_power, clean_power),
        "flag": jnp.mean(optax.sigmoid_binary_cross_entropy(speech_logit, chunk.speech)),
        "pause": _pause_error(gains, jnp.asarray(chunk.pause)),
    }


def _seam_error(gains: Array) -> Array:
    """In bels squared. A step that lasts is a line in the spectrogram; one frame's may be right."""
    levels = 2 * jnp.mean(jnp.log10(gains[..., : len(SEAM_WEIGHTS) + 1]), axis=1)
    return jnp.mean(jnp.diff(levels) ** 2 @ SEAM_WEIGHTS)


def high_band_terms(body_top: Array, log_prior: Array, chunk: HighChunk) -> dict[str, Array]:
    """The like of three of the body's, on each band's mean powers, and the step between the two."""
    gains = band_gains(log_prior)
    made = (gains**2 * chunk.noisy + 1e-10) ** (COMPRESSION / 2)
    wanted = jnp.asarray(chunk.clean + RESIDUAL**2 * chunk.noisy + 1e-10) ** (COMPRESSION / 2)
    error = jax.nn.relu(gains**2 * chunk.noisy - 2 * gains * chunk.shared + chunk.clean)
    return {
        "spectrum": 20 * jnp.mean(_magnitude_error(made, wanted)),
        "voice": jnp.mean(jnp.log10(jnp.mean(error, axis=(1, 2)) / 1e-9 + 1)),
        "pause": _pause_error(gains, jnp.asarray(chunk.pause)),
        "seam": _seam_error(jnp.concatenate([band_gains(body_top), gains], axis=-1)),
    }


def total(values: dict[str, Array], weights: dict[str, float]) -> Array:
    return jnp.asarray(sum(weights[name] * value for name, value in values.items()))
