"""The sounds that examples are mixed from, split into training and validation."""

import re
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from . import noises, vocals
from .effects import excerpt
from .engine import RATE, Samples
from .recordings import Recording, read_kind

# One speaker, and one noise file, in this many is kept for validation.
VALIDATION_ONE_IN = 16
# The rooms whose names start so are kept for validation, where a talker's echo is to go.
VALIDATION_ROOMS = "home"
# The chance that a made-up sound is a new one.
RENEWAL_CHANCE = 0.05
# Filed as noise, but made by the talker's mouth.
NOT_NOISE = ("drinking-sipping",)
# Studio voices are the nearest to a podcaster's, and dull or noisy ones the furthest.
# festvox-ru is one man.
FOLDER_WEIGHTS = {
    "vctk": 3,
    "speechocean-adults": 0.6,
    "speechocean-children": 0.6,
    "an4": 0.5,
    "festvox-ru": 0.3,
}
# Noises that are easily taken for a laugh or a shout, and how many times as often they are drawn.
VOICE_LIKE = ("dog", "siren", "door-wood-creaks", "car-horn", "chainsaw", "hand-saw")
VOICE_LIKE_WEIGHT = 4
# Kinds of expression, by a word in the file's name. What has none of these is "other".
EXPRESSIONS = {
    "breath": ("breath",),
    "laugh": ("laugh", "expressions"),
    "scream": ("death", "damage", "shouting", "pain", "attack"),
}


class Pool:
    """Sounds to draw from, each with its own chance."""

    def __init__(self, sounds: Sequence[Samples], weights: Sequence[float] | np.ndarray) -> None:
        self.sounds, self._edges = sounds, np.cumsum(weights) / np.sum(weights)

    @classmethod
    def by_length(cls, sounds: Sequence[Samples], power: float) -> "Pool":
        return cls(sounds, [len(sound) ** power for sound in sounds])

    @classmethod
    def of_voices(cls, takes: Sequence[Recording]) -> "Pool":
        weights = [len(take.samples) ** 0.5 * take.cleanness for take in takes]
        return cls([take.samples for take in takes], weights)

    def draw(self, rng: Generator) -> Samples:
        return self.sounds[int(np.searchsorted(self._edges[:-1], rng.random()))]


class MadeUp(Pool):
    """Sounds that are made as they are drawn. The last so many are drawn again, to save time."""

    def __init__(self, make: Callable[[Generator], Samples], size: int) -> None:
        self._make, self._size = make, size
        self._recent: deque[Samples] = deque(maxlen=size)
        self.sounds = self._recent

    def draw(self, rng: Generator) -> Samples:
        if rng.random() < max(1 - len(self._recent) / self._size, RENEWAL_CHANCE):
            self._recent.append(self._make(rng))
            return self._recent[-1]
        return self._recent[rng.integers(len(self._recent))]


@dataclass
class Corpus:
    # Without its own hiss, and as it was recorded.
    speech: Pool
    raw_speech: Pool
    whispers: Pool
    singing: Pool
    expressions: dict[str, Pool]
    rooms: Pool
    # Twice as long, and apart for validation.
    talker_rooms: Pool
    noise: Pool
    synthetic_noise: Pool

    def as_recorded(self) -> "Corpus":
        return replace(self, speech=self.raw_speech)


def is_validation(name: str) -> bool:
    return zlib.crc32(name.encode()) % VALIDATION_ONE_IN == 0


def speaker(path: Path) -> str:
    """A file is one speaker, or its name starts with one."""
    return re.split("[-_]", path.stem)[0]


def _balanced(recordings: list[Recording]) -> Pool:
    """Each folder counts by the square root of its length, so a small one is still heard."""
    weights = np.array([len(each.samples) * each.cleanness for each in recordings])
    for folder in {each.path.parent for each in recordings}:
        members = np.array([each.path.parent == folder for each in recordings])
        weights[members] *= FOLDER_WEIGHTS.get(folder.name, 1) / np.sqrt(weights[members].sum())
    return Pool([each.samples for each in recordings], weights)


def _expressions(recordings: list[Recording]) -> dict[str, Pool]:
    def kind(path: Path) -> str:
        named = (kind for kind, words in EXPRESSIONS.items() if any(w in path.stem for w in words))
        return next(named, "other")

    pools = {}
    for name in (*EXPRESSIONS, "other"):
        takes = [each for each in recordings if kind(each.path) == name]
        if not takes:
            raise SystemExit(f"the expressions have no file of the kind '{name}'")
        pools[name] = Pool.of_voices(takes)
    return pools


def _noises(recordings: list[Recording]) -> Pool:
    weights = [
        len(each.samples) ** 0.6
        * (VOICE_LIKE_WEIGHT if each.path.stem.startswith(VOICE_LIKE) else 1)
        for each in recordings
    ]
    return Pool([each.samples for each in recordings], weights)


def _rooms(recordings: list[Recording], length: int) -> Pool:
    """Each from its direct sound on, which gets unit height."""
    responses = [each.samples[np.argmax(np.abs(each.samples)) :][:length] for each in recordings]
    return Pool.by_length([response / response[0] for response in responses], 0)


def load(folders: Sequence[Path]) -> tuple[Corpus, Corpus]:
    """Training and validation. They share the singing, the expressions and the noises' rooms."""
    speech, raw = (read_kind(folders, "speech", RATE, cleans) for cleans in (True, False))
    noise, responses = (read_kind(folders, name) for name in ("noise", "rooms"))
    noise = [each for each in noise if not each.path.stem.startswith(NOT_NOISE)]
    singing = Pool.by_length([each.samples for each in read_kind(folders, "singing")], 0.3)
    expressions, rooms = (
        _expressions(read_kind(folders, "expressions")),
        _rooms(responses, RATE // 2),
    )

    def part(validation: bool) -> Corpus:
        takes, raw_takes = (
            [each for each in version if is_validation(speaker(each.path)) == validation]
            for version in (speech, raw)
        )
        sounds = [each for each in noise if is_validation(each.path.stem) == validation]
        own = [
            each for each in responses if each.path.stem.startswith(VALIDATION_ROOMS) == validation
        ]
        if not takes or not sounds:
            raise SystemExit("too few speakers or noise files to keep some for validation")
        talkers = _balanced(takes)

        def whisper(rng: Generator) -> Samples:
            take = talkers.draw(rng)
            return vocals.whisper(rng, excerpt(rng, take, min(len(take), 20 * RATE)))

        def any_noise(rng: Generator) -> Samples:
            return noises.any_kind(rng, talkers.sounds, rooms.draw(rng))

        return Corpus(
            speech=talkers,
            raw_speech=_balanced(raw_takes),
            whispers=MadeUp(whisper, 50),
            singing=singing,
            expressions=expressions,
            rooms=rooms,
            talker_rooms=_rooms(own or responses, RATE),
            noise=_noises(sounds),
            synthetic_noise=MadeUp(any_noise, 300),
        )

    return part(False), part(True)
