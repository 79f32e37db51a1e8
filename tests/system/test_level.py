"""`--level` brings every talker and every turn to one loudness."""

import numpy as np
import pytest
from measures import db, kept_db, lufs
from media import stillvoice
from scenes import load, save, talk
from signals import RATE, active, at_level, fan, silence, voice_of

ORDER, LENGTHS = [0, 1, 0, 1, 0, 1], [5, 4, 3, 5, 4, 3]


def conversation(recordings, draw, pause, levels=(-22, -36)):
    """The voices in one track, and each turn's samples."""
    left = [talk(recordings, draw, 12, db) for db in levels]
    parts, spans = [silence(1)], []
    for who, seconds in zip(ORDER, LENGTHS, strict=True):
        start, count = sum(map(len, parts)), seconds * RATE
        parts += [left[who][:count], silence(pause)]
        left[who] = left[who][count:]
        spans.append(slice(start, start + count))
    return np.concatenate(parts), spans


def levelled(voice, *flags, may_warn=False):
    """With Level on and off."""
    save("in.wav", voice + fan(len(voice), -62))
    for switch in ("on", "off"):
        run = stillvoice("in.wav", f"{switch}.wav", flags=["--force", "--level", switch, *flags])
        assert run.returncode == 0 and (may_warn or "warning" not in run.stderr)
    return load("on.wav"), load("off.wav")


def gains_db(on, off, span):
    """In each fifth of a second that has a word."""
    fifths = [slice(start, start + RATE // 5) for start in range(span.start, span.stop, RATE // 5)]
    return [kept_db(on[one], off[one]) for one in fifths if db(off[one]) > db(off[span]) - 6]


@pytest.mark.slow
@pytest.mark.parametrize(("pause", "least"), [(0, 0.85), (0.4, 0.9), (1.5, 0.9)])
def test_turns_come_out_alike_from_their_first_second(
    recordings, tmp_path, monkeypatch, pause, least
):
    """The aim is all 48 turns. With `-s` this prints the figures."""
    monkeypatch.chdir(tmp_path)
    draw, errors = np.random.default_rng(0), []
    for _ in range(8):
        voice, spans = conversation(recordings, draw, pause)
        # A turn that is taken for the background gets a warning, and counts as a miss.
        on, off = levelled(voice, "--loudness", "-23", may_warn=True)
        for span in spans:
            # A first second with speech has its turn's gain.
            first, gain = slice(span.start, span.start + RATE), lufs(on[span]) - lufs(off[span])
            start = abs(kept_db(on[first], off[first]) - gain)
            errors.append([abs(lufs(on[span]) + 23), start * (db(off[first]) > db(off[span]) - 8)])
        # Without Level, --loudness is one gain.
        assert np.ptp([kept_db(off[span], voice[span]) for span in spans]) < 3
    print(
        pause,
        "turns and first seconds within 2 LU:",
        np.sum(np.less(errors, 2), axis=0),
        np.max(errors, axis=0),
    )
    assert np.mean(np.less(errors, 2), axis=0).min() >= least


def test_pauses_do_not_rise_and_fall(recordings, draw):
    voice, spans = conversation(recordings, draw, 1.5)
    on, off = levelled(voice)
    pauses = [slice(span.stop + RATE // 3, span.stop + 4 * RATE // 3) for span in spans]
    assert np.ptp([db(on[pause]) - db(off[pause]) for pause in pauses]) < 1


@pytest.mark.parametrize("drift_db", [-12, 12])
def test_a_talker_who_drifts(recordings, draw, drift_db):
    voice = talk(recordings, draw, 30, -30)
    on, _ = levelled(voice * np.logspace(0, drift_db / 20, len(voice)), "--loudness", "-23")
    assert [lufs(part) for part in np.split(on, 5)] == pytest.approx([-23] * 5, abs=2)


def test_words_keep_their_stress(recordings, draw):
    voice = talk(recordings, draw, 10)
    loudest = 3 * RATE + np.argmax(abs(voice[3 * RATE : 7 * RATE]))
    voice[loudest - RATE // 4 : loudest + RATE // 4] *= 1 + np.hanning(RATE // 2)
    on, off = levelled(voice / 2)
    gains = gains_db(on, off, slice(0, len(voice)))
    word = slice(loudest - RATE // 10, loudest + RATE // 10)
    assert kept_db(on[word], off[word]) > np.median(gains) - 1.5 and np.std(gains) < 1.5


def test_breaths_and_noise_are_not_raised(recordings, draw):
    words = talk(recordings, draw, 8)
    paths = sorted((recordings / "expressions" / "breaths").iterdir())
    breath = voice_of(paths[draw.integers(len(paths))])
    breath = at_level(breath[active(breath).argmax() :][: 2 * RATE], -44)
    on, off = levelled(np.r_[words[: 4 * RATE], silence(2), breath, silence(2), words[4 * RATE :]])
    between = slice(5 * RATE, 7 * RATE + len(breath))
    assert db(on[between]) < db(off[between]) + 3
