"""How far a listener would hear the output to be from the voice, after the perceptual model of
ITU-T P.862 (Rix, Beerends, Hollier and Hekstra 2001), without its alignment and equalisation."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from .engine import HOP, RATE
from .synthesis import raised, table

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
_WIDTHS = _bark(_CENTRES_HZ + _HALVES_HZ) - _bark(_CENTRES_HZ - _HALVES_HZ)
WIDTHS = table(_WIDTHS)
# From bin powers to the intensity in 0.3 Bark, behind a low cut at 100 Hz.
TO_BANDS = table(VOICE_INTENSITY * _MEMBERS * (HZ**4 / (HZ**4 + 100**4))[:, None] * 0.3 / _WIDTHS)
_THRESHOLDS_DB = np.interp(
    np.log(_CENTRES_HZ), np.log(list(THRESHOLD_DB)), [*THRESHOLD_DB.values()]
)
THRESHOLDS = table(10 ** (_THRESHOLDS_DB / 10))
# Zwicker's, a little steeper under 4 Bark.
EXPONENTS = table(0.23 * np.clip(6 / (_bark(_CENTRES_HZ) + 2), 1, 2) ** 0.15)
_AT_THRESHOLD = (2 * THRESHOLDS) ** EXPONENTS


def _sones(intensities: Tensor) -> Tensor:
    return 0.1866 * (raised(intensities + THRESHOLDS, EXPONENTS) - _AT_THRESHOLD)


def _at_level_of(made: Tensor, wanted: Tensor) -> Tensor:
    """A listener forgives much of a change in a whole frame's level."""
    made_total, wanted_total = (x.sum(-1, keepdim=True) + 5e3 for x in (made, wanted))
    gains = (wanted_total / made_total).clamp(3e-4, 5)
    return made * torch.cat([gains[:, :1], 0.8 * gains[:, 1:] + 0.2 * gains[:, :-1]], 1)


def by_syllable(frames: Tensor) -> Tensor:
    """From [example, frame, ...] to [example, syllable, frame, ...]."""
    whole = frames.shape[1] // SYLLABLE_FRAMES * SYLLABLE_FRAMES
    return frames[:, :whole].unflatten(1, (-1, SYLLABLE_FRAMES))


def _over_time(frames: Tensor) -> Tensor:
    """The worst frames of each syllable decide."""
    capped = WORST_FRAME * torch.tanh(by_syllable(frames) / WORST_FRAME) + 0.1
    return torch.sqrt(((capped**6).mean(-1) ** (1 / 3)).mean(-1))


def disturbance(output_power: Tensor, clean_power: Tensor) -> Tensor:
    """From [example, frame, bin], in about the units of a raw PESQ score."""
    made, wanted = (x @ TO_BANDS + MASKING_INTENSITY for x in (output_power, clean_power))
    made = _at_level_of(made, wanted)
    made_sones, wanted_sones = _sones(made), _sones(wanted)
    masked = 0.25 * F.relu(torch.minimum(made_sones, wanted_sones))
    audible = F.relu((made_sones - wanted_sones).abs() - masked) * WIDTHS
    # Sound that is added annoys more than sound that is missing.
    excess = raised((made + 50) / (wanted + 50), 1.2)
    annoyance = excess.clamp(max=12) * (excess / 2 - 1).clamp(0, 1)
    softness = ((wanted.sum(-1) + 1e5) / 1e7) ** -0.04
    either_way = torch.sqrt((audible**2).sum(-1) * WIDTHS.sum() + 1e-3) * softness
    added = (audible * annoyance).sum(-1) * softness
    return torch.mean(0.1 * _over_time(either_way) + 0.0309 * _over_time(added))
