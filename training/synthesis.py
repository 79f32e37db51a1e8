"""Sounds that the recordings lack: fans, hum, babble, keys, clatter, beeps and held notes."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import signal

from .effects import excerpt, log_uniform, reverberate, shape, unit, wander, white
from .engine import RATE, Samples

LENGTH = 10 * RATE


def steady(rng: Generator) -> Samples:
    return shape(rng, white(rng, LENGTH), rng.uniform(-10, 2), rng.uniform(0, 7))


def drifting(rng: Generator) -> Samples:
    """Layers whose levels move apart: traffic, wind, rustling."""
    total = np.zeros(LENGTH, np.float32)
    for _ in range(rng.integers(1, 4)):
        curve = wander(rng, LENGTH, log_uniform(rng, 0.3, 20))
        total += steady(rng) * np.exp(curve * np.float32(rng.uniform(0.2, 1.3)))
    return total


def _harmonics(pitch_hz: np.ndarray, amplitudes: np.ndarray, rng: Generator) -> Samples:
    """Reads one period from a table, which is far faster than a sine a harmonic."""
    table_length = 4096
    audible = amplitudes[: int(0.49 * RATE / pitch_hz.max())]
    phases = np.exp(2j * np.pi * rng.random(len(audible)))
    table = np.fft.irfft(np.r_[0, audible * phases], table_length)
    position = np.cumsum(pitch_hz, dtype=np.float64) / RATE % 1 * table_length
    period = np.interp(position, np.arange(table_length + 1), np.r_[table, table[0]])
    return unit(period.astype(np.float32))


def machine(rng: Generator) -> Samples:
    """Mains hum, or a motor's steady tones, over its fan."""
    pitch = rng.choice([50, 60, 100, 120]) if rng.random() < 0.5 else log_uniform(rng, 25, 2500)
    orders = np.arange(1, rng.integers(2, 60))
    amplitudes = orders ** -rng.uniform(0.3, 2) * np.exp(rng.standard_normal(len(orders)))
    tones = _harmonics(np.full(LENGTH, float(pitch)), amplitudes, rng)
    beat = np.sin(2 * np.pi * log_uniform(rng, 1, 40) * np.arange(LENGTH) / RATE, dtype=np.float32)
    fan = steady(rng) * (1 + np.float32(rng.uniform(0, 0.7)) * beat)
    return tones + fan * np.float32(log_uniform(rng, 0.1, 3))


def babble(rng: Generator, speech: Sequence[Samples]) -> Samples:
    total = np.zeros(LENGTH, np.float32)
    for _ in range(int(log_uniform(rng, 4, 30))):
        talker = excerpt(rng, speech[int(rng.integers(len(speech)))], LENGTH)
        total += unit(talker) * np.float32(rng.uniform(0.5, 1))
    total = unit(reverberate(rng, total, rng.uniform(-5, 15)))
    return total + steady(rng) * np.float32(log_uniform(rng, 0.03, 0.7))


def _impact(rng: Generator, seconds: float) -> Samples:
    """A burst of noise and a few ringing modes."""
    time = np.arange(1 << int(np.log2(seconds * RATE * 12)), dtype=np.float32) / RATE
    sound = shape(rng, white(rng, len(time)), rng.uniform(-8, 4), 7)
    sound *= np.exp(-time / np.float32(seconds * rng.uniform(0.2, 1)))
    for _ in range(rng.integers(0, 6)):
        ring = np.sin(2 * np.pi * log_uniform(rng, 150, 7500) * time) * np.exp(-time / seconds)
        sound += ring * np.float32(log_uniform(rng, 0.1, 1.5))
    return sound


def impacts(rng: Generator) -> Samples:
    """Keys and crackle when short and dense; dishes, steps and doors when long and sparse."""
    seconds = log_uniform(rng, 0.001, 0.12)
    sounds = [_impact(rng, seconds * rng.uniform(0.6, 1.5)) for _ in range(rng.integers(1, 7))]
    total = np.zeros(LENGTH, np.float32)
    count = int(log_uniform(rng, 5, min(400, 2.5 / seconds)))
    for start in rng.integers(LENGTH, size=count):
        sound = sounds[rng.integers(len(sounds))][: LENGTH - start]
        total[start : start + len(sound)] += sound * np.float32(np.exp(0.6 * rng.standard_normal()))
    return reverberate(rng, total, rng.uniform(-25, 3)) if rng.random() < 0.6 else total


