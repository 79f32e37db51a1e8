"""An endless stream of noisy examples, cut into batches that follow each other in time."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import soxr
from numpy.random import Generator
from scipy import signal

from . import codecs, engine, noises, talker
from .corpus import Corpus
from .effects import (
    as_loud_as,
    equalise,
    excerpt,
    fades,
    filtered,
    in_room,
    log_uniform,
    loud_stretch,
    one_of,
    reverberate,
    unit,
    white,
)
from .engine import HOP, RATE, Samples

# Frames that a gradient flows back through: 1.3 s.
CHUNK_FRAMES = 80
# An example's length in chunks, with its chance.
LENGTHS = {1: 0.15, 2: 0.22, 3: 0.25, 5: 0.22, 8: 0.1, 14: 0.06}
# A batch has so many examples in Studio, and then these at a low latency, a row a subframe.
STUDIO_ROWS = 12
LOW_LATENCIES = (1, 1, 2)
# Monitor has eight subframes, and every second one stands in for the next.
SUBFRAME_ROWS = 4
# A frame within this much of the voice's level is labelled speech, in dB.
SPEECH_RANGE_DB = 26
# What stays near a recording's floor for this many hops is its own room tone, not the voice.
ROOM_TONE_HOPS = 14
# The least and the greatest level that is taken for room tone, in dB.
ROOM_TONE_DB = (-36, -27)
# A pause must go deep between these ages. Sooner would chop the ends of words.
PAUSE_FRAMES = (4, 17)
# The share of examples with bursts of noise, and their level over the voice's in dB.
BURST_CHANCE = 0.13
BURST_DB = (-8, 16)
# The same for rumble, which is not heard and so does not count in the SNR.
RUMBLE_CHANCE = 0.25
RUMBLE_DB = (-20, 8)
# The shares of examples with plain hiss for their noise, and with a mobile's radio.
HISS_CHANCE = 0.1
RADIO_CHANCE = 0.015
# The share with a hum that sets in, as after a cut. It could else be taken for a new talker.
HUM_CHANCE = 0.12
# Ranges of SNR in dB, with their chances. Most people record in a quiet room.
SNR_CHANCES = {(-10, -4): 0.04, (-4, 20): 0.7, (16, 48): 0.22, (48, 80): 0.04}
HISS_SNR_DB = (18, 54)
# A noise whose floor in the speech band is over this hides a recording's own hiss, in dB.
HIDES_HISS_DB = -33
# The shares that are overdriven, and that have been through a starved codec.
CLIPPING_CHANCE = 0.03
CODEC_CHANCE = 0.09
# The share in which another talker takes over at another level, and by how much louder in dB.
TAKEOVER_CHANCE = 0.12
TAKEOVER_DB = (-8, 32)
# Now and then the last example's state stays, so that no history puts the network off.
KEPT_STATE_CHANCE = 0.15
# No word reaches under this. A recording's own rumble would teach the network to let it pass.
VOICE_LOW_CUT = signal.butter(4, 42, "highpass", fs=RATE, output="sos")
TELEPHONE_BAND = signal.butter(2, [280, 3500], "bandpass", fs=RATE, output="sos")

# An example may be used again while it is among so many of the latest, for each row that it
# may go to. One at a low latency takes 8 MB.
RECENT_EXAMPLES = 25

AnyExample = TypeVar("AnyExample")
AnyChunk = TypeVar("AnyChunk", bound=tuple[Any, ...])


class Chunk(NamedTuple):
    """Each field starts with an axis of rows."""

    features: Samples
    clean: Samples
    noisy: Samples
    speech: Samples
    # From 0 to 1 as a pause goes on.
    pause: Samples
    # An index of SUBFRAMES.
    latency: np.ndarray
    # 0 where the recurrent state starts afresh, otherwise 1.
    carry: Samples


def _through_a_wall(rng: Generator, sound: Samples) -> Samples:
    zero, pole = rng.uniform(0, 0.7), rng.uniform(0.85, 0.99)
    return filtered(sound, np.array([[1, -zero, 0, 1, -pole, 0]]))


def room_noise(rng: Generator, corpus: Corpus, length: int) -> Samples:
    total, layers = np.zeros(length, np.float32), rng.choice([1, 2, 3], p=[0.35, 0.45, 0.2])
    for layer in range(layers):
        if rng.random() < 0.55:
            sound = excerpt(rng, corpus.noise.draw(rng), length, log_uniform(rng, 0.6, 1.4))
        else:
            sound = excerpt(rng, corpus.synthetic_noise.draw(rng), length)
        sound = unit(sound) * np.float32(log_uniform(rng, 0.08, 1) if layer else 1)
        if layers > 1 and layer == 0 and rng.random() < 0.2:
            # A machine is switched on, or something else begins.
            start, ramp = rng.integers(min(length, 5 * RATE)), log_uniform(rng, 0.005, 1) * RATE
            sound *= np.clip((np.arange(length, dtype=np.float32) - start) / ramp, 0, 1)
        total += sound
    if rng.random() < 0.06:
        total[rng.integers(length) :] *= np.float32(log_uniform(rng, 0.2, 5))
    if rng.random() < 0.3:
        total = in_room(total, corpus.rooms.draw(rng))
    if rng.random() < 0.25:
        total = _through_a_wall(rng, total)
    return unit(equalise(rng, total, 12) if rng.random() < 0.65 else total)


def _bursts(rng: Generator, corpus: Corpus, length: int) -> Samples:
    """A dog barks or a door slams, again and again, in the talker's room."""
    total, source = np.zeros(length, np.float32), corpus.noise.draw(rng)
    speed, level_db = log_uniform(rng, 0.6, 1.4), rng.uniform(*BURST_DB)
    position = int(rng.uniform(0, 2) * RATE)
    while position < length:
        burst = loud_stretch(rng, source, int(log_uniform(rng, 0.08, 0.6) * RATE), speed)
        gain = np.float32(10 ** ((level_db + rng.uniform(-4, 4)) / 20))
        total[position : position + len(burst)] = gain * burst[: length - position]
        position += len(burst) + int(log_uniform(rng, 0.3, 3) * RATE)
    heard = equalise(rng, total, 10)
    if rng.random() < 0.4:
        heard = _through_a_wall(rng, heard)
    if rng.random() < 0.7:
        heard = reverberate(rng, heard, rng.uniform(-12, 8))
    return as_loud_as(total, heard)


