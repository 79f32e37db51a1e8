"""Judges the audio that the engine would put out, after overlap-add."""

import numpy as np
import torch
import torch.nn.functional as F
from scipy import signal
from torch import Tensor

from . import hearing
from .engine import HOP
from .synthesis import RESIDUAL, Planes, band_gains, power, raised, spectrum, table

COMPRESSION = 0.3
# What lost voice counts beside noise that is left. The high band has no other term for it.
LOSS_OF_VOICE, LOSS_OF_TREBLE = 1.3, 4.0
# Frames further under the voice's level than this are left out of the envelopes.
ENVELOPE_RANGE_DB = 42
# A chunk's voice may come out at this share of its level before it counts as dropped: −1.4 dB.
KEPT_SHARE = 0.85
# The same for one frame on one side of 2 kHz: −2.5 dB.
FRAME_SHARE = 0.75
# A frame's loss counts less where the voice is under this power: −33 dB.
FAINT_POWER = 5e-4
# Wiener's gain is taken for so many times the noise, or hiss would come back with each word.
OVERESTIMATE = 5
# That holds in bins with less noise than white hiss at −30 dB. In more, it would dull consonants.
FAINT_HISS = 4e-6
# What a step in gain counts at 8 kHz, and at the next edges of bands, to which it would move.
SEAM_WEIGHTS = table(np.array([1, 0.5, 0.25]))

THIRD_OCTAVES = table(hearing.band_matrix(150 * 2 ** ((np.arange(16) - 0.5) / 3)))
VOWELS_AND_CONSONANTS = table(hearing.band_matrix(np.array([80, 2000, 8000])))
_HANNS = (signal.get_window("hann", length) for length in (128, 1024))
# A short one for onsets, and a long one for harmonics.
OTHER_WINDOWS = [table(hann / np.sqrt(HOP * hann @ hann)) for hann in _HANNS]

Terms = dict[str, Tensor]
# Every batch of a run has one shape.
compiled = torch.compile(dynamic=False)


def _magnitude_error(made: Tensor, wanted: Tensor, lost_weight: float) -> Tensor:
    return (made - wanted) ** 2 * torch.where(made < wanted, lost_weight, 1.0)


def _spectrum_error(output: Planes, target: Planes) -> Tensor:
    """Compressed magnitudes, with a share for phase (Braun and Tashev 2021)."""
    output_power, target_power = power(output) + 1e-10, power(target) + 1e-10
    made, wanted = raised(output_power, COMPRESSION / 2), raised(target_power, COMPRESSION / 2)
    dot = output[0] * target[0] + output[1] * target[1]
    cosine = dot * torch.rsqrt(output_power) * torch.rsqrt(target_power)
    magnitudes = _magnitude_error(made, wanted, LOSS_OF_VOICE)
    return 20 * torch.mean(magnitudes + 0.3 * 2 * made * wanted * (1 - cosine))


def _three_spectra(samples: Tensor) -> list[Planes]:
    """Through the engine's window, and half of the rows through each of the others."""
    others = (spectrum(samples[row::2], window) for row, window in enumerate(OTHER_WINDOWS))
    return [spectrum(samples), *others]


def _waveform_error(output: Tensor, target: Tensor) -> Tensor:
    """In bels, example by example, so that nearly clean input must come out nearly unchanged."""
    return torch.mean(torch.log10(((output - target) ** 2).mean(-1) + 1e-3) + 3)


def _dropped_error(output: Tensor, clean: Tensor) -> Tensor:
    """In bels. The other terms put a whole shout that is lost on a par with a bark that is left."""
    kept = ((output * clean).mean(-1) + 3e-3) / ((clean**2).mean(-1) + 3e-3)
    return F.relu(2 * torch.log10(KEPT_SHARE / kept.clamp(min=3e-3))).mean()


def _dropout_error(output_power: Tensor, clean_power: Tensor, noise_power: Tensor) -> Tensor:
    """In bels squared, in the frames where the voice is well over the noise. By the spectral terms
    alone, a sound that is voice two times in three is best turned down by 12 dB."""
    shared, voice, noise = (
        x @ VOWELS_AND_CONSONANTS + FAINT_POWER
        for x in (torch.sqrt(output_power * clean_power + 1e-20), clean_power, noise_power)
    )
    lost = F.relu(2 * torch.log10(FRAME_SHARE * voice / shared))
    # A sound's first frame is excused, or every click would be let through in case it is a word.
    clarity = voice / (voice + noise)
    return torch.mean(lost[:, 1:] ** 2 * torch.minimum(clarity[:, 1:], clarity[:, :-1]) ** 4)


