"""What training makes up. One sample that is not finite would ruin a run of many hours."""

from types import SimpleNamespace

import numpy as np
import pytest

from training import effects, mixtures, vocals
from training.corpus import Pool
from training.engine import HOP, RATE


@pytest.mark.parametrize("make", [vocals.breathing, vocals.laugh, vocals.scream, vocals.song])
def test_a_made_up_voice_is_near_unit_level(make):
    rng = np.random.default_rng(0)
    for _ in range(20):
        sound = make(rng)
        assert sound.dtype == np.float32
        assert 0.3 < effects.rms(sound) < 3


def test_reflections_ripple_the_spectrum_and_keep_the_level():
    rng, click = np.random.default_rng(0), np.r_[1, np.zeros(511)].astype(np.float32)
    for _ in range(20):
        heard = effects.with_reflections(rng, click)
        assert effects.rms(heard) == pytest.approx(effects.rms(click), rel=1e-4)
        assert np.ptp(20 * np.log10(np.abs(np.fft.rfft(heard)))) > 2


def test_bursts_are_loud_and_leave_gaps():
    rng = np.random.default_rng(0)
    corpus = SimpleNamespace(noise=Pool([effects.white(rng, RATE)], [1]))
    for _ in range(20):
        hops = mixtures._bursts(rng, corpus, 1000 * HOP).reshape(-1, HOP)
        levels_db = 10 * np.log10((hops**2).mean(axis=1) + 1e-12)
        assert levels_db.max() > mixtures.BURST_DB[0]
        assert np.percentile(levels_db, 25) < levels_db.max() - 30


def test_a_pause_at_the_start_counts_as_late_as_one_after_a_word():
    hold, silent = mixtures.ROOM_TONE_HOPS, np.ones(60, bool)
    at_start = mixtures.pause_age(silent)
    assert np.array_equal(at_start, mixtures.pause_age(np.arange(60) > hold))
    assert not at_start[:hold].any() and at_start[RATE // 2 // HOP :].min() == 1
