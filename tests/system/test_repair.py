"""The targets of De-click, De-clip and Breaths. No constant was fitted to these voices."""

import functools

import cases
import numpy as np
import pytest
import soundfile
import soxr
from measures import db
from scipy import ndimage, signal
from signals import RATE, at_level, fan, silence

from eval import faults, metrics, repair
from eval.faults import Talk

# The medians in dB at each of the rates, about 3 dB under those in docs/quality.md.
LEAST_FALLS = {
    "Spike": [47, 52, 59],
    "Run of 2 to 20 samples": [40, 44, 47],
    "Crackle": [22, 36, 42],
    "Dropout of 1.3 ms": [19.5, 19, 17],
    "Mouth click in a word": [13.5, 11, 10],
    "Mouth click in a pause": [45.5, 36.5, 37.5],
}
RATES = [16_000, 44_100, 96_000]


@functools.cache
def talk_of(recordings, rate):
    voices = repair.read(sorted((recordings / "voices").iterdir()), rate)
    return Talk.joining(voices, rate, np.random.default_rng(1))


def sentences(recordings, rate=RATE):
    return repair.read(sorted((recordings / "voicebank48" / "clean").iterdir()), rate)


@pytest.mark.parametrize("rate", RATES)
def test_each_kind_of_click_falls(recordings, rate):
    declick, rng = repair.ours(declick=100), np.random.default_rng(2)
    for kind, least in LEAST_FALLS.items():
        falls = repair.click_falls(declick, talk_of(recordings, rate), kind, rng)
        assert np.median(falls) > least[RATES.index(rate)], kind


def test_nine_pops_in_ten_fall_10_db(recordings):
    rng = np.random.default_rng(3)
    talk = Talk.joining(sentences(recordings), RATE, rng)
    falls = repair.click_falls(repair.ours(declick=100), talk, "Pop", rng)
    assert len(falls) > 60 and np.percentile(falls, 10) > 10


def test_de_click_leaves_clean_speech_whole(recordings):
    declick = repair.ours(declick=100, reduction=0)
    pesq, stoi = repair.harm(declick, sentences(recordings), RATE)
    assert pesq > 4.46 and stoi > 0.998


def squared_changes(recordings, **controls):
    """Of each take in six minutes of clean readings, against its mean square."""
    for path in sorted((recordings / "dns" / "clean").iterdir()):
        take, rate = soundfile.read(path)
        yield np.square(take - repair.ours(reduction=0, **controls)(take, rate)) / take.var(), rate


def loud_changes(recordings, seconds, under_db, **controls):
    """The blocks that change by nearly the voice's level."""
    return sum(
        np.sum(change.reshape(-1, int(seconds * rate)).mean(axis=1) > 10 ** (-under_db / 10))
        for change, rate in squared_changes(recordings, **controls)
    )


def test_de_click_leaves_a_creaks_pulses(recordings):
    assert loud_changes(recordings, 0.004, 15, declick=100) < 31


def test_de_click_takes_few_single_samples_from_clean_readings(recordings):
    count = 0
    for change, _ in squared_changes(recordings, declick=100):
        is_alone = change > 0.9 * np.convolve(change, np.ones(33), "same")
        count += np.sum(is_alone & (change > 1e-4))
    assert count < 12


