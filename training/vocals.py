"""Voices that the recordings lack: whispers, breaths, held notes, melodies, laughs and screams."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from .effects import (
    as_loud_as,
    excerpt,
    fades,
    filtered,
    harmonics,
    log_uniform,
    unit,
    wander,
    white,
)
from .engine import RATE, Samples

FORMANTS_HZ = ((300, 900), (850, 2300), (2300, 3200), (3300, 4500))
# This note is sung more than the others, since a mobile's radio buzzes only 3 Hz under it.
A3_HZ, A3_CHANCE = 220, 0.15


def _add_formants(
    rng: Generator, sound: Samples, source: Samples, widths_hz: tuple[int, int]
) -> None:
    for low, high in FORMANTS_HZ:
        hz = rng.uniform(low, high)
        peak = np.concatenate(signal.iirpeak(hz, hz / rng.uniform(*widths_hz), RATE))
        sound += filtered(source, peak[None]) * np.float32(log_uniform(rng, 0.3, 3))


def whisper(rng: Generator, take: Samples) -> Samples:
    """Noise under the spectral envelope of six seconds of speech."""
    length = 6 * RATE
    spectra = signal.stft(excerpt(rng, take, length), nperseg=384)[2]
    # People whisper more slowly than they speak.
    spectra = spectra[:, (np.arange(spectra.shape[1]) * rng.uniform(0.6, 1)).astype(int)]
    # Cutting the power spectrum's autocorrelation short takes the harmonics out.
    lags = np.minimum(np.arange(384), 384 - np.arange(384))[:, None]
    correlation = np.fft.irfft(np.abs(spectra) ** 0.7, axis=0)
    taper = np.exp(-((lags / rng.uniform(16, 48)) ** 2))
    envelope = np.abs(np.fft.rfft(correlation * taper, axis=0)) ** (1 / 0.7)
    breath = signal.istft(envelope * signal.stft(white(rng, length), nperseg=384)[2])[1]
    low_cut = signal.butter(2, log_uniform(rng, 100, 900), "highpass", fs=RATE, output="sos")
    return unit(filtered(breath[:length], low_cut))


def drawn_out(rng: Generator, breath: Samples) -> Samples:
    """A breath up to four times as long, at the same pitch."""
    sizes = np.abs(signal.stft(np.pad(breath[:RATE], 256), nperseg=256)[2])
    frames = np.arange(0, sizes.shape[1], log_uniform(rng, 0.25, 0.8)).astype(int)
    envelope = ndimage.uniform_filter(sizes[:, frames], (3, 9))
    air = signal.stft(white(rng, 128 * (len(frames) - 1)), nperseg=256)[2]
    return as_loud_as(breath, signal.istft(envelope * air)[1].astype(np.float32))


def inhalation(rng: Generator, length: int) -> Samples:
    """Air through an open mouth, which swells and stops."""
    air = white(rng, length)
    sound = air * np.float32(log_uniform(rng, 0.03, 0.5))
    _add_formants(rng, sound, air, (150, 700))
    swell = np.sin(np.pi * np.linspace(0, 1, length) ** rng.uniform(0.7, 2)).clip(0)
    return unit(sound * (swell ** rng.uniform(0.3, 1.2)).astype(np.float32))


def _through_tract(rng: Generator, air: Samples) -> Samples:
    """The resonances of a tube 13 to 19 cm long, each moved by the mouth's shape."""
    spacing_hz, hz = rng.uniform(900, 1300), np.fft.rfftfreq(len(air), 1 / RATE)
    response = np.full(len(hz), log_uniform(rng, 0.02, 0.3))
    for order in range(8):
        centre = spacing_hz * (order + 0.5 + rng.uniform(-0.3, 0.3))
        half_width = log_uniform(rng, 25, 200) * (1 + order / 4)
        response += log_uniform(rng, 0.25, 1) / (1 + ((hz - centre) / half_width) ** 2)
    response /= 1 + (hz / log_uniform(rng, 1200, 8000)) ** rng.uniform(1, 6)
    return unit(np.fft.irfft(np.fft.rfft(air) * response, len(air)).astype(np.float32))


