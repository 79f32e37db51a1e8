"""An endless stream of noisy examples, cut into batches that follow each other in time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soxr
from numpy.random import Generator
from scipy import signal

from . import engine, synthesis
from .corpus import Corpus
from .effects import (
    at_speed,
    equalise,
    excerpt,
    filtered,
    log_uniform,
    reverberate,
    rms,
    unit,
    white,
)
from .engine import HOP, RATE, Samples

# Frames that a gradient flows back through: 1.3 s.
CHUNK_FRAMES = 80
# A frame within this much of the voice's level is labelled speech, in dB.
SPEECH_RANGE_DB = 26
TELEPHONE_BAND = signal.butter(2, [280, 3500], "bandpass", fs=RATE, output="sos")
LOW_CUTS = [signal.butter(2, hz, "highpass", fs=RATE, output="sos") for hz in (50, 70, 100, 160)]


class Chunk(NamedTuple):
    features: Samples
    clean: Samples
    noisy: Samples
    speech: Samples
    # 0 where the recurrent state starts afresh, otherwise 1.
    carry: Samples


def _phrase(rng: Generator, corpus: Corpus, kind: float) -> Samples:
    if kind < 0.035:
        return synthesis.note(rng)
    if kind < 0.07:
        song = corpus.singing[rng.integers(len(corpus.singing))]
        return excerpt(rng, song, 6 * RATE, log_uniform(rng, 0.8, 2.0))
    take = corpus.speech[rng.choice(len(corpus.speech), p=corpus.speech_weights)]
    length = min(int(rng.uniform(2, 9) * RATE), len(take))
    start = rng.integers(len(take) - length + 1)
    speed = log_uniform(rng, 0.85, 1.2) if rng.random() < 0.8 else 1.0
    return at_speed(take[start : start + length], speed)


def _voice(rng: Generator, corpus: Corpus, length: int) -> Samples:
    """Phrases of about unit level with pauses between. Some examples start inside a word."""
    voice, kind = np.zeros(length, np.float32), rng.random()
    position = 0 if rng.random() < 0.35 else int(log_uniform(rng, 0.1, 2.2) * RATE)
    while position < length - HOP:
        phrase = _phrase(rng, corpus, kind)[: length - position]
        ramp = np.linspace(0, 1, min(160, len(phrase)), dtype=np.float32)
        phrase[-len(ramp) :] *= ramp[::-1]
        phrase[: len(ramp)] *= ramp if position else 1
        voice[position : position + len(phrase)] = phrase * np.float32(log_uniform(rng, 0.7, 1.4))
        position += len(phrase) + int(log_uniform(rng, 0.1, 2.5) * RATE)
    level = rms(voice)
    if rng.random() < 0.8:
        voice = equalise(rng, voice, 7)
    if rng.random() < 0.25:
        # A bright microphone.
        voice = filtered(voice, np.array([[1, -rng.uniform(0.5, 0.97), 0, 1, 0, 0]]))
    if rng.random() < 0.06:
        voice = reverberate(rng, voice, rng.uniform(-25, -10))
    if rng.random() < 0.3:
        voice = filtered(voice, LOW_CUTS[rng.integers(len(LOW_CUTS))])
    return unit(voice) * np.float32(level)


def _noise(rng: Generator, corpus: Corpus, length: int) -> Samples:
    total = np.zeros(length, np.float32)
    for layer in range(rng.choice([1, 2, 3], p=[0.4, 0.4, 0.2])):
        if rng.random() < 0.5:
            source = corpus.noise[rng.choice(len(corpus.noise), p=corpus.noise_weights)]
            sound = excerpt(rng, source, length, log_uniform(rng, 0.6, 1.5))
        else:
            sound = excerpt(
                rng, corpus.synthetic_noise[rng.integers(len(corpus.synthetic_noise))], length
            )
        total += unit(sound) * np.float32(log_uniform(rng, 0.08, 1) if layer else 1)
    if rng.random() < 0.06:
        total[rng.integers(length) :] *= np.float32(log_uniform(rng, 0.2, 5))
    return unit(equalise(rng, total, 12) if rng.random() < 0.8 else total)


def _snr_db(rng: Generator) -> float:
    low, high = ((-2, 22), (22, 45), (60, 80))[rng.choice(3, p=[0.8, 0.12, 0.08])]
    return float(rng.uniform(low, high))


def example(rng: Generator, corpus: Corpus, chunks: int) -> Iterator[Chunk]:
    frames = chunks * CHUNK_FRAMES
    length = (frames + 1) * HOP
    clean, noise = _voice(rng, corpus, length), _noise(rng, corpus, length)
    # Some examples lack the upper bands, and some have them but empty.
    band_rate = int(rng.choice([RATE, 8000, 12_000], p=[0.85, 0.13, 0.02]))
    if band_rate == 8000 and rng.random() < 0.5:
        clean = unit(filtered(clean, TELEPHONE_BAND)) * np.float32(rms(clean))
        noise = unit(filtered(noise, TELEPHONE_BAND))
    if rng.random() < 0.02:
        clean *= 0
    noisy = clean + noise * np.float32(10 ** (-_snr_db(rng) / 20))
    heard, heard_rate = noisy, RATE
    if band_rate != RATE:
        narrow = soxr.resample(np.stack([clean, noisy], axis=1), RATE, band_rate)
        clean, noisy = soxr.resample(narrow, band_rate, RATE).T
        if rng.random() < 0.8:
            heard, heard_rate = narrow[:, 1], band_rate
        else:
            heard = noisy = noisy + white(rng, length) * np.float32(log_uniform(rng, 1e-5, 1e-3))
    features = engine.features(heard, heard_rate)
    energies = (clean.reshape(-1, HOP) ** 2).mean(axis=1)
    speech = ((energies[:-1] + energies[1:]) / 2 > 10 ** (-SPEECH_RANGE_DB / 10)).astype(np.float32)
    # Now and then the last example's state stays, so that no history puts the network off.
    carry = np.array(rng.random() < 0.15, np.float32)
    for start in range(0, frames, CHUNK_FRAMES):
        end = start + CHUNK_FRAMES
        span = slice(start * HOP, (end + 1) * HOP)
        yield Chunk(features[start:end], clean[span], noisy[span], speech[start:end], carry)
        carry = np.ones((), np.float32)


def batches(rng: Generator, corpus: Corpus, size: int) -> Iterator[Chunk]:
    """Each row of a batch continues the same row of the batch before."""

    def row() -> Iterator[Chunk]:
        while True:
            yield from example(rng, corpus, int(rng.choice([2, 3, 4, 7], p=[0.3, 0.3, 0.25, 0.15])))

    for chunks in zip(*(row() for _ in range(size)), strict=True):
        yield Chunk(*(np.stack(field) for field in zip(*chunks, strict=True)))
