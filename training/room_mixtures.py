"""The refiner's examples: the body's mixtures in Studio, with the talker in a room that may have to
go, and with pops."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from . import engine, mixtures, rooms, talker
from .corpus import Corpus
from .effects import fades, filtered, in_room, log_uniform, one_of, rms, unit, white
from .engine import AHEAD, BODY_BANDS, HOP, RATE, Samples

# A batch is so many chunks of 2.1 s.
ROWS, CHUNK_FRAMES = 8, 132
# An example's length in chunks, with its chance.
LENGTHS = {1: 0.12, 2: 0.3, 3: 0.28, 5: 0.2, 8: 0.1}
ROOM_CHANCE = 0.42
# The room's energy over the direct sound's, in dB: from a close microphone to a laptop's.
ROOM_DB = (-19, 5)
# The chance that De-reverb is on, in a room and without one, and that it is then under 100 %.
DRY_CHANCES = {True: 0.65, False: 0.3}
PARTLY_DRY_CHANCE = 0.3
# The chance that Look-ahead is switched on as a chunk starts, while the body has been running.
SWITCH_CHANCE = 0.15


class RoomChunk(NamedTuple):
    """Each field starts with an axis of rows."""

    # They go on for AHEAD frames.
    features: Samples
    # These two have a frame more at each end, for the taps.
    clean: Samples
    noisy: Samples
    pause: Samples
    # The share of the room's late sound that is to go.
    dries: Samples
    carry: Samples
    # 0 where the refiner alone starts afresh, otherwise 1.
    refiner_carry: Samples


def _pops(rng: Generator, voice: Samples) -> Samples:
    """A puff of air on the microphone as some words begin."""
    total, energies = np.zeros(len(voice) + RATE, np.float32), (voice.reshape(-1, HOP) ** 2).mean(1)
    for hop in np.flatnonzero((energies[2:] > 0.2) & (energies[:-2] < 0.01)):
        if rng.random() < 0.4:
            length = int(rng.uniform(0.04, 0.15) * RATE)
            low_pass = signal.butter(2, log_uniform(rng, 50, 200), fs=RATE, output="sos")
            puff = filtered(white(rng, length) * np.exp(-4 * np.arange(length) / length), low_pass)
            puff = unit(puff * fades(length, 0.005)) * log_uniform(rng, 0.5, 3)
            total[hop * HOP :][:length] += puff
    return total[: len(voice)]


def _dries(rng: Generator, has_room: bool) -> np.float32:
    amount = rng.random() if rng.random() < PARTLY_DRY_CHANCE else 1
    return np.float32(amount * (rng.random() < DRY_CHANCES[has_room]))


def example(rng: Generator, corpus: Corpus, chunks: int) -> Iterator[RoomChunk]:
    length = (chunks * CHUNK_FRAMES + AHEAD + 1) * HOP
    noise = mixtures.background(rng, corpus, length)
    perform = partial(talker.perform, rng, mixtures.voices_for(corpus, noise), room_chance=0)
    voice, is_breath, gains = mixtures.talkers(rng, perform, length)
    if rng.random() < 0.04:
        noise += _pops(rng, voice)
    voice, noise, band_rate = mixtures.on_the_line(rng, voice, noise)
    clean = mixtures.as_target(voice, is_breath)

    has_room = rng.random() < ROOM_CHANCE
    dries = _dries(rng, has_room)
    if has_room:
        room = rooms.response(rng, corpus.talker_rooms, ROOM_DB)
        wet = in_room(voice, room)
        scale = np.float32(rms(voice) / rms(wet))
        voice, clean = scale * wet, scale * in_room(clean, rooms.dried(room, dries))

    # The room's noise is measured against the fainter talker.
    clean, noisy = gains * clean, gains * voice + gains.min() * noise
    clean, noisy, heard, heard_rate = mixtures.recorded(rng, clean, noisy, band_rate)
    features = engine.features(heard, heard_rate, 0)[:, :BODY_BANDS]
    pause = mixtures.labels(clean / gains)[1]
    # Silence comes before the first frame.
    clean, noisy = np.pad(clean, (HOP, 0)), np.pad(noisy, (HOP, 0))
    for start in range(0, chunks * CHUNK_FRAMES, CHUNK_FRAMES):
        end = start + CHUNK_FRAMES
        span = slice(start * HOP, (end + 3) * HOP)
        row = [features[start : end + AHEAD], clean[span], noisy[span], pause[start:end], dries]
        carries = start > 0, rng.random() >= SWITCH_CHANCE
        yield RoomChunk._make(np.asarray(field, np.float32)[None] for field in [*row, *carries])


def batches(rng: Generator, corpus: Corpus, uses: int) -> Iterator[RoomChunk]:
    def make() -> Iterator[RoomChunk]:
        return example(rng, corpus, one_of(rng, LENGTHS))

    return mixtures.side_by_side(mixtures.rows(rng, make, ROWS, uses))
