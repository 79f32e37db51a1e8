"""The measures."""

import numpy as np
import soxr
from numpy.typing import NDArray
from pesq import pesq
from pystoi import stoi
from scipy import ndimage, signal

from .product import Signal

Flags = NDArray[np.bool_]

# A frame is speech if the clean signal above 90 Hz is within this many dB of its 95th percentile.
SPEECH_RANGE_DB = 30
LOWEST_SPEECH_BIN = 3
# A gap of up to 96 ms is part of a word.
LONGEST_GAP_FRAMES = 6
# The true noise's periodogram is smoothed with this memory a hop.
NOISE_MEMORY = 0.9
# A noise-only stretch keeps this many frames away from speech, and from the cold start.
PAUSE_MARGIN_FRAMES = 6
FEWEST_PAUSE_FRAMES = 15


def resampled(sound: Signal, rate: int, to_rate: int) -> Signal:
    return sound if rate == to_rate else np.asarray(soxr.resample(sound, rate, to_rate))


def pesq_score(clean: Signal, output: Signal, rate: int) -> float:
    """Wide-band at 16 kHz; narrow-band for a rate under that."""
    scored_rate, band = (16_000, "wb") if rate >= 16_000 else (8000, "nb")
    clean, output = (resampled(x, rate, scored_rate) for x in (clean, output))
    return float(pesq(scored_rate, clean, output, band))


def stoi_score(clean: Signal, output: Signal, rate: int) -> float:
    return float(stoi(clean, output, rate))


def si_sdr(clean: Signal, output: Signal) -> float:
    clean, output = clean - clean.mean(), output - output.mean()
    target = clean * (output @ clean) / (clean @ clean)
    return float(10 * np.log10(target @ target / (np.sum((output - target) ** 2) + 1e-30)))


def periodograms(samples: Signal, hop: int) -> Signal:
    """On the engine's frames, and on the scale of its noise trace."""
    window = signal.get_window("hamming", 2 * hop)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, (hop, hop - 1)), 2 * hop)[
        ::hop
    ]
    return np.asarray(np.abs(np.fft.rfft(frames * window)) ** 2 / (window @ window) + 1e-20)


def speech_labels(clean: Signal, hop: int) -> Flags:
    """By frame, from the clean signal's energy."""
    energy = periodograms(clean, hop)[:, LOWEST_SPEECH_BIN:].sum(axis=1)
    return np.asarray(energy > np.percentile(energy, 95) * 10 ** (-SPEECH_RANGE_DB / 10))


def bridged(labels: Flags) -> Flags:
    """By word: a speech flag is meant to stay on across short gaps."""
    return np.asarray(labels | ndimage.binary_closing(labels, np.ones(LONGEST_GAP_FRAMES + 1)))


def balanced_accuracy(flags: Flags, labels: Flags) -> float:
    return float((flags[labels].mean() + (~flags[~labels]).mean()) / 2)


def noise_log_error(tracked_db: Signal, noise: Signal, hop: int) -> float:
    """The mean absolute difference in dB, without the half-empty frames at the ends."""
    powers = periodograms(noise, hop)[1:-1]
    start = NOISE_MEMORY * powers[:4].mean(axis=0, keepdims=True)
    true, _ = signal.lfilter([1 - NOISE_MEMORY], [1, -NOISE_MEMORY], powers, axis=0, zi=start)
    return float(np.abs(tracked_db[1:-1] - 10 * np.log10(true)).mean())


def kurtosis_ratio(noisy: Signal, output: Signal, labels: Flags, hop: int) -> float:
    """Output over input, in pauses. Musical tones raise it above 1. NaN without enough pause."""
    busy = labels.copy()
    busy[[0, -1]] = True
    pause = ~ndimage.binary_dilation(busy, iterations=PAUSE_MARGIN_FRAMES)
    if pause.sum() < FEWEST_PAUSE_FRAMES:
        return float("nan")

    def kurtosis(samples: Signal) -> float:
        powers = periodograms(samples, hop)[pause]
        return float(np.mean(np.mean(powers**2, axis=0) / np.mean(powers, axis=0) ** 2))

    return kurtosis(output) / kurtosis(noisy)
