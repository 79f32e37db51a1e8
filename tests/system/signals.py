"""Recordings and noises at 48 kHz and at known levels."""

import numpy as np
import soundfile
import soxr

RATE = 48_000
BLOCK = RATE // 50


def voice_of(path):
    voice, rate = soundfile.read(path)
    voice = soxr.resample(voice, rate, RATE)
    return voice * 0.05 / voice.std()


def active(sound):
    """A mask of the 20 ms blocks that are within 30 dB of the loudest."""
    energies = np.square(sound[: len(sound) // BLOCK * BLOCK]).reshape(-1, BLOCK).mean(axis=1)
    return np.pad(np.repeat(energies > energies.max() / 1000, BLOCK), (0, len(sound) % BLOCK))


def at_level(sound, db):
    """The RMS of its active part, in dBFS."""
    return sound * 10 ** (db / 20) / np.sqrt(np.mean(sound[active(sound)] ** 2))


def silence(seconds):
    return np.zeros(int(seconds * RATE))


def fan(length, db, seed=0):
    """Pink noise from 60 Hz up."""
    hz = np.fft.rfftfreq(length, 1 / RATE)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(length))
    return at_level(np.fft.irfft(spectrum * (hz >= 60) / np.sqrt(np.maximum(hz, 1)), length), db)


def tones(length, hz, count, slope, db, wander_hz=0.0):
    """Amplitudes fall as a power of the order. The fundamental swings every five seconds."""
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random(count))
    period = np.fft.irfft(np.r_[0, np.arange(1, count + 1) ** -slope * phases], 1 << 17)
    turns = np.cumsum(hz + wander_hz * np.sin(1.257 * np.arange(length) / RATE)) / RATE
    return at_level(period[(turns % 1 * len(period)).astype(int)], db)


def home_rooms(recordings):
    return sorted((recordings.parent / "train" / "rooms").glob("home-*"))
