"""Each preset does its job better than Neural at Reduction 20. `-s` prints the figures."""

import built
import numpy as np
import pytest
import soundfile
from measures import db, error_db, kept_db
from signals import RATE, at_level, fan, home_rooms, silence, voice_of

from eval import metrics, reverberant, scoring


def both(job, measure, usual=()):
    """The measure without the preset, and with it."""
    figures = [
        measure(lambda noisy, rate=RATE, flags=flags: built.run(noisy, rate, flags).output)
        for flags in (["--reduction=20", *usual], ["--preset", job])
    ]
    print(job, np.round(figures, 3).tolist())
    return figures


def pesq_on(pairs):
    takes = [(soundfile.read(clean)[0], *soundfile.read(noisy)) for clean, noisy in pairs]
    return lambda denoise: np.mean([metrics.pesq_score(c, denoise(n, r), r) for c, n, r in takes])


@pytest.mark.slow
def test_podcast_gains_in_rooms(recordings, tmp_path):
    sentences = [clean for clean, _ in scoring.find_pairs(recordings / "voicebank48")]
    reverberant.write_set(sentences, home_rooms(recordings)[::7][:6], tmp_path)
    usual, preset = both("podcast", pesq_on(scoring.find_pairs(tmp_path)))
    assert preset > usual + 0.2


@pytest.mark.slow
def test_streaming_gains_in_changing_noise(recordings):
    pairs = scoring.find_pairs(recordings / "dns")[1::6]
    usual, preset = both("streaming", pesq_on(pairs), ["--latency", "live"])
    assert preset > usual + 0.05


@pytest.mark.slow
def test_audiobook_has_a_quiet_floor_and_softens_breaths(recordings):
    voice = at_level(voice_of(recordings / "voices" / "speech-male.flac"), -20)
    paths = sorted((recordings / "expressions" / "breaths").iterdir())
    breaths = [np.r_[silence(1), 0 * voice, at_level(voice_of(path), -40)] for path in paths]

    def measure(denoise):
        def take(breath, fan_db):
            spoken = np.pad(voice, (RATE, len(breath) - RATE - len(voice)))
            return denoise(spoken + breath + fan(len(breath), fan_db))

        floor = db(take(breaths[0], -38)[RATE // 4 : 3 * RATE // 4])
        return floor, np.median([kept_db(take(breath, -52), breath) for breath in breaths])

    usual, (floor, kept) = both("audiobook", measure)
    assert floor < -60 < usual[0] and usual[1] - 6.1 < kept < usual[1] - 2


def test_singing_keeps_the_band(recordings):
    song = at_level(voice_of(recordings / "voices" / "singing-female.flac"), -26)
    paths = sorted((recordings.parent / "train" / "noise" / "music").iterdir())[4:8]
    bands = [at_level(np.resize(voice_of(path), len(song)), -32) for path in paths]
    takes = [np.r_[silence(1), song + band] for band in bands]

    def error(denoise):
        return np.mean([error_db(denoise(take + fan(len(take), -46)), take) for take in takes])

    # The plugin keeps no music, so the command is told not to.
    usual, preset = both("singing", error, ["--music", "remove"])
    assert preset < usual - 5


def test_singing_keeps_a_take_that_starts_on_a_note(recordings):
    song = voice_of(recordings / "voices" / "singing-female.flac")[: 11 * RATE // 2]
    output = built.run(song, RATE, ["--preset", "singing"]).output
    assert min(map(kept_db, np.split(output, 11), np.split(song, 11))) > -1