def _gain_error(made: Tensor, noisy: Tensor, clean: Tensor, noise: Tensor) -> Tensor:
    """From powers, against Wiener's gain. The other terms hardly see hiss far under the voice."""
    gains = torch.sqrt((made + 1e-14) / (noisy + 1e-14)).clamp(max=1)
    wanted = clean / (clean + OVERESTIMATE * noise + 1e-14)
    faintness = FAINT_HISS / (FAINT_HISS + noise.mean(1, keepdim=True))
    # A band that the input lacks has no right gain.
    return torch.mean((gains - wanted) ** 2 * faintness * noisy / (noisy + 1e-10))


def _envelope_error(output_power: Tensor, clean_power: Tensor) -> Tensor:
    """One less the correlation of third-octave envelopes over 0.4 s, as in STOI."""

    def segments(values: Tensor) -> Tensor:
        halves = hearing.by_syllable(values)
        return torch.cat([halves[:, :-1], halves[:, 1:]], 2)

    def norm(values: Tensor) -> Tensor:
        return torch.sqrt((values**2).sum(2, keepdim=True) + 1e-8)

    active = segments(clean_power.sum(-1, keepdim=True) > 10 ** (-ENVELOPE_RANGE_DB / 10)).float()
    frames = active.sum(2, keepdim=True)
    made, wanted = (
        segments(torch.sqrt(x @ THIRD_OCTAVES + 1e-10)) * active
        for x in (output_power, clean_power)
    )
    made = torch.minimum(made * norm(wanted) / norm(made), 6.6 * wanted)
    made, wanted = ((x - x.sum(2, keepdim=True) / (frames + 1e-3)) * active for x in (made, wanted))
    correlation = (made * wanted).sum(2, keepdim=True) / (norm(made) * norm(wanted))
    return torch.mean((1 - correlation) * frames) / (frames.mean() + 1e-3)


@compiled
def pause_error(gains: Tensor, pause: Tensor) -> Tensor:
    """Bels short of the floor where there is no voice. The other terms ignore faint noise."""
    return torch.mean(torch.log10((gains**2).mean(-1) / RESIDUAL**2) * pause)


@compiled
def _spectral_terms(
    made: list[Planes], wanted: list[Planes], clean: Planes, noisy: Planes, early: int
) -> Terms:
    own, short, long = (_spectrum_error(*pair) for pair in zip(made, wanted, strict=True))
    output_power, clean_power = power(made[0]), power(clean)
    noise_power = power(tuple(a - b for a, b in zip(noisy, clean, strict=True)))
    terms = {
        "spectrum": own,
        "other windows": (short + long) / 2,
        "envelope": _envelope_error(output_power, clean_power),
        "dropouts": _dropout_error(output_power, clean_power, noise_power),
        "gains": _gain_error(output_power, power(noisy), clean_power, noise_power),
        "hearing": hearing.disturbance(output_power, clean_power),
    }
    if early:
        terms["low latency"] = _envelope_error(output_power[-early:], clean_power[-early:])
    return terms


def audio_terms(output: Tensor, clean: Tensor, noisy: Tensor, early: int = 0) -> Terms:
    """The last `early` examples are at a low latency."""
    made, wanted = _three_spectra(output), _three_spectra(clean + RESIDUAL * (noisy - clean))
    return _spectral_terms(made, wanted, spectrum(clean), spectrum(noisy), early) | {
        "voice": _waveform_error(output, clean),
        "dropped": _dropped_error(output, clean),
    }


@compiled
def frame_terms(gains: Tensor, speech_logit: Tensor, speech: Tensor, pause: Tensor) -> Terms:
    flag = F.binary_cross_entropy_with_logits(speech_logit, speech)
    return {"flag": flag, "pause": pause_error(gains, pause)}


def _seam_error(gains: Tensor) -> Tensor:
    """In bels squared. A step that lasts is a line in the spectrogram; one frame's may be right."""
    levels = 2 * torch.log10(gains[..., : len(SEAM_WEIGHTS) + 1]).mean(1)
    return torch.mean(torch.diff(levels) ** 2 @ SEAM_WEIGHTS)


def high_band_terms(body_top: Tensor, log_prior: Tensor, batch: dict[str, Tensor]) -> Terms:
    """The like of four of the body's, on each band's mean powers, and the step between the two."""
    gains, clean, noisy = band_gains(log_prior), batch["clean"], batch["noisy"]
    made = raised(gains**2 * noisy + 1e-10, COMPRESSION / 2)
    wanted = raised(clean + RESIDUAL**2 * noisy + 1e-10, COMPRESSION / 2)
    error = F.relu(gains**2 * noisy - 2 * gains * batch["shared"] + clean)
    noise = F.relu(noisy - 2 * batch["shared"] + clean)
    return {
        "gains": _gain_error(gains**2 * noisy, noisy, clean, noise),
        "spectrum": 20 * _magnitude_error(made, wanted, LOSS_OF_TREBLE).mean(),
        "voice": torch.log10(error.mean((1, 2)) / 1e-9 + 1).mean(),
        "pause": pause_error(gains, batch["pause"]),
        "seam": _seam_error(torch.cat([band_gains(body_top), gains], -1)),
    }