def _exhalation(rng: Generator, length: int) -> Samples:
    """It starts at once and dies away. Close to the microphone, the air itself is heard too."""
    air = white(rng, length)
    if rng.random() < 0.3:
        # A pant has some voice in it.
        air = _call(rng, length / RATE, log_uniform(rng, 90, 400), log_uniform(rng, 0.4, 4))
    sound = _through_tract(rng, np.resize(air, length))
    if rng.random() < 0.7:
        low_pass = signal.butter(rng.integers(2, 7), rng.uniform(150, 700), fs=RATE, output="sos")
        sound += unit(filtered(white(rng, length), low_pass)) * log_uniform(rng, 0.3, 4)
    levels_db = np.linspace(0, -rng.uniform(4, 30), length, dtype=np.float32)
    levels_db += wander(rng, length, log_uniform(rng, 5, 40)) * rng.uniform(0, 2)
    sound *= 10 ** (levels_db / 20)
    return unit(sound * fades(length, log_uniform(rng, 0.005, 0.15)))


def breathing(rng: Generator) -> Samples:
    """Out and in by turns, from panting to deep breaths of two seconds and more."""
    seconds, is_out = rng.uniform(0.45, 1.5) ** 2, rng.random() < 0.65
    parts = []
    for _ in range(max(int(rng.uniform(1.5, 5) / seconds), 1)):
        # A round length keeps the FFT fast.
        length = 256 * int(seconds * rng.uniform(0.7, 1.3) * RATE / 256)
        if is_out:
            sound = _exhalation(rng, length)
        else:
            sound = _through_tract(rng, white(rng, length)) * log_uniform(rng, 0.3, 1.2)
            sound *= fades(length, seconds * rng.uniform(0.05, 0.4))
        parts.append(np.pad(sound, (0, int(log_uniform(rng, 0.02, 0.4) * RATE))))
        is_out = not is_out
    return unit(np.concatenate(parts))


