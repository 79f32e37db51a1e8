"""What training makes up. One sample that is not finite would ruin a run of many hours."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy import signal

from training import (
    codecs,
    effects,
    mixtures,
    mouth,
    noises,
    room_mixtures,
    rooms,
    tasks,
    vocals,
)
from training.corpus import Corpus, Pool
from training.engine import AHEAD, HOP, RATE
from training.networks.small import Mouth
from training.synthesis import power, spectrum
from training.train import Task, as_batch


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


def test_a_rooms_dry_part_keeps_the_direct_sound_and_loses_the_tail():
    rng, recorded = np.random.default_rng(0), Pool([np.ones(RATE, np.float32)], [1])
    for _ in range(20):
        room = rooms.response(rng, recorded, (0, 0))
        dry, late = rooms.dried(room, 1), slice(RATE // 10, RATE // 4)
        assert room[0] == dry[0] == 1 and np.linalg.norm(room[1:]) == pytest.approx(1, abs=0.01)
        assert np.linalg.norm(dry[late]) < 0.05 * np.linalg.norm(room[late])
        assert rooms.dried(room, 0.5) == pytest.approx((room + dry) / 2, abs=1e-6)


def songs_and_hiss(rng):
    voices, hiss = Pool([vocals.song(rng)], [1]), Pool([effects.white(rng, RATE)], [1])
    expressions = dict.fromkeys(["breath", "laugh", "scream", "other"], voices)
    return Corpus(voices, voices, voices, voices, expressions, hiss, hiss, hiss, hiss)


def test_the_mouths_examples_have_breaths_and_pops_and_its_loss_is_finite():
    rng = np.random.default_rng(0)
    chunks = list(itertools.islice(mouth.batches(rng, songs_and_hiss(rng), 1), 3))
    assert 0.01 < np.mean([chunk.breath for chunk in chunks]) < 0.3
    assert 0 < np.mean([chunk.pop_gain < 0.5 for chunk in chunks]) < 0.1
    task = Task(Mouth(), None, tasks.judge_mouth, tasks.MOUTH_WEIGHTS)
    with torch.compiler.set_stance("force_eager"):
        task.evaluate(as_batch(chunks[-1]), {})["total"].backward()
    assert all(each.grad.isfinite().all() and each.grad.any() for each in task.network.parameters())


def test_every_kind_of_example_is_finite_and_goes_on_from_its_last_chunk(monkeypatch):
    for name in ("HISS", "RADIO", "CLIPPING", "CODEC", "TAKEOVER"):
        monkeypatch.setattr(mixtures, f"{name}_CHANCE", 0.4)
    rng = np.random.default_rng(0)
    corpus = songs_and_hiss(rng)
    for latency in [0, 0, 0, 1] * 3:
        chunks = list(mixtures.example(rng, corpus, 3, latency))
        assert all(np.isfinite(field).all() for chunk in chunks for field in chunk)
        assert np.array_equal(chunks[0].noisy[:, -HOP:], chunks[1].noisy[:, :HOP])
        chunks = list(room_mixtures.example(rng, corpus, 2))
        assert all(np.isfinite(field).all() for chunk in chunks for field in chunk)
        assert np.array_equal(chunks[0].features[:, -AHEAD:], chunks[1].features[:, :AHEAD])
        assert [chunk.carry for chunk in chunks] == [0, 1]


@pytest.mark.parametrize("codec", codecs.CODECS)
def test_a_codec_leaves_the_sound_in_its_place_and_changed(monkeypatch, codec):
    monkeypatch.setattr(codecs, "CODECS", {codec: 1})
    rng = np.random.default_rng(0)
    sound = vocals.laugh(rng)
    [coded] = codecs.starved(rng, [sound])
    assert np.argmax(signal.correlate(coded, sound)) == pytest.approx(len(sound) - 1, abs=1)
    assert 0.01 < effects.rms(coded - sound) / effects.rms(sound) < 1


def test_a_mobiles_radio_is_pulses_at_217_hz():
    rng = np.random.default_rng(0)
    for _ in range(5):
        sound = noises.mobile_radio(rng)
        lags = signal.correlate(sound, sound[:RATE], "valid")[40:110]
        assert 40 + np.argmax(lags) == pytest.approx(RATE / 217, abs=1)


def test_a_refiners_chunk_has_the_audio_of_the_frames_that_the_body_hears():
    rng = np.random.default_rng(0)
    for chunk in itertools.islice(room_mixtures.batches(rng, songs_and_hiss(rng), 1), 2):
        batch = as_batch(chunk)
        # The fourth feature is half the step in a band's log power from the frame before.
        steps = 0.5 * power(spectrum(batch["noisy"]))[:, 1:-1, 8:60].log().diff(dim=1)
        heard = batch["features"][:, 1 : room_mixtures.CHUNK_FRAMES, 8:60, 3]
        assert (steps - heard).abs().nanmedian() < 0.02
