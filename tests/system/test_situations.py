"""The situations in docs/quality.md that need a real voice."""

import built
import numpy as np
import pytest
import soundfile
import soxr
from measures import db, error_db, kept_db
from scipy import signal
from signals import RATE, voice_of

from eval import metrics, product

LEAD_IN = 2 * RATE


def room(length, level=0.005):
    noise = signal.lfilter([1, -0.6], [1, -0.97], np.random.default_rng(1).standard_normal(length))
    return noise * level / noise.std()


def in_room(voice, level=0.005):
    return np.pad(voice, (LEAD_IN, 0)) + room(LEAD_IN + len(voice), level)


@pytest.mark.parametrize("after", [0, 0.5, 1])
def test_playback_starts_inside_a_word(denoise, voice, after):
    voice = voice[int(after * RATE) :]
    loudest = np.argmax(np.convolve(voice[: RATE // 2] ** 2, np.ones(960), "same"))
    clean = voice[loudest : loudest + 3 * RATE]
    assert kept_db(denoise(clean + room(len(clean))), clean) > -2.5


def test_a_quieter_take_gives_the_same_output_scaled(denoise, voice):
    assert error_db(100 * denoise(in_room(voice) / 100), denoise(in_room(voice))) < -40


def test_singing_is_kept(denoise, recordings):
    song = voice_of(recordings / "voices" / "singing-female.flac")
    assert kept_db(denoise(in_room(song))[LEAD_IN:], song) > -1


def test_the_start_of_a_sentence_is_kept(denoise, voice):
    start = np.argmax(np.abs(voice) > 0.02)
    first = slice(start, start + RATE // 10)
    assert kept_db(denoise(in_room(voice))[LEAD_IN:][first], voice[first]) > -2.5


def test_the_high_band_is_kept_and_its_hiss_goes(denoise, voice):
    def high(samples):
        return signal.sosfiltfilt(
            signal.butter(8, 8500, "highpass", fs=RATE, output="sos"), samples
        )

    noisy = in_room(voice, 0.002)
    output = high(denoise(noisy))
    assert kept_db(output[LEAD_IN:], high(voice)) > -3
    pause = slice(RATE, LEAD_IN - RATE // 10)
    assert db(high(noisy)[pause]) - db(output[pause]) > 15


def test_clean_speech_stays_clean(request, denoise, voice):
    score = metrics.pesq_score(voice, denoise(voice), RATE)
    assert score >= 3.9
    if request.node.callspec.id == "Neural, Live-speech-male":
        request.applymarker(pytest.mark.xfail(reason="3.89; see docs/model.md", strict=True))
    assert score >= 4.1


def test_a_clean_set_stays_clean(denoise, recordings):
    takes = [soundfile.read(path)[0] for path in (recordings / "voicebank48" / "clean").iterdir()]
    assert np.mean([metrics.pesq_score(take, denoise(take), RATE) for take in takes]) >= 4.1


@pytest.mark.slow
def test_one_take_scores_alike_at_any_rate(denoise, voice):
    def score(rate, start):
        take = np.pad(voice, (LEAD_IN, 0)), in_room(voice)
        clean, noisy = (soxr.resample(samples, RATE, rate) for samples in take)
        skipped = start * rate // RATE
        return metrics.pesq_score(clean, np.pad(denoise(noisy[skipped:], rate), (skipped, 0)), rate)

    # Starts across one hop, so that this measures the rate and not where the frames fall. PESQ has
    # frames of 32 ms too, which must not move with them.
    starts, rates = range(0, 768, 96), (16_000, 44_100, 48_000, 96_000)
    scores = [np.mean([score(rate, start) for start in starts]) for rate in rates]
    assert max(scores) - min(scores) <= 0.08, scores


def test_the_voice_is_back_a_second_after_faulty_samples(denoise, voice):
    noisy = in_room(voice)
    noisy[LEAD_IN + RATE // 2 :][:3] = np.nan, np.inf, 1e30
    output, later = denoise(noisy), 3 * RATE // 2
    assert np.isfinite(output).all()
    assert kept_db(output[LEAD_IN + later :], voice[later:]) > -1


def test_steady_noise_leaves_no_musical_tones():
    noisy, hop = room(20 * RATE), 768
    no_speech = np.zeros(len(metrics.periodograms(noisy[RATE:], hop)), bool)
    ratios = {}
    for mode, controls in product.MODES.items():
        output = built.run(noisy, RATE, built.flags_of(controls)).output
        ratios[mode] = metrics.kurtosis_ratio(noisy[RATE:], output[RATE:], no_speech, hop)
    print(ratios)
    assert ratios["Neural"] < 1.1 and ratios["Adaptive"] < 1.3 < ratios["Classic"]
