"""Examples for the network that finds breaths and pops. Both are added to the talk, so they are
known. The recordings' own breaths are found by a rule that looks ahead, as the network cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soxr
from numpy.random import Generator
from scipy import fft, ndimage, signal

from . import engine, mixtures, talker, vocals
from .corpus import Corpus
from .effects import (
    at_speed,
    equalise,
    excerpt,
    fades,
    filtered,
    log_uniform,
    one_of,
    rms,
    unit,
    white,
    with_reflections,
)
from .engine import HOP, POP_BINS, RATE, Samples

ROWS = 24
CHUNK_FRAMES = 128
# What an example's phrases are, with their chances: most talkers only speak.
STYLES = {"speech": 0.86, "whisper": 0.06, "singing": 0.04, "lively": 0.04}
# The range of a talker's breaths under the words, in dB.
BREATH_DB = (-30, -11)
# A breath comes no sooner after a word, in seconds. The air after a "p" or a "k" does.
SOONEST_BREATH = 0.1
# A word reaches so many frames before its first voiced one, and after its last.
WORD_MARGINS = (9, 11)
SHORTEST_BREATH_FRAMES = 9
# How much it counts to turn down a word, another sound or a pause, and to leave a breath.
WORD_WEIGHT, OTHER_WEIGHT, PAUSE_WEIGHT, BREATH_WEIGHT = 20.0, 1.0, 0.05, 4.0
# The range of a pop's peak over the talk's level, in dB.
POP_DB = (2, 26)
# How much more it counts to take the voice for a pop, than to leave one.
FALSE_POP_WEIGHT = 6
# A deep voice begins just as a pop does. The chance that a talker is slowed, and to what speed.
DEEP_CHANCE = 0.2
DEEP_SPEEDS = (0.68, 0.9)
_WINDOW = signal.get_window("hamming", 2 * HOP).astype(np.float32)


class MouthChunk(NamedTuple):
    """Each field starts with axes of rows and frames."""

    features: Samples
    # 1 in a breath, and how much the frame counts.
    breath: Samples
    weight: Samples
    # For each low bin: the gain that leaves the least error, and the square of an error of 1.
    pop_gain: Samples
    pop_weight: Samples
    carry: Samples


def _frames(samples: Samples) -> Samples:
    return np.lib.stride_tricks.sliding_window_view(samples, 2 * HOP)[::HOP] * _WINDOW


def _levels(samples: Samples) -> Samples:
    return np.asarray(np.sqrt((_frames(samples) ** 2).sum(axis=1) / (_WINDOW @ _WINDOW)) + 1e-6)


def _breath(rng: Generator, corpus: Corpus) -> Samples:
    """Mostly one breath in, and sometimes seconds of them."""
    if rng.random() < 0.5:
        return talker.breath_in(rng, corpus, 0)
    if rng.random() < 0.3:
        return vocals.breathing(rng)
    length = int(log_uniform(rng, 0.4, 4) * RATE)
    sound = excerpt(rng, corpus.expressions["breath"].draw(rng), length, log_uniform(rng, 0.6, 1.5))
    sound = with_reflections(rng, sound) if rng.random() < 0.4 else sound
    return equalise(rng, sound, 10) * fades(length, 0.03) / np.float32(max(rms(sound), 0.3))


def _talk(
    rng: Generator, corpus: Corpus, length: int, speed: float
) -> tuple[Samples, Samples, np.ndarray]:
    """The phrases, the breaths between them, and where a phrase is plain speech."""
    (phrases, breaths), is_speech = np.zeros((2, length), np.float32), np.zeros(length, bool)
    take, breath_db, position = corpus.speech.draw(rng), rng.uniform(*BREATH_DB), 0
    breath_chance, usual_style = rng.choice([0.1, 0.7, 0.95]), ""
    while position < length - HOP:
        position += int(log_uniform(rng, SOONEST_BREATH, 1.2) * RATE)
        if usual_style and rng.random() < breath_chance:
            breath = _breath(rng, corpus)[: max(length - position, 0)]
            breaths[position:][: len(breath)] = breath * 10 ** (rng.normal(breath_db, 2) / 20)
            position += len(breath) + int(log_uniform(rng, 0.01, 0.5) * RATE)
        style = one_of(rng, STYLES)
        usual_style = usual_style or style
        style = usual_style if rng.random() < 0.4 else style
        sound = talker.phrase(rng, corpus, style, take, False)
        sound = at_speed(sound, speed if style == "speech" else 1.0)[: max(length - position, 0)]
        is_softer = rng.random() < (0.7 if style == "whisper" else 0.12)
        gain = log_uniform(rng, *((0.15, 0.7) if is_softer else (0.7, 1.4)))
        span = slice(position, position + len(sound))
        phrases[span], is_speech[span] = sound * fades(len(sound), 0.01) * gain, style == "speech"
        position = span.stop
        take = corpus.speech.draw(rng) if rng.random() < 0.2 else take
    return phrases, breaths, is_speech


def _words_and_breaths(speech: Samples) -> tuple[np.ndarray, np.ndarray]:
    """By frame. A breath swells and fades between the words, with no pitch and no "s"."""
    powers, levels = np.abs(fft.rfft(_frames(speech), 4 * HOP)) ** 2 + 1e-12, _levels(speech)
    lags = fft.irfft(powers ** np.float32(0.6) * (np.arange(2 * HOP + 1) < HOP // 2))
    is_voiced = (lags[:, RATE // 450 : RATE // 65].max(axis=1) > 0.42 * lags[:, 0]) & (
        levels > 0.03
    )
    is_sibilant = (powers[:, HOP:].sum(axis=1) > 0.6 * powers.sum(axis=1)) & (levels > 0.05)
    before, after = WORD_MARGINS
    cores = ndimage.binary_opening(is_voiced | is_sibilant | (levels > 0.3), np.ones(2))
    is_word = np.convolve(cores, np.ones(before + after + 1))[before:][: len(cores)] > 0
    # From 600 Hz to 4 kHz, where a faint breath stands over the room's rumble.
    airs = ndimage.uniform_filter1d(powers[:, 38:HOP].sum(axis=1), 3)
    floor = np.percentile(np.r_[airs[levels > 1e-4], np.inf], 8, method="lower")
    is_sound = ~ndimage.binary_dilation(cores, iterations=2) & (airs > 3 * floor)
    is_breath = np.zeros_like(is_word)
    for (span,) in ndimage.find_objects(ndimage.label(is_sound)[0]):
        # A word's end only fades, an "f" or an "h" runs into its word, and a click is short.
        air = airs[span]
        usual = np.sort(air)[-min(SHORTEST_BREATH_FRAMES, len(air))]
        is_breath[span] = (
            len(air) > SHORTEST_BREATH_FRAMES and max(air[0], air[-1], 6 * floor) < usual
        )
        is_breath[span] &= not is_word[span].all()
    return is_word & ~is_breath, is_breath


def _pop(rng: Generator) -> Samples:
    """A push of air that the microphone's low cut makes ring, or a short gust. Its peak is 1."""
    time = np.arange(RATE // 5, dtype=np.float32) / RATE
    decay = np.exp(-time / log_uniform(rng, 0.007, 0.045))
    envelope = decay * np.minimum(time / log_uniform(rng, 0.0005, 0.012), 1)
    if rng.random() < 0.15:
        envelope = np.sin(np.pi * np.minimum(time / rng.uniform(0.025, 0.09), 1)) ** 2
    if rng.random() < 0.6:
        hz = log_uniform(rng, 25, 210) * (1 + rng.choice([0, rng.uniform(-0.2, 0.4)]) * decay)
        phase = 2 * np.pi * np.cumsum(hz) / RATE + rng.uniform(0, 7) * (rng.random() < 0.4)
        sound = np.sin(phase) * envelope
    else:
        low_pass = signal.butter(rng.integers(2, 5), rng.uniform(40, 220), fs=RATE, output="sos")
        sound = filtered((white(rng, len(time)) + rng.choice([0, 0.3])) * envelope, low_pass)
        sound = filtered(sound, talker.LOW_CUTS[0]) if rng.random() < 0.5 else sound
    return np.asarray(sound / np.abs(sound).max(), np.float32)


def _pops(rng: Generator, speech: Samples) -> tuple[Samples, Samples]:
    """Where the level rises, as after a closure. Also gives each frame the energy of its pop."""
    levels = _levels(speech)
    total, energies = np.zeros(len(speech), np.float32), np.zeros(len(levels), np.float32)
    rises = np.flatnonzero((levels[3:] > 0.5) & (levels[:-3] < 0.3 * levels[3:]))
    chance = rng.choice([0, 0.25, 0.6])
    for frame in rises[np.diff(rises, prepend=-99) > 8]:
        if rng.random() < chance:
            start = max(int((frame + rng.uniform(-1, 4.5)) * HOP), 0)
            pop = _pop(rng)[: max(len(total) - start, 0)] * 10 ** (rng.uniform(*POP_DB) / 20)
            total[start:][: len(pop)] += pop
            energies[max(start // HOP - 1, 0) :][:9] = pop @ pop
    return total, energies


def _raised(rng: Generator, phrases: Samples, is_own: np.ndarray) -> Samples:
    """The recordings were chosen for being quiet, so most of their breaths are made louder."""
    levels, gains = _levels(phrases), np.ones(len(is_own), np.float32)
    for (span,) in ndimage.find_objects(ndimage.label(is_own)[0]):
        wanted = 10 ** (rng.uniform(*BREATH_DB) / 20) / levels[span].max()
        gains[span] = np.clip(wanted, 1, 20 if rng.random() < 0.8 else 1)
    gains = ndimage.uniform_filter1d(ndimage.minimum_filter1d(gains, 3), 3)
    by_sample = np.interp(np.arange(len(phrases)), HOP * np.arange(1, len(gains) + 1), gains)
    return phrases * by_sample.astype(np.float32)


def _breath_truth(
    sounds: tuple[Samples, Samples, Samples], is_word: np.ndarray, is_own: np.ndarray
) -> tuple[Samples, Samples]:
    """From the phrases, the added breaths and the noise. A word counts in full, and any other
    frame as far as it is heard."""
    said, breathed, floor = map(_levels, sounds)
    is_breath = is_own | (breathed > 3 * said + 1e-3)
    heard = np.hypot(said, breathed)
    by_peak = heard / ndimage.maximum_filter1d(np.where(is_breath, heard, 1e-6), 41)
    # A first breath begins like a consonant, so it costs little to wait for a few frames.
    age = np.minimum(signal.lfilter(np.ones(80) / 4, 1, is_breath * (by_peak > 0.2)), 1)
    by_kind = BREATH_WEIGHT * by_peak * age, WORD_WEIGHT * np.sqrt(np.minimum(said / 0.1, 1))
    weight = np.select([is_breath, is_word], by_kind, OTHER_WEIGHT * np.minimum(said / 0.1, 1))
    weight *= np.where(is_word & ~is_breath, 1, heard**2 / (heard**2 + floor**2))
    is_breath &= heard > 0.5 * floor
    return is_breath.astype(np.float32), (weight + PAUSE_WEIGHT * ~is_breath).astype(np.float32)


def _pop_truth(rest: Samples, pops: Samples, energies: Samples) -> tuple[Samples, Samples]:
    """Errors count against the pop's energy, or where there is none, against the voice's."""
    wanted, heard = (fft.rfft(_frames(each))[:, :POP_BINS] for each in (rest, rest + pops))
    power = np.abs(heard) ** 2 + 1e-9
    voice = 2 * HOP * (0.3 + _levels(rest) ** 2) / FALSE_POP_WEIGHT
    scale = np.where(energies > 0, energies, voice) * HOP
    return (wanted * heard.conj()).real / power, power / scale[:, None]


def example(rng: Generator, corpus: Corpus) -> Iterator[MouthChunk]:
    frames = CHUNK_FRAMES * int(rng.integers(3, 10))
    length = (frames + 1) * HOP
    speed = log_uniform(rng, *DEEP_SPEEDS) if rng.random() < DEEP_CHANCE else 1.0
    phrases, breaths, is_speech = _talk(rng, corpus, length, speed)
    # The recordings have pops of their own, which would be taught as voice.
    phrases = filtered(phrases, talker.LOW_CUTS[0]) if rng.random() < 0.7 else phrases
    is_word, is_own = _words_and_breaths(phrases)
    is_plain = is_speech[HOP : -HOP + 1 : HOP]
    is_word, is_own = np.where(is_plain, is_word, _levels(phrases) > 0.01), is_own & is_plain
    phrases = _raised(rng, phrases, is_own)
    snr_db = rng.uniform(*((-6, 25) if rng.random() < 0.3 else (25, 75)))
    noise = unit(mixtures.room_noise(rng, corpus, length)) * np.float32(10 ** (-snr_db / 20))
    rest = talker.microphone(rng, corpus, phrases + breaths, 0.15) + noise
    latency = int(rng.choice(3, p=[0.76, 0.14, 0.1]))
    pops, energies = _pops(rng, phrases)
    heard, rate = rest + pops, int(rng.choice([RATE, 8000], p=[0.93, 0.07]))
    features = engine.mouth_features(soxr.resample(heard, RATE, rate), rate, latency)
    pop_gain, pop_weight = _pop_truth(rest, pops, energies)
    breath, weight = _breath_truth((phrases, breaths, noise), is_word, is_own)
    # A slowed consonant would be labelled a breath. Pops are removed in Studio alone.
    fields = features, breath, weight * (speed == 1), pop_gain, pop_weight * (latency == 0)
    for start in range(0, frames, CHUNK_FRAMES):
        parts = (field[None, start : start + CHUNK_FRAMES].astype(np.float32) for field in fields)
        yield MouthChunk._make([*parts, np.full(1, start > 0, np.float32)])


def batches(rng: Generator, corpus: Corpus, uses: int) -> Iterator[MouthChunk]:
    return mixtures.side_by_side(mixtures.rows(rng, lambda: example(rng, corpus), ROWS, uses))
