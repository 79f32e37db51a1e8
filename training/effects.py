"""Random changes that make a small corpus sound like many rooms and microphones."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import soxr
from numpy.random import Generator
from scipy import signal

from .engine import RATE, Samples

Choice = TypeVar("Choice")


def one_of(rng: Generator, chances: Mapping[Choice, float]) -> Choice:
    return list(chances)[rng.choice(len(chances), p=list(chances.values()))]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def white(rng: Generator, length: int) -> Samples:
    return rng.standard_normal(length, np.float32)


def rms(samples: Samples) -> float:
    return float(np.sqrt(samples @ samples / len(samples))) + 1e-9


def unit(samples: Samples) -> Samples:
    return samples / np.float32(rms(samples))


def as_loud_as(original: Samples, changed: Samples) -> Samples:
    return unit(changed) * np.float32(rms(original))


def wander(rng: Generator, length: int, hz: float) -> Samples:
    """A random curve of about unit spread that turns `hz` times a second."""
    knots = rng.standard_normal(int(length / RATE * hz) + 3)
    return np.interp(np.arange(length) * (hz / RATE), np.arange(len(knots)), knots).astype(
        np.float32
    )


def excerpt(rng: Generator, source: Samples, length: int, speed: float = 1.0) -> Samples:
    """A random stretch, looped if it must be, and played `speed` times as fast."""
    needed = int(length * speed) + 64
    if len(source) < needed:
        source = np.tile(source, needed // len(source) + 2)
    start = rng.integers(len(source) - needed + 1)
    return at_speed(source[start : start + needed], speed)[:length]


def loud_stretch(rng: Generator, source: Samples, length: int, speed: float) -> Samples:
    """The loudest of a few excerpts, at unit level, with a quick rise and a slower fall."""
    sound = max((excerpt(rng, source, length, speed) for _ in range(4)), key=rms)
    fall = np.linspace(1, 0, length, dtype=np.float32) ** np.float32(rng.uniform(0.3, 2))
    return unit(sound * fades(length, log_uniform(rng, 0.002, 0.03)) * fall)


def at_speed(samples: Samples, speed: float) -> Samples:
    if speed == 1.0:
        return np.array(samples)
    # No anti-alias filter: with one, no voice would reach 8 kHz, and the network would learn that.
    return np.asarray(soxr.resample(np.asarray(samples), RATE * speed, RATE, "QQ"), np.float32)


def _peak(hz: float, gain_db: float, quality: float) -> list[float]:
    angle, gain = 2 * np.pi * hz / RATE, 10 ** (gain_db / 40)
    width, middle = np.sin(angle) / (2 * quality), -2 * np.cos(angle)
    section = [
        1 + width * gain,
        middle,
        1 - width * gain,
        1 + width / gain,
        middle,
        1 - width / gain,
    ]
    return [float(value / section[3]) for value in section]


def equalise(rng: Generator, samples: Samples, depth_db: float) -> Samples:
    """Three random peaks or dips, and a tilt."""
    sections = [
        _peak(log_uniform(rng, 60, 7000), rng.uniform(-depth_db, depth_db), rng.uniform(0.4, 1.6))
        for _ in range(3)
    ]
    zero, pole = rng.uniform(-1, 1, 2) * min(depth_db / 20, 0.8)
    return filtered(samples, np.array([*sections, [1, zero, 0, 1, pole, 0]]))


def filtered(samples: Samples, sections: np.ndarray) -> Samples:
    # The offset keeps a filter's tail in digital silence out of the slow denormal range.
    return np.asarray(signal.sosfilt(sections, samples + 1e-12), np.float32)


def reverberate(rng: Generator, samples: Samples, wet_db: float) -> Samples:
    decay_seconds = rng.uniform(0.15, 0.8)
    length = int(decay_seconds * RATE / 2)
    tail = white(rng, length) * np.exp(-6.9 * np.arange(length) / (decay_seconds * RATE))
    response = (tail * 10 ** (wet_db / 20) / np.linalg.norm(tail)).astype(np.float32)
    response[0] = 1
    return in_room(samples, response)


def with_reflections(rng: Generator, samples: Samples) -> Samples:
    """From a desk, a hand or a screen, within 8 ms. They put a fine ripple on the spectrum."""
    response = np.zeros(RATE // 125, np.float32)
    delays = rng.integers(4, len(response), rng.integers(2, 12))
    response[delays], response[0] = rng.uniform(-0.6, 0.6, len(delays)), 1
    return as_loud_as(samples, in_room(samples, response))


def shape(rng: Generator, samples: Samples, slope_db: float, ripple_db: float) -> Samples:
    """A random smooth spectrum around a slope in dB an octave."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(len(samples), 1 / RATE), 20) / 20)
    knots = rng.integers(4, 24)
    ripple = np.interp(octaves, np.linspace(0, octaves[-1], knots), rng.standard_normal(knots))
    corner = rng.uniform(0, 5)
    gains = 10 ** ((slope_db * np.maximum(octaves, corner) + ripple_db * ripple) / 20)
    spectrum = np.fft.rfft(samples) * (gains / gains.max()).astype(np.float32)
    return unit(np.fft.irfft(spectrum, len(samples)).astype(np.float32))


def harmonics(pitch_hz: np.ndarray, amplitudes: np.ndarray, rng: Generator) -> Samples:
    """Reads one period from a table, which is far faster than a sine a harmonic."""
    table_length = 4096
    audible = amplitudes[: int(0.49 * RATE / pitch_hz.max())]
    phases = np.exp(2j * np.pi * rng.random(len(audible)))
    table = np.fft.irfft(np.r_[0, audible * phases], table_length)
    position = np.cumsum(pitch_hz, dtype=np.float64) / RATE % 1 * table_length
    period = np.interp(position, np.arange(table_length + 1), np.r_[table, table[0]])
    return unit(period.astype(np.float32))


def fades(length: int, seconds: float) -> Samples:
    ramp = np.arange(length, dtype=np.float32) / np.float32(seconds * RATE)
    return np.minimum(np.minimum(ramp, ramp[::-1]), 1)


def in_room(samples: Samples, response: Samples) -> Samples:
    return np.asarray(signal.oaconvolve(samples, response)[: len(samples)], np.float32)
