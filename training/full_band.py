"""Examples up to 20 kHz, from the recordings that reach so high, for the high band's network."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from . import codecs, engine, noises
from .corpus import NOT_NOISE, MadeUp, Pool, is_validation, speaker
from .effects import equalise, excerpt, filtered, log_uniform, unit, wander, white
from .engine import BINS_PER_HIGH_BAND, BODY_BANDS, HIGH_BANDS, Samples
from .mixtures import CHUNK_FRAMES, CODEC_CHANCE, HISS_SNR_DB, pause_age, snr_db, without_room_tone
from .recordings import read_kind

# The synthetic noises and the equaliser count in the usual rate, so here are 2.5 times as high.
RATE = 40_000
HOP = engine.HOP * RATE // engine.RATE
# A frame's bin powers sum to its mean square.
WINDOW = signal.get_window("hamming", 2 * HOP).astype(np.float32)
WINDOW /= np.sqrt(HOP * (WINDOW**2).sum())
NOISE_KINDS = (noises.steady, noises.drifting, noises.sweeps, noises.machine, noises.impacts)
# The shares of examples with plain hiss, and with a noise that is mostly above the voice.
HISS_CHANCE, SHRILL_CHANCE = 0.3, 0.35


class Sounds(NamedTuple):
    speech: Pool
    expressions: Pool
    noise: Pool
    synthetic_noise: Pool


class HighChunk(NamedTuple):
    """Each field starts with an axis of rows."""

    features: Samples
    # [frame, band]: mean powers, and the mean product of the two spectra.
    clean: Samples
    noisy: Samples
    shared: Samples
    pause: Samples
    latency: np.ndarray
    carry: Samples


def load(folders: Sequence[Path]) -> tuple[Sounds, Sounds]:
    """Training and validation. They share the expressions."""
    speech = read_kind(folders, "speech", RATE, removes_hiss=True)
    noise, expressions = (read_kind(folders, name, RATE) for name in ("noise", "expressions"))
    noise = [each for each in noise if not each.path.stem.startswith(NOT_NOISE)]

    def part(validation: bool) -> Sounds:
        takes = [each for each in speech if is_validation(speaker(each.path)) == validation]
        sounds = [each.samples for each in noise if is_validation(each.path.stem) == validation]
        if not takes or not sounds:
            raise SystemExit("too few full-band speakers or noises to keep some for validation")
        return Sounds(
            Pool.of_voices(takes),
            Pool.of_voices(expressions),
            Pool.by_length(sounds, 0.6),
            MadeUp(lambda rng: NOISE_KINDS[rng.integers(len(NOISE_KINDS))](rng), 300),
        )

    return part(False), part(True)


def _tilted(rng: Generator, samples: Samples, depth_db: float) -> Samples:
    brightness = max(rng.uniform(-1, 0.9), 0)
    tilted = filtered(samples, np.array([[1, -brightness, 0, 1, -0.7 * brightness, 0]]))
    return unit(equalise(rng, tilted, depth_db))


def _voice(rng: Generator, sounds: Sounds, length: int) -> Samples:
    voice, position = np.zeros(length, np.float32), int(max(rng.uniform(-0.8, 2), 0) * RATE)
    while position < length - HOP:
        take = (sounds.speech if rng.random() < 0.85 else sounds.expressions).draw(rng)
        count = min(int(rng.uniform(2, 7) * RATE), len(take), length - position)
        phrase = excerpt(rng, take, count, log_uniform(rng, 0.85, 1.25))
        voice[position : position + len(phrase)] = phrase
        position += count + int(log_uniform(rng, 0.1, 2) * RATE)
    return _tilted(rng, voice, 8)


def _layer(rng: Generator, sounds: Sounds, length: int) -> Samples:
    pool = sounds.noise if rng.random() < 0.5 else sounds.synthetic_noise
    return unit(excerpt(rng, pool.draw(rng), length, log_uniform(rng, 0.8, 1.5)))


def _shrill(rng: Generator, sound: Samples) -> Samples:
    """A hinge, a wrapper or a microphone's own hiss. Some come and go, as an "s" does."""
    hz = rng.uniform(5000, 14_000)
    sound = filtered(sound, signal.butter(rng.integers(1, 5), hz, "high", fs=RATE, output="sos"))
    if rng.random() < 0.5:
        sound *= np.clip(3 * wander(rng, len(sound), log_uniform(rng, 0.5, 4)) - 1, 0.01, 1)
    return unit(sound)


def _noise(rng: Generator, sounds: Sounds, length: int) -> Samples:
    """Beside a voice of unit level."""
    if rng.random() < HISS_CHANCE:
        return noises.hiss(rng, length) * np.float32(10 ** (-rng.uniform(*HISS_SNR_DB) / 20))
    total = white(rng, length) * np.float32(log_uniform(rng, 0.003, 1) * (rng.random() < 0.6))
    for layer in range(rng.integers(1, 3)):
        level = log_uniform(rng, 0.05, 1) if layer else 1
        total += _layer(rng, sounds, length) * np.float32(level)
    if rng.random() < SHRILL_CHANCE:
        total += _shrill(rng, _layer(rng, sounds, length)) * np.float32(log_uniform(rng, 0.1, 3))
    return _tilted(rng, total, 12) * np.float32(10 ** (-snr_db(rng) / 20))


def _cut_off(samples: Samples, hz: float) -> Samples:
    spectrum = fft.rfft(samples)
    spectrum[int(hz / RATE * len(samples)) :] *= 1e-3
    return np.asarray(fft.irfft(spectrum))


def _high_bands(samples: Samples) -> np.ndarray:
    hops = samples.reshape(-1, HOP)
    bins = fft.rfft(np.c_[hops[:-1], hops[1:]] * WINDOW)[:, engine.HOP : HOP]
    return np.asarray(bins).reshape(len(bins), HIGH_BANDS, BINS_PER_HIGH_BAND)


def example(rng: Generator, sounds: Sounds, chunks: int, latency: int) -> Iterator[HighChunk]:
    length = (chunks * CHUNK_FRAMES + 1) * HOP
    clean = _voice(rng, sounds, length)
    # The voice, or all of it, may have been through a codec or a lower rate.
    top_hz, chance = rng.uniform(7500, 18_000), rng.random()
    clean = _cut_off(clean, top_hz) if chance < 0.3 else clean
    noise = _noise(rng, sounds, length)
    if rng.random() < CODEC_CHANCE:
        clean, noise = codecs.starved(rng, [clean, noise], RATE)
    noisy = clean + (_cut_off(noise, top_hz) if chance < 0.2 else noise)
    clean = without_room_tone(clean, HOP)

    features = engine.features(noisy, RATE, latency)
    voice, mixture = _high_bands(clean), _high_bands(noisy)
    if rng.random() < 0.12:
        # A rate of 22 to 32 kHz lacks the bands from here on.
        lacking = rng.integers(4, 11)
        features[:, BODY_BANDS + lacking :] = voice[:, lacking:] = mixture[:, lacking:] = 0
    pairs = ((voice, voice), (mixture, mixture), (voice, mixture))
    powers = [(first * second.conj()).real.mean(axis=-1) for first, second in pairs]
    is_silent = np.abs(clean).reshape(-1, HOP).max(axis=1) == 0
    fields = [features, *powers, pause_age(is_silent[:-1] & is_silent[1:])]
    for index, parts in enumerate(zip(*(np.split(x, chunks) for x in fields), strict=True)):
        row = [*parts, latency, np.float32(index > 0)]
        yield HighChunk._make(np.asarray(field)[None] for field in row)
