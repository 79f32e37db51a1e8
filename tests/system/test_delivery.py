"""Levels, loudness and the flags for a batch, measured with ffmpeg's own meter."""

import os

import numpy as np
import pytest
import soundfile
import soxr
from measures import db, error_db
from media import PICTURE, copied, decoded, ffmpeg, lag, metered, probe, refused, stillvoice
from signals import RATE, at_level, fan, silence, voice_of


@pytest.fixture
def talkers(recordings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ("speech-male", "speech-female")
    return [at_level(voice_of(recordings / "voices" / f"{name}.flac"), -26) for name in names]


@pytest.fixture
def chapter(talkers):
    """As a.wav: two talkers over a fan, with room tone at both ends."""
    words = np.concatenate([silence(1), talkers[0], silence(0.6), talkers[1], silence(2)])
    noisy = words + fan(len(words), -52)
    soundfile.write("a.wav", noisy, RATE, "PCM_24")
    return noisy


@pytest.mark.parametrize(
    "recipe", ["", "-ac 2 -ar 44100", "-ar 16000", "-ar 96000", "-af pan=5.1|c2=c0|c3=c0|c4=0.5*c0"]
)
@pytest.mark.parametrize("output", ["out.wav", "out.ogg"])
def test_the_levels_are_those_of_ffmpegs_meter(chapter, recipe, output):
    ffmpeg(f"-i a.wav {recipe} x.wav")
    [(before, after)] = stillvoice("x.wav", output, flags=()).levels
    assert before[:2] == pytest.approx(metered("x.wav"), abs=0.201)
    assert after[:2] == pytest.approx(metered(output), abs=0.201)
    assert after[2] < before[2] - 15


def test_the_floor_is_the_quietest_half_second_that_is_not_digital_silence(chapter):
    soundfile.write("x.wav", np.r_[silence(1), chapter], RATE, "FLOAT")
    [(before, _)] = stillvoice("x.wav", "out.wav").levels
    assert before[2] == pytest.approx(-52, abs=0.7)


@pytest.mark.parametrize(
    ("output", "target", "ceiling"),
    [
        ("out.wav", -16, None),
        ("out.wav", -30, None),
        ("out.flac --bits 16", -12, -2),
        ("out.mp3 --bitrate 64k", -16, None),
        ("out.mp3 --bitrate 64k", -14, -2),
        ("out.m4a", -19, -6),
        ("out.opus --bitrate 24k", -14, None),
    ],
)
def test_loudness_is_reached_under_the_ceiling(chapter, target, ceiling, output):
    flags = ["--loudness", str(target), *(["--ceiling", str(ceiling)] if ceiling else [])]
    run = stillvoice("a.wav", *output.split(), flags=flags)
    assert (run.returncode, run.stderr) == (0, "")
    name = output.split()[0]
    loudness, peak = metered(name)
    assert loudness == pytest.approx(target, abs=0.5) and peak <= (ceiling or -1)
    assert run.levels[0][1, :2] == pytest.approx([loudness, peak], abs=0.201)
    assert sorted(os.listdir()) == ["a.wav", name]
    assert abs(lag(decoded(name)[0], chapter[:, None])) <= 1


def test_the_limiter_touches_only_the_peaks(chapter):
    chapter[100_000:100_004] = [0.9, 0.9, -0.9, -0.9]
    soundfile.write("a.wav", chapter, RATE, "FLOAT")
    copied("a.wav", "out.wav", "--loudness", "-23")
    gains = soundfile.read("out.wav")[0] / soundfile.read("a.wav")[0]
    assert metered("out.wav")[1] == pytest.approx(-1.2, abs=0.2)
    assert np.ptp(gains[:99_000]) < 1e-6 and np.ptp(gains[140_000:]) < 1e-4
    assert abs(np.diff(gains)).max() < 0.003 * gains[0]


def test_a_videos_sound_reaches_the_loudness(chapter):
    ffmpeg(f"{PICTURE} -i a.wav x.mp4")
    assert copied("x.mp4", "out.mp4", "--loudness", "-14") == ""
    assert metered("out.mp4")[0] == pytest.approx(-14, abs=0.5)


def test_a_loudness_that_cannot_be_had_is_named(chapter):
    assert "cannot be reached" in copied("a.wav", "out.wav", "--loudness", "-5", "--ceiling", "-9")
    assert metered("out.wav")[1] <= -9
    soundfile.write("x.wav", silence(1), RATE)
    assert "too little speech" in copied("x.wav", "out.wav", "--loudness", "-16")


@pytest.mark.parametrize("flags", ["", "--mode adaptive", "--preset 2021-paper", "--reduction 6"])
def test_room_tone_keeps_its_level(chapter, flags):
    soundfile.write("room.wav", fan(10 * RATE, -45), RATE)
    run = stillvoice("a.wav", "room.wav", "out/", flags=["--loudness", "-16", *flags.split()])
    [warning] = run.stderr.splitlines()
    assert "room.wav: it has too little speech" in warning
    assert db(soundfile.read("out/room.wav")[0]) < -45
    assert metered("out/a.wav")[0] == pytest.approx(-16, abs=0.5)


@pytest.mark.parametrize("case", ["faint", "short", "spike"])
def test_loudness_is_reached_on_odd_takes(chapter, talkers, case):
    start = int(np.argmax(abs(talkers[1]))) - RATE // 10
    take = {
        "faint": chapter * 10 ** (-49 / 20),
        "short": talkers[1][start : start + int(0.35 * RATE)],
        "spike": np.where(np.arange(len(chapter)) == 100_000, 17_500, chapter),
    }[case]
    soundfile.write("x.wav", take, RATE, "FLOAT")
    assert stillvoice("x.wav", "out.wav", flags=["--loudness", "-16"]).stderr == ""
    loudness, peak = metered("out.wav", "aloop=9:20000," if case == "short" else "")
    assert loudness == pytest.approx(-16, abs=1) and peak <= -1


@pytest.mark.parametrize("under_db", [6, 15, 30])
def test_one_voice_in_stereo_keeps_its_place(talkers, under_db):
    voice = np.r_[silence(1), talkers[0], talkers[1]]
    sides = [voice + fan(len(voice), -72), voice * 10 ** (-under_db / 20) + fan(len(voice), -72, 1)]
    soundfile.write("x.wav", np.stack(sides, axis=1), RATE, "FLOAT")
    stillvoice("x.wav", "out.wav", flags=["--bleed", "on", "--loudness", "-16"])
    left, right = soundfile.read("out.wav")[0].T
    assert db(left) - db(right) == pytest.approx(under_db, abs=1)


@pytest.mark.parametrize("is_first_done_first", [False, True])
def test_a_take_that_joins_its_namesake_is_not_skipped(talkers, is_first_done_first):
    os.mkdir("in")
    names = ["in/take.mp3", "in/take.wav"]
    takes = list(zip(names, talkers, strict=True))
    for name, voice in takes if is_first_done_first else takes[::-1]:
        soundfile.write("x.wav", voice[: 3 * RATE], RATE)
        ffmpeg("-i x.wav", name)
        assert stillvoice("in", "out", flags=["--skip-existing"]).returncode == 0
    assert stillvoice("in", "fresh", flags=[]).returncode == 0
    assert sorted(os.listdir("out")) == sorted(os.listdir("fresh"))
    for name in os.listdir("fresh"):
        assert np.array_equal(*(soundfile.read(f"{it}/{name}")[0] for it in ("out", "fresh")))


def test_a_take_that_replaces_its_namesake_is_not_skipped(talkers):
    os.mkdir("in")
    soundfile.write("in/take.aiff", talkers[0], RATE)
    stillvoice("in", "out", flags=[])
    os.utime("out/take.wav", (0, 0))
    assert "skipped" in stillvoice("in", "out", flags=["--skip-existing"]).stderr
    os.remove("in/take.aiff")
    soundfile.write("in/take.wav", talkers[1], RATE)
    run = stillvoice("in", "out", flags=["--skip-existing"])
    assert run.returncode == 1 and "holds another take" in run.stderr


@pytest.mark.parametrize("is_one_file", [False, True])
def test_each_microphone_reaches_the_target_over_its_own_speech(talkers, is_one_file):
    host = np.r_[silence(1), np.tile(talkers[0], 16), silence(3)]
    turn = slice(len(host) - int(2.5 * RATE), len(host))
    guest = np.zeros_like(host)
    guest[turn] = talkers[1][: turn.stop - turn.start] / 2
    pair = [own + np.roll(other, 192) / 5 for own, other in ((host, guest), (guest, host))]
    pair = np.stack(pair, axis=1) + fan(len(host), -70)[:, None]
    flags = ["--bleed", "--reduction", "10", "--loudness", "-19"]
    if is_one_file:
        soundfile.write("both.wav", pair, RATE, "FLOAT")
        assert stillvoice("both.wav", "out/", flags=flags).stderr == ""
        places = [("both", "pan=mono|c0=c0,"), ("both", "pan=mono|c0=c1,")]
    else:
        for name, samples in zip(["host", "guest"], pair.T, strict=True):
            soundfile.write(f"{name}.wav", samples, RATE, "FLOAT")
        assert stillvoice("host.wav", "guest.wav", "out/", flags=flags).stderr == ""
        places = [("host", ""), ("guest", "")]
    for (name, pan), side in zip(places, ["end", "start"], strict=True):
        own = f"{pan}atrim={side}_sample={turn.start},"
        assert metered(f"out/{name}.wav", own)[0] == pytest.approx(-19, abs=0.5)


def test_the_separate_flags_make_a_chapter_for_acx(chapter):
    noisy = soxr.resample(chapter + fan(len(chapter), -40, seed=1), RATE, 44_100)
    soundfile.write("chapter.wav", np.c_[noisy, noisy], 44_100)
    flags = "--preset audiobook --reduction 30 --loudness -20 --ceiling -3.5 --mono --bitrate 192k"
    assert stillvoice("chapter.wav", "out.mp3", flags=flags.split()).stderr == ""
    [stream], (output, rate) = probe("out.mp3")["streams"], decoded("out.mp3")
    assert (stream["channels"], rate, stream["bit_rate"]) == (1, 44_100, "192000")
    floor = max(db(output[:40_000]), db(output[-60_000:]))
    assert -23 < db(output) < -18 and metered("out.mp3")[1] < -3 and floor < -60


@pytest.mark.parametrize("ending", ["mp3", "m4a", "opus", "ogg"])
def test_the_bit_rate_is_the_one_asked_for(chapter, ending):
    copied("a.wav", f"out.{ending}", "--bitrate", "64k")
    assert int(probe(f"out.{ending}")["format"]["bit_rate"]) == pytest.approx(64_000, rel=0.25)


@pytest.mark.parametrize("ending", ["wav", "flac", "aiff", "caf"])
def test_bits_and_mono(source, ending):
    assert copied("a.wav", f"out.{ending}", "--bits", "16", "--mono") == ""
    assert soundfile.info(f"out.{ending}").subtype == "PCM_16"
    assert error_db(soundfile.read(f"out.{ending}")[0], source.mean(axis=1)) < -60


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("out.mp3 --bitrate 70k", "64, 80"),
        ("out.opus --bitrate 900k", "at most 512"),
        ("out.ogg --bitrate 8k", "ffmpeg"),
        ("out.m4a --bits 16", "lossless"),
        ("out.mp3 --bitrate 70k --loudness -16", "64, 80"),
    ],
)
def test_a_quality_that_the_codec_lacks_is_refused(source, words, cause):
    assert cause in refused("a.wav", *words.split())