def test_de_click_takes_no_words_start_for_a_pop(recordings):
    for take in sentences(recordings):
        change = take - repair.ours(declick=100, reduction=0)(take, RATE)
        pitches = signal.butter(4, [70, 450], "band", fs=RATE, output="sos")
        powers = ndimage.uniform_filter1d(signal.sosfilt(pitches, change) ** 2, RATE // 30)
        assert powers.max() < take.var() * 10 ** (-22 / 10)


def test_breaths_leaves_consonants(recordings):
    assert loud_changes(recordings, 0.05, 22, breaths=18) < 3


def test_breaths_leaves_words_in_loud_noise(recordings):
    for path in sorted((recordings / "field16").iterdir()):
        take, rate = soundfile.read(path)
        kept, lower = (repair.ours(breaths=amount)(take, rate) for amount in (0, 18))
        assert db(kept - lower) < db(kept) - 18, path.name


@pytest.mark.parametrize(
    ("rate", "at_rate", "gain", "least"),
    [
        (16_000, 16_000, 1, [7.3, 5.9]),
        (96_000, 96_000, 1, [7.7, 7.0]),
        (48_000, 48_000, 0.1, [8.7, 7.1]),
        (44_100, 48_000, 0.7, [7.5, 6.8]),
    ],
)
def test_de_clip_gains(recordings, rate, at_rate, gain, least):
    declip, talk = repair.ours(declip=True), talk_of(recordings, rate)
    light, heavy = (repair.declip_gain(declip, talk, under, at_rate, gain) for under in (6, 12))
    assert light > least[0] and heavy > least[1]


def test_de_clip_gains_alike_on_singing_at_any_rate(recordings):
    song, own_rate = soundfile.read(recordings / "voices" / "singing-female.flac")

    def gain(rate):
        whole = soxr.resample(song, own_rate, rate)
        clipped = whole.clip(-abs(whole).max() / 4, abs(whole).max() / 4)
        output = repair.ours(declip=True, reduction=0)(clipped, rate)
        return metrics.si_sdr(whole, output) - metrics.si_sdr(whole, clipped)

    usual = gain(48_000)
    assert usual > 7 and min(map(gain, [88_200, 96_000, 192_000, 384_000])) > usual - 2


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_de_clip_lowers_the_distortion_of_a_take_that_was_clipped_twice(recordings, number):
    """These four chose the limits of a dip."""
    take, rate = soundfile.read(recordings / "takes" / f"overdriven-{number}.flac")
    treble = functools.partial(
        signal.sosfilt, signal.butter(8, 4000, "high", fs=rate, output="sos")
    )
    assert db(treble(repair.ours(declip=True, reduction=0)(take, rate))) < db(treble(take)) - 0.5


@pytest.mark.parametrize("under_db", [0, 6, 12])
def test_de_clip_leaves_whole_or_limited_speech_unchanged(recordings, under_db):
    samples, reach = talk_of(recordings, 44_100).samples, 44_100 // 200
    allowed = np.minimum(abs(samples).max() * 10 ** (-under_db / 20) / abs(samples), 1)
    limited = samples * ndimage.uniform_filter1d(ndimage.minimum_filter1d(allowed, reach), reach)
    on, off = (repair.ours(declip=switch)(limited, 44_100) for switch in (True, False))
    assert np.array_equal(on, off)


@pytest.mark.parametrize("rate", RATES)
def test_breaths_fall_and_the_next_sentence_is_whole(request, recordings, rate):
    breaths = repair.read(sorted((recordings / "expressions" / "breaths").iterdir()), rate)
    turn_down = repair.ours(breaths=18)
    falls = repair.breath_falls(turn_down, sentences(recordings, rate), breaths, rate)
    assert np.median(falls[:, 0]) > 7 and falls[:, 1:].max() < 0.3
    reason = "8 to 10 dB, since it waits out a consonant"
    request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert np.median(falls[:, 0]) > 13


@pytest.mark.parametrize("level", [-26, -42])
def test_breaths_keeps_a_whisper_that_follows_speech(recordings, level):
    for seed, speech in enumerate(cases.speeches(recordings)):
        whisper = at_level(cases.whispered(speech, seed), level)
        take = np.r_[silence(0.3), speech, silence(0.4), whisper]
        take += fan(len(take), faults.FAN_DB)
        lower, kept = (repair.ours(breaths=amount)(take, RATE) for amount in (24, 0))
        assert db(lower[-len(whisper) :]) > db(kept[-len(whisper) :]) - 1
