"""Noises that the recordings lack: fans, hum, wind, café babble, keys, knocks and beeps."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import signal

from .effects import (
    equalise,
    excerpt,
    fades,
    filtered,
    harmonics,
    in_room,
    log_uniform,
    reverberate,
    shape,
    unit,
    wander,
    white,
)
from .engine import RATE, Samples

LENGTH = 10 * RATE


def steady(rng: Generator) -> Samples:
    return shape(rng, white(rng, LENGTH), rng.uniform(-10, 2), rng.uniform(0, 7))


def drifting(rng: Generator) -> Samples:
    """Layers whose levels move apart: traffic, wind, rustling."""
    total = np.zeros(LENGTH, np.float32)
    for _ in range(rng.integers(1, 4)):
        curve = wander(rng, LENGTH, log_uniform(rng, 0.3, 60))
        total += steady(rng) * np.exp(curve * np.float32(rng.uniform(0.2, 1.3)))
    return total


def machine(rng: Generator, mains_chance: float = 0.5) -> Samples:
    """Mains hum, or a motor's steady tones, over its fan."""
    is_mains = rng.random() < mains_chance
    pitch = rng.choice([50, 60, 100, 120]) if is_mains else log_uniform(rng, 25, 2500)
    orders = np.arange(1, int(log_uniform(rng, 2, 80)))
    amplitudes = orders ** -rng.uniform(0.3, 2) * np.exp(rng.standard_normal(len(orders)))
    # A whole number of periods, so that it can be looped.
    tones = harmonics(np.full(LENGTH, round(pitch, 1)), amplitudes, rng)
    beat = np.sin(2 * np.pi * log_uniform(rng, 1, 40) * np.arange(LENGTH) / RATE, dtype=np.float32)
    fan = steady(rng) * (1 + np.float32(rng.uniform(0, 0.7)) * beat)
    return tones + fan * np.float32(log_uniform(rng, 0.02, 3))


def hum_or_whine(rng: Generator) -> Samples:
    """Steady tones that no held note is like: the mains, or a whine over a voice's range."""
    if rng.random() < 0.35:
        return machine(rng, mains_chance=1)
    pitch = log_uniform(rng, 1000, 5000)
    orders = np.arange(1, log_uniform(rng, 1.1, 9))
    tones = harmonics(np.full(LENGTH, round(pitch, 1)), orders ** -rng.uniform(0.3, 3), rng)
    # It comes again and again, since one hard start is too brief to count in the loss.
    period = log_uniform(rng, 0.12, 0.8)
    return tones * (np.arange(LENGTH) / RATE % period < period * rng.uniform(0.15, 1.1))


def gusts(rng: Generator) -> Samples:
    """Wind on the microphone."""
    low_pass = signal.butter(rng.integers(1, 5), log_uniform(rng, 60, 400), fs=RATE, output="sos")
    strength = np.exp(wander(rng, LENGTH, log_uniform(rng, 0.5, 8)) * rng.uniform(0.4, 1.3))
    return np.asarray(signal.sosfilt(low_pass, white(rng, LENGTH) * strength), np.float32)


def babble(rng: Generator, speech: Sequence[Samples], room: Samples) -> Samples:
    """A café: talkers across a real room, with its ventilation and sometimes its dishes."""
    total = np.zeros(LENGTH, np.float32)
    for _ in range(int(log_uniform(rng, 3, 30))):
        # Some are children, or call out.
        speed = log_uniform(rng, 1.2, 1.8) if rng.random() < 0.2 else 1.0
        talker = excerpt(rng, speech[int(rng.integers(len(speech)))], LENGTH, speed)
        total += unit(talker) * np.float32(log_uniform(rng, 0.3, 1))
    distant = room * np.minimum(np.arange(len(room)) / (0.02 * RATE) + rng.uniform(0.05, 0.5), 1)
    total = unit(in_room(total, distant.astype(np.float32)))
    if rng.random() < 0.5:
        total = unit(reverberate(rng, total, rng.uniform(-5, 15)))
    if rng.random() < 0.4:
        total += unit(in_room(impacts(rng), room)) * np.float32(log_uniform(rng, 0.1, 0.7))
    return total + steady(rng) * np.float32(log_uniform(rng, 0.03, 0.7))


def knocks(rng: Generator) -> Samples:
    """A desk or a stand that is bumped: a few low modes that die quickly."""
    total, time = np.zeros(LENGTH + RATE, np.float32), np.arange(RATE // 2) / RATE
    modes = [log_uniform(rng, 60, 1200) for _ in range(rng.integers(1, 6))]
    seconds = log_uniform(rng, 0.008, 0.08)
    for start in rng.integers(LENGTH, size=rng.integers(5, 40)):
        for hz in modes:
            ring = np.sin(2 * np.pi * hz * rng.uniform(0.9, 1.1) * time)
            decay = np.exp(-time / (seconds * rng.uniform(0.6, 1.4)))
            total[start : start + len(time)] += ring * decay * rng.uniform(0.3, 1)
    return total[:LENGTH]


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
    """Keys and crackle when short and dense; steps, doors and crashes when long and sparse."""
    seconds = log_uniform(rng, 0.001, 0.3)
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
        total[start : start + length] += harmonics(curve, amplitudes, rng) * fades(length, 0.01)
    return reverberate(rng, total, rng.uniform(-20, 5))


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


def mobile_radio(rng: Generator) -> Samples:
    """As a cable picks it up: 217 pulses a second, each of one or two eighths of the period, steady
    or in bursts."""
    # A whole number of periods, with every harmonic in its phase.
    periods, share = round(LENGTH / RATE * rng.uniform(216, 217.6)), rng.choice([1, 1, 1, 2]) / 8
    spectrum = np.zeros(LENGTH // 2 + 1)
    orders = np.arange(1, len(spectrum[::periods]))
    spectrum[periods::periods] = np.sinc(orders * share * rng.uniform(0.94, 1.03))
    pulses = np.fft.irfft(spectrum).astype(np.float32)
    if rng.random() < 0.6:
        pulses = equalise(rng, pulses, 12)
    if rng.random() < 0.5:
        pulses *= np.arange(LENGTH) / RATE % log_uniform(rng, 0.15, 3) < log_uniform(rng, 0.05, 3)
    return unit(pulses)


def hiss(rng: Generator, length: int) -> Samples:
    """A preamplifier's: white or nearly so, and often over a little of the room's low sound."""
    sound = white(rng, length)
    if rng.random() < 0.5:
        sound = unit(equalise(rng, sound, 6))
    if rng.random() < 0.5:
        low = filtered(white(rng, length), np.array([[1, 0, 0, 1, -rng.uniform(0.9, 0.995), 0]]))
        sound += unit(low) * np.float32(log_uniform(rng, 0.1, 2))
    return unit(sound)


def any_kind(rng: Generator, speech: Sequence[Samples], room: Samples) -> Samples:
    """Ten seconds of one kind of noise, at unit level."""
    if rng.random() < 0.28:
        return unit(babble(rng, speech, room))
    kinds = [steady, drifting, sweeps, gusts, machine, impacts, knocks, calls]
    chances = [0.19, 0.14, 0.1, 0.09, 0.19, 0.18, 0.07, 0.04]
    return unit(kinds[rng.choice(len(kinds), p=chances)](rng))
