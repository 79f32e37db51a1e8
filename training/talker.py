"""Everything that one talker's mouth does in an example, through one microphone."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from . import vocals
from .corpus import Corpus
from .effects import (
    as_loud_as,
    at_speed,
    equalise,
    fades,
    filtered,
    in_room,
    log_uniform,
    one_of,
    rms,
    unit,
    with_reflections,
)
from .engine import HOP, RATE, Samples

# What an example is mostly made of, with its chance.
STYLES = {"speech": 0.75, "lively": 0.14, "whisper": 0.045, "singing": 0.065}
# In a lively example: each sound's chance, and the range of its level over the speech's in dB.
EXPRESSIONS = {
    "speech": (0.2, 0, 0),
    "laugh": (0.15, -5, 5),
    "scream": (0.21, -2, 12),
    "breath": (0.38, -14, 0),
    "other": (0.06, -6, 3),
}
# The chance of one of those in place of a phrase of plain speech.
INTERJECTION_CHANCE = 0.08
# The chance that such a sound is made up and not recorded, and what makes it.
MADE_UP = {
    "scream": (0.5, vocals.scream),
    "laugh": (0.35, vocals.laugh),
    "breath": (0.6, vocals.breathing),
}
# The chance of a made-up song for a phrase. After talk it would else be taken for a machine.
HELD_NOTE_CHANCES = {"singing": 0.55, "speech": 0.05}
# The chance that a talker is heard to breathe before each phrase, and at what level in dB.
BREATHING_CHANCE = 0.45
BREATHING_DB = (-33, -14)
# The chance of tongue clicks in a phrase. The corpus has few, so they would be taken for keys.
CLICKING_CHANCE = 0.2
LOW_CUTS = [signal.butter(2, hz, "highpass", fs=RATE, output="sos") for hz in (50, 70, 100, 160)]


def _stretch(rng: Generator, take: Samples, seconds: float, speed: float) -> Samples:
    length = min(int(seconds * RATE), len(take))
    start = rng.integers(len(take) - length + 1)
    return at_speed(take[start : start + length], speed)


def _speech(rng: Generator, take: Samples) -> Samples:
    speed = log_uniform(rng, 0.85, 1.2) if rng.random() < 0.7 else 1.0
    speech = _stretch(rng, take, rng.uniform(2, 9), speed)
    return vocals.with_tongue_clicks(rng, speech) if rng.random() < CLICKING_CHANCE else speech


def _expression(rng: Generator, corpus: Corpus, take: Samples, may_breathe: bool) -> Samples:
    kind = str(rng.choice(list(EXPRESSIONS), p=[chance for chance, _, _ in EXPRESSIONS.values()]))
    if kind == "speech" or (kind == "breath" and not may_breathe):
        return _stretch(rng, take, rng.uniform(1, 3), 1.0)
    if kind in MADE_UP and rng.random() < MADE_UP[kind][0]:
        sound = MADE_UP[kind][1](rng)
    else:
        speed = log_uniform(rng, 0.7, 1.6 if kind == "scream" else 1.35)
        sound = _stretch(rng, corpus.expressions[kind].draw(rng), rng.uniform(1, 4), speed)
        # Towards unit level, but a stretch that is mostly room tone must stay quiet.
        sound = sound / np.float32(max(rms(sound), 0.3))
    # There are few recordings, and the network would learn them by heart.
    if kind == "scream" and rng.random() < 0.6:
        sound = vocals.strained(rng, sound)
    if kind == "breath" and rng.random() < 0.35:
        sound = vocals.drawn_out(rng, sound)
    if rng.random() < 0.4:
        sound = with_reflections(rng, sound)
    sound = as_loud_as(sound, equalise(rng, sound, 10))
    return sound * np.float32(10 ** (rng.uniform(*EXPRESSIONS[kind][1:]) / 20))


def phrase(rng: Generator, corpus: Corpus, style: str, take: Samples, may_breathe: bool) -> Samples:
    if style == "lively" or (style == "speech" and rng.random() < INTERJECTION_CHANCE):
        return _expression(rng, corpus, take, may_breathe)
    if style == "whisper" and rng.random() < 0.8:
        return _speech(rng, corpus.whispers.draw(rng))
    if rng.random() < HELD_NOTE_CHANCES.get(style, 0):
        return vocals.song(rng)
    if style == "singing":
        return _stretch(rng, corpus.singing.draw(rng), 6, log_uniform(rng, 0.75, 2.0))
    return _speech(rng, take)


def breath_in(rng: Generator, corpus: Corpus, level_db: float) -> Samples:
    """With the short silence that follows it."""
    length = int(rng.uniform(0.2, 0.75) * RATE)
    if rng.random() < 0.5:
        sound = vocals.inhalation(rng, length)
    else:
        sound = _stretch(rng, corpus.expressions["breath"].draw(rng), length / RATE, 1.0)
        sound = sound * fades(len(sound), 0.08) / np.float32(max(rms(sound), 0.3))
    level = np.float32(10 ** ((level_db + rng.uniform(-3, 3)) / 20))
    return np.pad(sound * level, (0, int(rng.uniform(0.02, 0.15) * RATE)))


def microphone(rng: Generator, corpus: Corpus, voice: Samples, room_chance: float) -> Samples:
    dry = voice
    if rng.random() < 0.7:
        voice = equalise(rng, voice, 7)
    if rng.random() < 0.2:
        # A bright one.
        voice = filtered(voice, np.array([[1, -rng.uniform(0.5, 0.97), 0, 1, 0, 0]]))
    if rng.random() < 0.25:
        # Noises have such a ripple, and a breath or a whisper that had one would be taken for one.
        voice = with_reflections(rng, voice)
    if rng.random() < room_chance:
        # This room is part of the voice.
        response = corpus.rooms.draw(rng)
        response = unit(response) * np.float32(log_uniform(rng, 0.05, 0.7) / len(response) ** 0.5)
        response[0] = 1
        voice = in_room(voice, response)
    if rng.random() < 0.3:
        voice = filtered(voice, LOW_CUTS[rng.integers(len(LOW_CUTS))])
    return as_loud_as(dry, voice)


def perform(
    rng: Generator, corpus: Corpus, length: int, room_chance: float = 0.2
) -> tuple[Samples, np.ndarray]:
    """Phrases of about unit level with pauses between, and where the talker breathes in. Some
    examples start inside a word."""
    voice, style = np.zeros(length, np.float32), one_of(rng, STYLES)
    position = 0 if rng.random() < 0.4 else int(log_uniform(rng, 0.1, 2.5) * RATE)
    take, is_breath = corpus.speech.draw(rng), np.zeros(length, bool)
    breathes, breath_db = rng.random() < BREATHING_CHANCE, rng.uniform(*BREATHING_DB)
    while position < length - HOP:
        # With nothing before it, a breath is just like the room's noise, which would be kept too.
        may_breathe = position > 0
        if breathes and may_breathe and rng.random() < 0.8:
            breath = breath_in(rng, corpus, breath_db)[: length - HOP - position]
            span = slice(position, position + len(breath))
            voice[span], is_breath[span], position = breath, True, span.stop
        sound = phrase(rng, corpus, style, take, may_breathe)[: length - position]
        ramp = np.linspace(0, 1, min(160, len(sound)), dtype=np.float32)
        sound[-len(ramp) :] *= ramp[::-1]
        sound[: len(ramp)] *= ramp if position else 1
        voice[position : position + len(sound)] = sound * np.float32(log_uniform(rng, 0.6, 1.5))
        position += len(sound) + int(log_uniform(rng, 0.1, 2.5) * RATE)
        if rng.random() < 0.3:
            take = corpus.speech.draw(rng)
    return microphone(rng, corpus, voice, room_chance), is_breath


def openness(voice: Samples, threshold_db: float, hold_hops: int, hop: int = HOP) -> Samples:
    """A gate's state a sample, from 0 to 1. It opens a hop early and closes softly."""
    loud = (voice.reshape(-1, hop) ** 2).mean(axis=1) > 10 ** (threshold_db / 10)
    held = np.convolve(loud, np.ones(hold_hops + 2))[1 : len(loud) + 1] > 0
    smooth = ndimage.uniform_filter1d(held.astype(np.float32), 2)
    return np.interp(np.arange(len(voice)), np.arange(len(loud)) * hop, smooth).astype(np.float32)
