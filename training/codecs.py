"""Lossy codecs at their lowest bit rates, which leave holes in consonants and chirps in noise."""

import io
from typing import NamedTuple

import av
import numpy as np
import soxr
from numpy.random import Generator

from .effects import as_loud_as, one_of
from .engine import RATE, Samples


class Codec(NamedTuple):
    encoder: str
    # In Hz. At a lower one the same bits go further, and leave no holes.
    rate: int
    kilobits: tuple[int, ...]


CODECS = {
    Codec("libmp3lame", 44_100, (32, 32, 32, 48)): 0.4,
    Codec("libmp3lame", 48_000, (32, 32, 40, 64)): 0.2,
    Codec("aac", 44_100, (16, 24, 32)): 0.25,
    Codec("libopus", 48_000, (6, 9, 12, 16)): 0.15,
}


def _round_trip(samples: Samples, codec: Codec, kilobits: int) -> Samples:
    file = io.BytesIO()
    frame = av.AudioFrame.from_ndarray(samples[None], format="fltp", layout="mono")
    frame.sample_rate, frame.pts = codec.rate, 0
    # Matroska states each of these encoders' delay, so the sound comes back in its place.
    with av.open(file, "w", "matroska") as container:
        stream = container.add_stream(codec.encoder, codec.rate, layout="mono")
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate = 1000 * kilobits
        container.mux([*stream.encode(frame), *stream.encode(None)])
    file.seek(0)
    with av.open(file, "r") as container:
        return np.concatenate([each.to_ndarray()[0] for each in container.decode(audio=0)])


def starved(rng: Generator, sounds: list[Samples], rate: int = RATE) -> list[Samples]:
    """Each through the same codec, at its own length and level."""
    codec = one_of(rng, CODECS)
    kilobits, coded = int(rng.choice(codec.kilobits)), []
    for sound in sounds:
        scaled = soxr.resample(sound / (2 * np.abs(sound).max() + 1e-9), rate, codec.rate)
        back = _round_trip(np.pad(scaled, (0, codec.rate // 10)), codec, kilobits)
        coded.append(as_loud_as(sound, soxr.resample(back, codec.rate, rate)[: len(sound)]))
    return coded
