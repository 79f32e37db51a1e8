"""Tracks as podcasters record them, with real voices."""

import built
import numpy as np
import pytest
import soundfile
from measures import db, kept_db, under_words_db
from scipy import ndimage, signal
from signals import RATE, active, at_level, fan, home_rooms, silence, tones, voice_of

from eval import metrics
from eval.rooms import room_response


@pytest.fixture
def speech(voice):
    return at_level(voice, -26)


@pytest.mark.parametrize(
    "kind",
    [(50, 80, 0.7, -42, 0.02), (60, 7, 1.0, -38, 0.02), (1000, 12, 0.5, -50), (440, 1, 1.0, -42)],
)
def test_tones_go_under_the_words(denoise, speech, kind):
    clean = np.r_[silence(3), speech]
    noise = tones(len(clean), *kind) + fan(len(clean), -66)
    assert under_words_db(denoise, clean, noise, active(clean)) >= 12
    assert kept_db(denoise(clean + noise), clean) > -0.5


@pytest.mark.parametrize("name", ["singing-female", "speech-female", "speech-male"])
def test_hum_removal_leaves_a_voice_alone(denoise, recordings, name):
    voice = voice_of(recordings / "voices" / f"{name}.flac")
    noisy = voice + fan(len(voice), -66)
    assert np.array_equal(denoise(noisy), denoise(noisy, flags=["--hum", "off"]))


def test_each_of_two_microphones_is_as_good_as_alone(denoise, recordings):
    man, woman = (voice_of(path) for path in sorted((recordings / "voices").glob("speech-*"))[::-1])
    left = np.r_[silence(2), at_level(man, -22), 0 * woman, at_level(man, -22)]
    right = np.r_[silence(2), 0 * man, at_level(woman, -38), 0 * man]
    noisy = np.c_[left + fan(len(left), -38, 1), right + fan(len(left), -62, 2)]
    both = denoise(noisy)
    for side, clean in enumerate((left, right)):
        alone = metrics.si_sdr(clean, denoise(noisy[:, side]))
        assert metrics.si_sdr(clean, both[:, side]) > alone - 1
    assert db(noisy[active(left), 1]) - db(both[active(left), 1]) > 15


def test_one_voice_in_stereo_keeps_its_place(denoise, speech):
    clean = np.r_[silence(2), speech]
    both = denoise(np.c_[clean + fan(len(clean), -44, 1), clean / 2 + fan(len(clean), -44, 2)])
    assert abs(kept_db(both[:, 0], clean) - kept_db(both[:, 1], clean / 2)) < 0.5


@pytest.mark.parametrize(("hold", "ramp"), [(0.1, 0.08), (0.25, 0.002)])
def test_a_gate_costs_little_under_the_words(denoise, speech, hold, ramp):
    clean = np.r_[silence(2), speech, silence(1), speech, silence(1), speech]
    noise, words, held = fan(len(clean), -41), active(clean), int(hold * RATE)
    is_open = ndimage.maximum_filter1d(words.astype(float), held, origin=held // 2 - 1)
    released = ndimage.uniform_filter1d(is_open, int(ramp * RATE))
    gain = 10 ** (1.5 * (np.maximum(released, is_open) - 1))
    gated = under_words_db(denoise, clean * gain, noise * gain, words)
    assert gated > under_words_db(denoise, clean, noise, words) - 2


@pytest.mark.parametrize("after", [0, 0.3, 0.6, 1, 1.5, 2])
def test_a_file_that_starts_inside_a_word_keeps_it(denoise, speech, after, request):
    if request.node.callspec.id in ("Adaptive-speech-male-2", "Adaptive, Live-speech-male-2"):
        reason = "a creaky start is taken for the room, and loses 2.51 dB, or 2.73 in Live"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    speech = speech[int(after * RATE) :]
    loudest = np.argmax(np.convolve(speech[: RATE // 4] ** 2, np.ones(960), "same"))
    clean, first = speech[loudest:][:RATE], slice(RATE // 2)
    assert kept_db(denoise(clean + fan(RATE, -51))[first], clean[first]) > -2.5


def test_phrase_endings_are_kept_at_full_reduction(denoise, recordings):
    takes = sorted((recordings / "voicebank48" / "clean").iterdir())[:8]
    for path in [*(recordings / "voices").glob("speech-*"), *takes]:
        # Without the takes' own rumble, which is as loud as their endings.
        voice = signal.sosfilt(
            signal.butter(4, 60, "highpass", fs=RATE, output="sos"), voice_of(path)
        )
        clean = np.r_[silence(2), at_level(voice, -26), silence(1)]
        output, words = (
            denoise(clean + fan(len(clean), -56), flags=["--reduction=60"]),
            active(clean),
        )
        ends = [
            end
            for end in np.flatnonzero(words[:-1] & ~words[1:])
            if words[end - 14_400 : end].mean() > 0.6 and not words[end + 1 :][:7000].any()
        ]
        assert ends
        for end in ends:
            last = slice(end - RATE * 120 // 1000, end)
            assert kept_db(output[last], clean[last]) > -4, path.name


def test_a_talker_who_leans_back_is_kept(denoise, recordings):
    takes = sorted((recordings / "voicebank48" / "clean").iterdir())
    voices = [voice_of(path) for path in [*(recordings / "voices").glob("speech-*"), *takes[8:12]]]
    kept = []
    for voice, path in zip(voices, home_rooms(recordings)[1::4], strict=False):
        voice = np.tile(voice[active(voice).argmax() :], 2)
        far = at_level(signal.fftconvolve(voice, room_response(path, RATE, 0))[: 3 * RATE], -44)
        clean = np.r_[silence(1), at_level(voice[: 2 * RATE], -24), silence(0.2), far]
        kept.append(kept_db(denoise(clean + fan(len(clean), -64))[-len(far) :], far))
    assert len(kept) == 6 and np.mean(kept) > -1 and min(kept) > -2


def test_sibilants_are_kept_in_hiss(denoise, recordings):
    high, kept = signal.butter(8, 4500, "highpass", fs=RATE, output="sos"), []
    for path in sorted((recordings / "voicebank48" / "clean").iterdir())[8:]:
        clean = np.r_[silence(2), at_level(voice_of(path), -26)]
        hiss = at_level(np.random.default_rng(2).standard_normal(len(clean)), -38)
        kept.append(kept_db(*(signal.sosfilt(high, x) for x in (denoise(clean + hiss), clean))))
    assert np.mean(kept) > -3


@pytest.mark.parametrize("mode", ["neural", "adaptive", "classic"])
@pytest.mark.parametrize("start", [0, 2.5])
def test_speech_is_left_out_of_a_learned_profile(voice, tmp_path, mode, start):
    room, words = fan(4 * RATE, -54, seed=7), at_level(voice[RATE : RATE * 5 // 2], -24)

    def octaves(heard):
        soundfile.write(tmp_path / "room.wav", heard, RATE, "FLOAT")
        flags = ["--mode", mode, "--noise-from", tmp_path / "room.wav"]
        noise = 10 ** (built.run(room[:RATE], RATE, flags, with_noise=True).noise_db[-1] / 10)
        return 10 * np.log10([noise[bin : 2 * bin].mean() for bin in 3 * 2 ** np.arange(8)])

    spoken = room + np.r_[silence(start), words, silence(2.5 - start)]
    assert max(octaves(spoken) - octaves(room)) < 1.5
