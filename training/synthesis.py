"""From the network's ln ξ to audio, by the engine's steps, so that a gradient can pass. Spectra are
[example, frame, bin]."""

import functools
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from scipy import signal
from torch import Tensor

from .device import DEVICE
from .engine import BAND_LAYOUT, HOP, LOG_PRIOR_RANGE

# A spectrum's real and imaginary parts, since the compiler has no complex numbers.
Planes = tuple[Tensor, ...]

# The share of the noise that stays in the target, so that no effort goes into the inaudible.
RESIDUAL = 0.001
# As in src/dsp/synthesise/mod.rs.
CAUSAL_WEIGHT = 0.6


def table(values: np.ndarray) -> Tensor:
    return torch.tensor(values, dtype=torch.float32, device=DEVICE)


_HAMMING, _HANN = (signal.get_window(name, 2 * HOP) for name in ("hamming", "hann"))
# Makes a frame's bin powers sum to its mean square.
_SCALE = 1 / np.sqrt(HOP * _HAMMING @ _HAMMING)
WINDOW = table(_HAMMING * _SCALE)
SYNTHESIS_WINDOW = table(_HANN / (_HAMMING * _HANN + np.roll(_HAMMING * _HANN, HOP)) / _SCALE)


class _Transform(torch.autograd.Function):
    """`rfft`, whose own gradient takes a complex transform of twice the work."""

    @staticmethod
    def forward(context: Any, frames: Tensor) -> Tensor:
        return torch.view_as_real(torch.fft.rfft(frames)).movedim(-1, 0).contiguous()

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        bins = torch.complex(gradient[0], gradient[1])
        bins[..., 1:-1] *= 0.5
        frames: Tensor = torch.fft.irfft(bins, norm="forward")
        return frames


def spectrum(samples: Tensor, window: Tensor = WINDOW) -> Planes:
    """Frames overlap by half."""
    hop = len(window) // 2
    hops = samples[:, : samples.shape[1] // hop * hop].unflatten(1, (-1, hop))
    return tuple(_Transform.apply(torch.cat([hops[:, :-1], hops[:, 1:]], -1) * window))


def power(spectra: Planes) -> Tensor:
    return spectra[0] ** 2 + spectra[1] ** 2


def raised(x: Tensor, exponent: Tensor | float) -> Tensor:
    """Much faster than `pow`."""
    return torch.exp(exponent * torch.log(x))


def scaled(spectra: Planes, gains: Tensor) -> Planes:
    return tuple(gains * plane for plane in spectra)


def resynthesise(spectra: Planes) -> Tensor:
    """The hops that two frames cover."""
    frames = torch.fft.irfft(torch.complex(*spectra)) * SYNTHESIS_WINDOW
    return (frames[:, 1:, :HOP] + frames[:, :-1, HOP:]).flatten(1)


def _causally_weighted(gains: Tensor) -> Tensor:
    slopes = F.pad(gains[..., 2:] - gains[..., :-2], (1, 1))
    return torch.complex(gains, CAUSAL_WEIGHT / 2 * slopes)


@functools.cache
def _short_windows(hop: int) -> tuple[Tensor, Tensor]:
    """For analysis and synthesis, as in src/dsp/common/windows.rs."""
    peak, fall = 2 * HOP - hop // 2, hop // 2
    window = np.sin(np.pi / 2 * np.r_[np.arange(peak) / peak, 1 + np.arange(fall) / fall])
    hann = signal.get_window("hann", 2 * hop)
    product = window[-2 * hop :] * hann
    return table(window), table(hann / (product + np.roll(product, hop)))


def in_short_hops(gains: Tensor, noisy: Tensor, subframes: int) -> Tensor:
    """What Live or Monitor puts out over the same hops as `resynthesise`, from gains
    [example, subframe, frame, bin]."""
    hop, count = HOP // subframes, (gains.shape[2] - 1) * subframes + 1
    window, synthesis = _short_windows(hop)
    in_order = gains.transpose(1, 2).repeat_interleave(subframes // gains.shape[1], 2).flatten(1, 2)
    frames = F.pad(noisy, (HOP - hop, 0)).unfold(1, 2 * HOP, hop)[:, :count]
    spectra = torch.fft.rfft(frames * window) * _causally_weighted(in_order[:, :count])
    ends = torch.fft.irfft(spectra)[..., -2 * hop :] * synthesis
    return (ends[:, 1:, :hop] + ends[:, :-1, hop:]).flatten(1)


def band_gains(log_prior: Tensor) -> Tensor:
    """MMSE-LSA at γ = 1 + ξ, as in src/dsp/common/gain_rule.rs, with a soft floor."""
    xi = torch.exp(log_prior.clamp(*LOG_PRIOR_RANGE))
    x = xi.clamp(max=1e3)
    above = 0.5614603 + x * (-0.13608472 + x * (0.011058547 - x * 0.00029436915))
    below = 1 + x * (
        0.5387727 + x * (0.18991092 + x * (0.04259522 + x * (0.005421732 + x * 0.0012281067)))
    )
    squared = xi * (xi + above / below) / (1 + xi) ** 2
    return torch.sqrt(squared * (1 - RESIDUAL**2) + RESIDUAL**2)


def to_bins(bands: Tensor) -> Tensor:
    """Along the third axis. The last bin shares the last band."""
    counts, widths = zip(*BAND_LAYOUT, strict=True)
    parts = zip(bands.split(counts, 2), widths, strict=True)
    wide = [part.repeat_interleave(width, 2) for part, width in parts]
    return torch.cat([*wide, bands[:, :, -1:]], 2)
