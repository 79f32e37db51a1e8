"""Examples for a network that looks ahead: the body's mixtures in Studio, with the talker in a room
that may have to go, and a few more kinds of noise."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from . import engine, mixtures, rooms, talker
from .corpus import Corpus
from .effects import equalise, excerpt, fades, filtered, in_room, log_uniform, rms, unit, white
from .engine import BODY_BANDS, HOP, RATE, Samples

# Frames that a gradient flows back through: 2 s. An example is so many such chunks.
CHUNK_FRAMES = 128
# Frames that the network sees after the one that is judged: 64 ms.
AHEAD = 4
ROOM_CHANCE = 0.42
# The room's energy over the direct sound's, in dB: from a close microphone to a laptop's.
ROOM_DB = (-19, 5)
# The chance that the target is the dry voice, in a room and without one.
DRY_CHANCES = {True: 0.6, False: 0.3}


class Example(NamedTuple):
    features: Samples
    # Both start with a hop of silence, for the frame before the first.
    clean: Samples
    noisy: Samples
    speech: Samples
    pause: Samples
    dries: bool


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


def _far_voice(rng: Generator, corpus: Corpus, voice: Samples) -> Samples:
    """A television, or someone across the room, once the talker has been heard."""
    is_known = np.cumsum(voice**2) > 0.3 * RATE
    far = excerpt(rng, corpus.speech.draw(rng), len(voice)) * is_known
    far = in_room(far, rooms.response(rng, corpus.talker_rooms, (-2, 10)))
    return unit(equalise(rng, far, 8)) * np.float32(10 ** (rng.uniform(-32, -15) / 20))


def example(rng: Generator, corpus: Corpus, chunks: int) -> Example:
    length = (chunks * CHUNK_FRAMES + AHEAD + 1) * HOP
    voice, is_breath = talker.perform(rng, corpus, length, room_chance=0)
    noise = mixtures.background(rng, corpus, length)
    if rng.random() < 0.04:
        noise += _pops(rng, voice)
    voice, noise, band_rate = mixtures.on_the_line(rng, voice, noise)
    dry = clean = mixtures.as_target(voice, is_breath)

    has_room = rng.random() < ROOM_CHANCE
    dries = rng.random() < DRY_CHANCES[has_room]
    if has_room:
        room = rooms.response(rng, corpus.talker_rooms, ROOM_DB)
        wet = in_room(voice, room)
        scale = np.float32(rms(voice) / rms(wet))
        dry = scale * in_room(clean, rooms.dried(room))
        voice, clean = scale * wet, dry if dries else scale * in_room(clean, room)
    if dries and rng.random() < 0.12:
        noise += _far_voice(rng, corpus, voice)
    elif not dries and rng.random() < 0.08:
        # The talker leans back, or a quieter one takes over, in a quiet room.
        drop, since = log_uniform(rng, 0.08, 0.4), np.arange(length) - rng.integers(length)
        fall = np.interp(since, [0, RATE // 10], [1, drop]).astype(np.float32)
        voice, clean, noise = voice * fall, clean * fall, noise * np.float32(drop)

    clean, noisy, heard, heard_rate = mixtures.recorded(rng, clean, voice + noise, band_rate)
    return Example(
        engine.features(heard, heard_rate, 0)[:, :BODY_BANDS],
        np.pad(clean, (HOP, 0)),
        np.pad(noisy, (HOP, 0)),
        mixtures.labels(dry)[0],
        mixtures.labels(clean)[1],
        dries,
    )
