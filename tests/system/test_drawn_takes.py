"""Whatever lies in a take's folder, each talker comes out once and at the target, and nothing else
rises against them. Or else there is a warning. `STILLVOICE_SEEDS=30` draws more."""

import os

import numpy as np
import pytest
from measures import db, lufs
from media import stillvoice
from scenes import in_room, late, leak, load, save, table, talk, tune, turns
from scipy import signal
from signals import RATE, active, at_level, fan

TARGET = -23
EXTRAS = ["copy", "reversed", "camera", "listener", "bed", "cut"]


def draw_take(recordings, draw):
    """The tracks by name, the talkers' dry voices, their turns, and a pause with all else."""
    talkers = int(draw.integers(1, 4))
    voices, spans = turns(recordings, draw, [*range(talkers)] * 4, [6 / talkers] * talkers * 4)
    voices = np.insert(voices, [13 * RATE] * 4 * RATE, 0, axis=1)
    shifts = [4 * RATE * (span.start >= 13 * RATE) for _, span in spans]
    spans = [
        (who, slice(span.start + by, span.stop + by))
        for (who, span), by in zip(spans, shifts, strict=True)
    ]
    length, extras = len(voices[0]), draw.choice(EXTRAS, draw.integers(1, 4), replace=False)
    gains = 10 ** (draw.uniform(-10, 0, talkers) / 20)
    microphones = [
        it * gain for it, gain in zip(table(recordings, draw, voices), gains, strict=True)
    ]
    tracks, other = {f"talker{at}": it for at, it in enumerate(microphones)}, np.zeros(length)
    if "copy" in extras:
        tracks["copy"] = microphones[draw.integers(talkers)] * draw.uniform(0.1, 1)
    if "reversed" in extras:
        tracks["reversed"] = -microphones[draw.integers(talkers)] * draw.uniform(0.5, 1.5)
    if "camera" in extras:
        room = sum(late(in_room(recordings, draw, voice, 0), 0.009) for voice in voices)
        tracks["camera"] = at_level(room, draw.uniform(-38, -22)) + fan(length, -58, 8)
    if "listener" in extras:
        far = in_room(recordings, draw, talk(recordings, draw, 3), 0)
        far = at_level(far, -61) * gains.max()
        other[int(13.5 * RATE) :][: len(far)] = far
        leaks = sum(leak(recordings, draw, voice, -15, 0.006) for voice in voices)
        tracks["listener"] = leaks + other + fan(length, -70, 9)
    if "cut" in extras and len(tracks) > 1:
        name, seconds = draw.choice(list(tracks)), draw.uniform(0.1, 2)
        tracks[name] = np.delete(tracks[name], np.s_[14 * RATE : int((14 + seconds) * RATE)])
    if "bed" in extras:
        tracks["bed"] = at_level(tune(recordings, draw, length / RATE + 1), -52)[:length]
        other += tracks["bed"]
    return tracks, voices * gains[:, None], spans, other + fan(length, -62)


def likeness(output, voice):
    """The best correlation within 30 ms. A second copy through a room takes it under 0.85."""
    products = signal.correlate(output, voice)[len(voice) - 1 - 1440 : len(voice) + 1440]
    return np.abs(products).max() / np.sqrt((output @ output) * (voice @ voice))


@pytest.mark.parametrize("seed", range(int(os.environ.get("STILLVOICE_SEEDS", 6))))
def test_each_talker_comes_out_once(recordings, tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    draw = np.random.default_rng(seed)
    tracks, voices, spans, other = draw_take(recordings, draw)
    names = [f"{name}.wav" for name in draw.permutation(list(tracks))]
    for name in names:
        save(name, tracks[name[:-4]], 16_000)
    run = stillvoice(*names, "mix.wav", flags=["--level", "--loudness", str(TARGET)])
    print(names, run.stderr)
    assert run.returncode == 0
    # A warning excuses the track that it names, and only a faint voice is expected to get one.
    assert all("listener.wav: a voice" in it for it in run.stderr.splitlines() if "warning" in it)
    output, gains = load("mix.wav"), []
    for who, voice in enumerate(voices):
        own = [span for talker, span in spans if talker == who]
        own = [span for span in own if db(voice[span]) > db(voice[active(voice)]) - 10]
        heard, dry = (np.concatenate([it[span] for span in own]) for it in (output, voice))
        assert lufs(heard) == pytest.approx(TARGET, abs=3)
        assert np.median([likeness(output[span], voice[span]) for span in own]) > 0.9
        assert min(likeness(output[span], voice[span]) for span in own) > 0.8
        gains.append(db(heard) - db(dry))
    pause = slice(int(13.6 * RATE), int(16.5 * RATE))
    assert db(output[pause]) - db(other[pause]) < max(gains) + 6