def _rumble(rng: Generator, length: int) -> Samples:
    """Traffic or footsteps, through the floor and the stand."""
    low_pass = signal.butter(rng.integers(2, 5), log_uniform(rng, 6, 40), fs=RATE, output="sos")
    level = np.float32(10 ** (rng.uniform(*RUMBLE_DB) / 20))
    return level * unit(filtered(white(rng, length + RATE // 4), low_pass)[-length:])


def _without_rumble(voice: Samples) -> Samples:
    """Forwards and backwards, so that the phase stays."""
    return filtered(filtered(voice, VOICE_LOW_CUT)[::-1], VOICE_LOW_CUT)[::-1]


def snr_db(rng: Generator) -> float:
    low, high = one_of(rng, SNR_CHANCES)
    return float(rng.uniform(low, high))


def without_room_tone(voice: Samples, hop: int = HOP) -> Samples:
    energies = (voice.reshape(-1, hop) ** 2).mean(axis=1)
    floor_db = 10 * np.log10(np.percentile(np.r_[energies[energies > 1e-7], 1], 8))
    threshold_db = float(np.clip(floor_db + 7, *ROOM_TONE_DB))
    return voice * talker.openness(voice, threshold_db, ROOM_TONE_HOPS, hop)


def pause_age(is_silent: np.ndarray) -> Samples:
    """At the start a word may just have ended, so a pause there is given the same time."""
    index = np.arange(len(is_silent))
    last_sound = np.maximum.accumulate(np.where(is_silent, -1, index))
    frames = index - np.where(last_sound < 0, ROOM_TONE_HOPS, last_sound)
    return np.interp(frames, PAUSE_FRAMES, [0, 1]).astype(np.float32)


def _by_subframe(samples: Samples, rate: int, rows: int) -> Samples:
    """Each row starts a subframe later than the one before."""
    step = HOP * rate // RATE // SUBFRAME_ROWS
    return np.stack([np.pad(samples[row * step :], (0, row * step)) for row in range(rows)])


def background(rng: Generator, corpus: Corpus, length: int) -> Samples:
    """All the noise beside a voice of unit level."""
    if rng.random() < HISS_CHANCE:
        noise = noises.hiss(rng, length) * np.float32(10 ** (-rng.uniform(*HISS_SNR_DB) / 20))
    else:
        noise = room_noise(rng, corpus, length) * np.float32(10 ** (-snr_db(rng) / 20))
    if rng.random() < RADIO_CHANCE:
        noise *= np.float32(log_uniform(rng, 0.02, 1))
        noise += excerpt(rng, noises.mobile_radio(rng), length) * log_uniform(rng, 0.03, 1)
    if rng.random() < HUM_CHANCE:
        start = int(rng.integers(length - HOP))
        hum = unit(excerpt(rng, noises.hum_or_whine(rng), length - start))
        noise *= np.float32(log_uniform(rng, 0.03, 1))
        if rng.random() < 0.4:
            hum *= fades(len(hum), log_uniform(rng, 0.03, 0.5))
        noise[start:] += hum * np.float32(log_uniform(rng, 0.03, 0.5))
    if rng.random() < BURST_CHANCE:
        noise += _bursts(rng, corpus, length)
    if rng.random() < RUMBLE_CHANCE:
        noise += _rumble(rng, length)
    return noise


def voices_for(corpus: Corpus, noise: Samples) -> Corpus:
    """Taking out a recording's hiss also thins its faintest sounds, so where the noise hides the
    hiss anyway, the speech is left as it was recorded."""
    energies = (filtered(noise, TELEPHONE_BAND).reshape(-1, HOP) ** 2).mean(axis=1)
    is_hidden = np.percentile(energies, 20) > 10 ** (HIDES_HISS_DB / 10)
    return corpus.as_recorded() if is_hidden else corpus


def on_the_line(rng: Generator, voice: Samples, noise: Samples) -> tuple[Samples, Samples, int]:
    """Both may go through a codec or a telephone, and the talker may overdrive the input or keep
    quiet. Also gives the rate."""
    if rng.random() < CLIPPING_CHANCE:
        ceiling = np.float32(rng.uniform(1.2, 3.5))
        voice = np.clip(voice, -ceiling, ceiling)
    if rng.random() < CODEC_CHANCE:
        voice, noise = codecs.starved(rng, [voice, noise])
        noise *= np.float32(log_uniform(rng, 0.002, 1))
    band_rate = int(rng.choice([RATE, 8000, 12_000], p=[0.85, 0.13, 0.02]))
    if band_rate == 8000 and rng.random() < 0.5:
        voice, noise = (as_loud_as(each, filtered(each, TELEPHONE_BAND)) for each in (voice, noise))
    if rng.random() < 0.06:
        # Nobody speaks for a long while.
        voice[rng.integers(len(voice)) * rng.integers(2) // 2 :] = 0
    return voice, noise, band_rate


def as_target(voice: Samples, is_breath: np.ndarray) -> Samples:
    clean = _without_rumble(voice)
    return np.where(is_breath, clean, without_room_tone(clean))


def recorded(
    rng: Generator, clean: Samples, noisy: Samples, band_rate: int
) -> tuple[Samples, Samples, Samples, int]:
    """The target and the mixture at the usual rate, and the engine's input with its own rate."""
    if rng.random() < 0.04:
        # The track has been through a gate already.
        closed = 1 - talker.openness(clean, rng.uniform(-25, -12), int(rng.integers(4, 20)))
        gate = 10 ** (closed * np.float32(-rng.uniform(0.5, 2.2)))
        clean, noisy = clean * gate, noisy * gate
    if band_rate != RATE:
        narrow = soxr.resample(np.stack([clean, noisy], axis=1), RATE, band_rate)
        clean, noisy = soxr.resample(narrow, band_rate, RATE).T
        # Some examples lack the upper bands, and some have them but empty.
        if rng.random() < 0.8:
            return clean, noisy, narrow[:, 1], band_rate
        noisy = noisy + white(rng, len(noisy)) * np.float32(log_uniform(rng, 1e-5, 1e-3))
    return clean, noisy, noisy, RATE


def labels(clean: Samples) -> tuple[Samples, Samples]:
    """Each frame's speech flag, and its place in a pause."""
    energies = (clean.reshape(-1, HOP) ** 2).mean(axis=-1)
    energies = (energies[:-1] + energies[1:]) / 2
    return (energies > 10 ** (-SPEECH_RANGE_DB / 10)).astype(np.float32), pause_age(energies < 1e-7)


def talkers(
    rng: Generator, perform: Callable[[int], tuple[Samples, np.ndarray]], length: int
) -> tuple[Samples, np.ndarray, Samples]:
    """As `perform`, where a second talker may take over. Also gives each sample's gain."""
    gains = np.ones(length, np.float32)
    if length < 2 * RATE or rng.random() >= TAKEOVER_CHANCE:
        return *perform(length), gains
    change, step_db = int(rng.integers(RATE, length - 3 * RATE // 4)), rng.uniform(*TAKEOVER_DB)
    turns = [perform(each) for each in (change, length - change)]
    voice = np.concatenate(
        [turn * fades(len(turn), log_uniform(rng, 1e-4, 0.01)) for turn, _ in turns]
    )
    gains[:change], gains[change:] = 10 ** (-step_db / 40), 10 ** (step_db / 40)
    return voice, np.concatenate([is_breath for _, is_breath in turns]), gains


def example(rng: Generator, corpus: Corpus, chunks: int, latency: int) -> Iterator[Chunk]:
    frames = chunks * CHUNK_FRAMES
    length = (frames + 1) * HOP
    noise = background(rng, corpus, length)
    perform = partial(talker.perform, rng, voices_for(corpus, noise))
    voice, is_breath, gains = talkers(rng, perform, length)
    voice, noise, band_rate = on_the_line(rng, voice, noise)
    # The room's noise is measured against the fainter talker.
    clean, noisy = gains * as_target(voice, is_breath), gains * voice + gains.min() * noise
    clean, noisy, heard, heard_rate = recorded(rng, clean, noisy, band_rate)
    rows = SUBFRAME_ROWS if latency else 1
    carry = np.full(rows, rng.random() < KEPT_STATE_CHANCE, np.float32)
    subframes = _by_subframe(heard, heard_rate, rows)
    features = np.stack([engine.features(subframe, heard_rate, latency) for subframe in subframes])
    clean, noisy = _by_subframe(clean, RATE, rows), _by_subframe(noisy, RATE, rows)
    speech, pause = np.stack([labels(row / gains) for row in clean], axis=1)
    for start in range(0, frames, CHUNK_FRAMES):
        end = start + CHUNK_FRAMES
        span, part = np.s_[:, start * HOP : (end + 1) * HOP], np.s_[:, start:end]
        truth = clean[span], noisy[span], speech[part], pause[part]
        yield Chunk(features[part], *truth, np.full(rows, latency), carry)
        carry = np.ones(rows, np.float32)


def reused(
    rng: Generator, make: Callable[[], AnyExample], rows: int, uses: int, kept: int
) -> Iterator[AnyExample]:
    """Where mixing is slower than the steps, an example is used so many times on average."""
    recent: deque[AnyExample] = deque(maxlen=kept)
    while True:
        if len(recent) < rows or rng.random() < 1 / uses:
            recent.append(make())
            yield recent[-1]
        else:
            yield recent[rng.integers(len(recent))]


def side_by_side(streams: Iterable[Iterator[AnyChunk]]) -> Iterator[AnyChunk]:
    """Each row of a batch continues the same row of the batch before."""
    for chunks in zip(*streams, strict=True):
        yield type(chunks[0])(*(np.concatenate(field) for field in zip(*chunks, strict=True)))


def rows(
    rng: Generator, make: Callable[[], Iterator[AnyChunk]], count: int, uses: int
) -> list[Iterator[AnyChunk]]:
    """Each plays one example of `make` after another."""
    examples = reused(rng, lambda: list(make()), count, uses, count * RECENT_EXAMPLES)
    return [itertools.chain.from_iterable(examples) for _ in range(count)]


def batches(
    rng: Generator, make: Callable[[int, int], Iterator[AnyChunk]], uses: int
) -> Iterator[AnyChunk]:
    """`make` gives an example of so many chunks, at a latency."""

    def at(latency: int) -> Iterator[AnyChunk]:
        return make(one_of(rng, LENGTHS), latency)

    early = [row for latency in LOW_LATENCIES for row in rows(rng, partial(at, latency), 1, uses)]
    return side_by_side(rows(rng, partial(at, 0), STUDIO_ROWS, uses) + early)
