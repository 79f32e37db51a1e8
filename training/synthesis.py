"""From the network's ln ξ to audio, by the engine's steps, so that a gradient can pass."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import signal

from .engine import BAND_LAYOUT, HOP, LOG_PRIOR_RANGE

# The share of the noise that stays in the target, so that no effort goes into the inaudible.
RESIDUAL = 0.001
# As in src/dsp/synthesise/mod.rs.
CAUSAL_WEIGHT = 0.6

WINDOW = (0.54 - 0.46 * np.cos(np.pi * np.arange(2 * HOP) / HOP)).astype(np.float32)
HANN = signal.get_window("hann", 2 * HOP).astype(np.float32)
SYNTHESIS_WINDOW = HANN / (WINDOW * HANN + np.roll(WINDOW * HANN, HOP))
# Makes a frame's bin powers sum to its mean square.
SCALE = float(1 / np.sqrt(HOP * (WINDOW**2).sum()))


def spectrum(samples: Array) -> Array:
    hops = samples.reshape(len(samples), -1, HOP)
    return jnp.fft.rfft(jnp.concatenate([hops[:, :-1], hops[:, 1:]], axis=-1) * (WINDOW * SCALE))


def resynthesise(spectra: Array) -> Array:
    """The hops that two frames cover."""
    frames = jnp.fft.irfft(spectra) * (SYNTHESIS_WINDOW / SCALE)
    return (frames[:, 1:, :HOP] + frames[:, :-1, HOP:]).reshape(len(frames), -1)


def _causally_weighted(gains: Array) -> Array:
    around = jnp.pad(gains, ((0, 0), (1, 1)), "reflect")
    return jax.lax.complex(gains, CAUSAL_WEIGHT / 2 * (around[:, 2:] - around[:, :-2]))


def in_short_hops(gains: Array, noisy: Array, subframes: int) -> Array:
    """What Live or Monitor puts out over the same hops as `resynthesise`, from gains
    [subframe, frame, bin]. The windows are as in src/dsp/common/windows.rs."""
    hop = HOP // subframes
    peak, fall = 2 * HOP - hop // 2, hop // 2
    window = np.sin(np.pi / 2 * np.r_[np.arange(peak) / peak, 1 + np.arange(fall) / fall])
    hann = signal.get_window("hann", 2 * hop)
    product = window[-2 * hop :] * hann
    synthesis = (hann / (product + np.roll(product, hop))).astype(np.float32)

    count = (gains.shape[1] - 1) * subframes + 1
    in_order = jnp.repeat(gains.swapaxes(0, 1), subframes // len(gains), axis=1).reshape(
        -1, HOP + 1
    )
    hops = jnp.pad(noisy, (HOP - hop, 0)).reshape(-1, hop)
    frames = jnp.concatenate(
        [hops[start : start + count] for start in range(2 * subframes)], axis=-1
    )
    spectra = jnp.fft.rfft(frames * window.astype(np.float32))
    ends = jnp.fft.irfft(spectra * _causally_weighted(in_order[:count]))[:, -2 * hop :] * synthesis
    return (ends[1:, :hop] + ends[:-1, hop:]).ravel()


def band_gains(log_prior: Array) -> Array:
    """MMSE-LSA at γ = 1 + ξ, as in src/dsp/common/gain_rule.rs, with a soft floor."""
    xi = jnp.exp(jnp.clip(log_prior, *LOG_PRIOR_RANGE))
    x = jnp.minimum(xi, 1e3)
    above = 0.5614603 + x * (-0.13608472 + x * (0.011058547 - x * 0.00029436915))
    below = 1 + x * (
        0.5387727 + x * (0.18991092 + x * (0.04259522 + x * (0.005421732 + x * 0.0012281067)))
    )
    return jnp.sqrt(xi * (xi + above / below) / (1 + xi) ** 2 * (1 - RESIDUAL**2) + RESIDUAL**2)


def bin_gains(log_prior: Array) -> Array:
    gains, parts, start = band_gains(log_prior), [], 0
    for count, width in BAND_LAYOUT:
        parts.append(jnp.repeat(gains[..., start : start + count], width, axis=-1))
        start += count
    return jnp.concatenate([*parts, gains[..., -1:]], axis=-1)