def with_tongue_clicks(rng: Generator, speech: Samples) -> Samples:
    """Where the mouth shuts or opens, the tongue parts from the palate and rings the tract."""
    step, time = RATE // 100, np.arange(RATE // 50) / RATE
    powers = (speech[: len(speech) // step * step].reshape(-1, step) ** 2).mean(axis=1)
    levels = np.sqrt(ndimage.uniform_filter1d(powers, 2).clip(0))
    changes = np.diff(levels) ** 2 + 1e-12
    count = rng.poisson(len(speech) / RATE * log_uniform(rng, 0.3, 1.5))
    total = np.pad(speech, (0, 2 * step + len(time)))
    for index in rng.choice(len(changes), count, p=changes / changes.sum()):
        click = white(rng, len(time)) * log_uniform(rng, 0.02, 0.5)
        for _ in range(rng.integers(1, 4)):
            click += np.sin(2 * np.pi * log_uniform(rng, 900, 4000) * time) * rng.uniform(0.3, 1)
        click *= np.exp(-time / log_uniform(rng, 0.001, 0.005))
        start = (index + 1) * step + rng.integers(2 * step)
        size = log_uniform(rng, 0.15, 1.6) * min(levels[index : index + 2].max(), 1)
        total[start : start + len(time)] += click * size
    return total[: len(speech)]


def strained(rng: Generator, voice: Samples) -> Samples:
    """Hoarser and brighter, as when a voice is forced."""
    rasp = 1 + wander(rng, len(voice), log_uniform(rng, 80, 600)) * np.float32(rng.uniform(0, 0.6))
    driven = np.tanh(unit(voice) * np.float32(log_uniform(rng, 0.1, 2))) * rasp
    brighter = filtered(driven, np.array([[1, -rng.uniform(0, 0.9), 0, 1, 0, 0]]))
    return as_loud_as(voice, brighter)


def _vowel(rng: Generator, pitch_hz: np.ndarray) -> Samples:
    """A glottal slope, mostly with formants that stay put while the pitch moves."""
    source = harmonics(pitch_hz, np.arange(1, rng.integers(6, 90)) ** -rng.uniform(0.5, 2.2), rng)
    source += white(rng, len(source)) * np.float32(log_uniform(rng, 0.0003, 0.02))
    if rng.random() < 0.25:
        return source
    voice = source * np.float32(log_uniform(rng, 0.03, 0.5))
    _add_formants(rng, voice, source, (80, 300))
    return unit(voice)


def _swelling(rng: Generator, voice: Samples) -> Samples:
    swell = np.exp(wander(rng, len(voice), 1.5) * np.float32(max(rng.uniform(-0.1, 0.3), 0)))
    return voice * swell * fades(len(voice), log_uniform(rng, 0.005, 0.15))


def song(rng: Generator) -> Samples:
    """One held note or a legato melody, with vibrato and drift, or with its pitch corrected."""
    length = int(rng.uniform(0.7, 8) * RATE)
    time = np.arange(length) / RATE
    semitones = rng.integers(-4, 5, 40) if rng.random() < 0.5 else np.zeros(40)
    seconds, glide = rng.uniform(0.25, 1.5), rng.uniform(0.005, 0.12)
    knots = np.repeat(np.arange(40) * seconds, 2) + np.tile([0, seconds - glide], 40)
    key_hz = A3_HZ if rng.random() < A3_CHANCE else log_uniform(rng, 90, 750)
    melody = key_hz * 2 ** (np.interp(time, knots, np.repeat(semitones, 2)) / 12)
    vibrato = np.sin(2 * np.pi * rng.uniform(4, 7) * time) * log_uniform(rng, 0.002, 0.05)
    drift = wander(rng, length, 3) * log_uniform(rng, 0.0002, 0.008)
    looseness = float(rng.random() < 0.8)
    pitch_hz = melody * (1 + looseness * (vibrato + drift))
    if key_hz > 150 and rng.random() < 0.25:
        # Humming and falsetto are nearly a pure tone. A lower one is the mains'.
        return _swelling(rng, harmonics(pitch_hz, np.arange(1, 9) ** -rng.uniform(3, 12), rng))
    return _swelling(rng, _vowel(rng, pitch_hz))


def _call(rng: Generator, seconds: float, pitch_hz: float, airiness: float) -> Samples:
    """One note of a laugh, on an arch of pitch."""
    length = int(seconds * RATE)
    arch = np.sin(np.linspace(rng.uniform(0, 1.5), rng.uniform(2, 3.1), length)) - 1
    bend = rng.uniform(0.05, 0.35) * arch + wander(rng, length, 60) * log_uniform(rng, 0.003, 0.03)
    voiced = harmonics(pitch_hz * np.exp(bend), np.arange(1, 60) ** -rng.uniform(0.5, 1.8), rng)
    return (voiced + white(rng, length) * airiness) * fades(length, seconds * rng.uniform(0.1, 0.4))


def laugh(rng: Generator) -> Samples:
    """A run of short notes. Some laughers squeak as they draw breath between them."""
    pitch_hz, period = log_uniform(rng, 130, 650), rng.uniform(0.14, 0.26)
    airiness, squeak_hz = log_uniform(rng, 0.02, 1), log_uniform(rng, 550, 1500)
    squeak = log_uniform(rng, 0.4, 3) * (rng.random() < 0.6)
    parts = []
    for index in range(rng.integers(4, 14)):
        note_hz = pitch_hz * rng.uniform(0.88, 1.12) * 0.98**index
        parts.append(_call(rng, period * rng.uniform(0.2, 0.5), note_hz, airiness))
        between = _call(rng, period * rng.uniform(0.5, 0.9), squeak_hz * rng.uniform(0.9, 1.1), 0.1)
        parts.append(between * squeak + white(rng, len(between)) * (0.15 * airiness))
    sound = np.concatenate(parts)
    # A round length keeps the FFT fast.
    return _swelling(rng, _through_tract(rng, np.pad(sound, (0, -len(sound) % 1024))))


def scream(rng: Generator) -> Samples:
    """A high, rough vowel that rises and sags."""
    length = int(rng.uniform(0.4, 3.5) * RATE)
    arch = np.sin(np.linspace(0.2, rng.uniform(2, 3.1), length)) ** 0.5
    jitter = wander(rng, length, log_uniform(rng, 20, 300)) * log_uniform(rng, 0.003, 0.06)
    bend = rng.uniform(0.1, 0.7) * (arch - 1) + 0.04 * wander(rng, length, 5)
    pitch_hz = log_uniform(rng, 160, 1900) * np.exp(bend + jitter)
    # For a while the folds beat unevenly, which adds a half or a third of the pitch.
    uneven = np.clip(wander(rng, length, 3) * 0.5 + rng.uniform(-0.6, 0.8), 0, 1)
    beat = np.sin(2 * np.pi * np.cumsum(pitch_hz) / (RATE * rng.choice([2, 2, 3, 4])))
    voice = _vowel(rng, pitch_hz) * (1 + uneven * beat).astype(np.float32)
    if rng.random() < 0.4:
        # A hoarse one is as much air as tone, through a tract that is held wide open.
        air = white(rng, length) * (1 + beat * rng.random()).astype(np.float32)
        hoarse = unit(voice) + air * np.float32(log_uniform(rng, 0.2, 3))
        voice = _through_tract(rng, np.pad(hoarse, (0, -length % 1024)))
    return _swelling(rng, unit(voice))