def calls(rng: Generator) -> Samples:
    """Beeps, squeaks and chirps, pitched above a speaking voice."""
    total = np.zeros(LENGTH, np.float32)
    pitch, glide = log_uniform(rng, 700, 4500), rng.choice([0, 0.05, 0.2])
    amplitudes = np.arange(1, 9) ** -rng.uniform(0.5, 4)
    for start in rng.integers(LENGTH - RATE, size=rng.integers(4, 30)):
        length = int(log_uniform(rng, 0.03, 0.6) * RATE)
        curve = np.minimum(pitch * np.exp(glide * wander(rng, length, 15)), 7500)
        total[start : start + length] += _harmonics(curve, amplitudes, rng) * _fades(length, 0.01)
    return reverberate(rng, total, rng.uniform(-20, 5))


def cries(rng: Generator, speech: Sequence[Samples]) -> Samples:
    """Infants, animals and distant announcements: speech that is far too high or far away."""
    source = speech[int(rng.integers(len(speech)))]
    if rng.random() < 0.65:
        sound = excerpt(rng, source, LENGTH, rng.uniform(2.0, 3.6))
        sound *= np.clip(3 * wander(rng, LENGTH, 1.5) + 1, 0, 1)
        wet_db = rng.uniform(-15, 5)
    else:
        sound, wet_db = excerpt(rng, source, LENGTH, rng.uniform(0.9, 1.6)), rng.uniform(8, 20)
    sound = shape(rng, reverberate(rng, sound, wet_db), rng.uniform(-4, 2), 6)
    return sound + steady(rng) * np.float32(log_uniform(rng, 0.003, 0.3))


def sweeps(rng: Generator) -> Samples:
    """Noise under a spectrum that moves: gusts, passing cars, engines changing speed."""
    _, _, spectra = signal.stft(white(rng, LENGTH), nperseg=512)
    frames = spectra.shape[1]
    motion = wander(rng, LENGTH + 1024, log_uniform(rng, 0.3, 4))[::256][:frames]
    octaves = np.log2(np.arange(1, 258))[:, None] - rng.uniform(0.1, 0.7) * motion
    knots = rng.integers(8, 60)
    ripple = np.interp(octaves, np.linspace(-2, 10, knots), rng.standard_normal(knots))
    levels_db = (
        rng.uniform(-9, 0) * np.maximum(octaves, rng.uniform(1, 5)) + rng.uniform(2, 8) * ripple
    )
    levels_db += rng.uniform(0, 9) * motion
    return np.asarray(signal.istft(spectra * 10 ** (levels_db / 20))[1][:LENGTH], np.float32)


def _fades(length: int, seconds: float) -> Samples:
    ramp = np.arange(length, dtype=np.float32) / np.float32(seconds * RATE)
    return np.minimum(np.minimum(ramp, ramp[::-1]), 1)


def note(rng: Generator) -> Samples:
    """A held vowel or plain harmonic tone, with a singer's vibrato and drift."""
    length, pitch = int(rng.uniform(0.7, 7) * RATE), log_uniform(rng, 90, 650)
    vibrato = np.sin(2 * np.pi * rng.uniform(4, 7) * np.arange(length) / RATE)
    drift = wander(rng, length, 3) * log_uniform(rng, 0.0002, 0.008)
    curve = pitch * (1 + log_uniform(rng, 0.002, 0.04) * vibrato + drift)
    orders = np.arange(1, rng.integers(6, 70))
    amplitudes = orders ** -rng.uniform(0.7, 2.2)
    if rng.random() < 0.6:
        for low, high in ((300, 900), (900, 2300), (2400, 3500)):
            distance = (orders * pitch - rng.uniform(low, high)) / rng.uniform(80, 200)
            amplitudes = amplitudes * (1 + rng.uniform(1, 8) / (1 + distance**2))
    swell = np.exp(wander(rng, length, 1.5) * np.float32(rng.uniform(0, 0.3)))
    return (
        _harmonics(curve, amplitudes, rng) * swell * _fades(length, log_uniform(rng, 0.005, 0.15))
    )


def noise(rng: Generator, speech: Sequence[Samples]) -> Samples:
    """Ten seconds of one kind of noise, at unit level."""
    if rng.random() < 0.3:
        return unit((babble if rng.random() < 0.65 else cries)(rng, speech))
    kinds = [steady, drifting, sweeps, machine, impacts, calls]
    return unit(kinds[rng.choice(len(kinds), p=[0.15, 0.18, 0.15, 0.13, 0.32, 0.07])](rng))
