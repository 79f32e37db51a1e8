"""What `--for` writes is what its destination takes, and a limit that is missed stays missed."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from measures import db, lufs
from media import PICTURE, decoded, done, ffmpeg, metered, stillvoice
from scenes import load, save, talk
from signals import RATE, at_level, fan, silence, voice_of


@pytest.fixture
def take(recordings, tmp_path, monkeypatch):
    """As a.wav, in mono floats."""
    monkeypatch.chdir(tmp_path)
    voice = np.r_[silence(1.5), talk(recordings, np.random.default_rng(3), 3), silence(1.5)]
    save("a.wav", voice + fan(len(voice), -56))
    return load("a.wav")


def test_a_mono_take_is_as_loud_on_two_speakers(take):
    done("a.wav", "two.mp3", "--for", "podcast")
    left, right = decoded("two.mp3")[0].T
    assert np.allclose(left, right) and metered("two.mp3")[0] == pytest.approx(-16, abs=0.5)
    done("a.wav", "one.mp3", "--for", "podcast", "--mono")
    assert metered("one.mp3")[0] == pytest.approx(-19, abs=0.5)


@pytest.mark.parametrize("destination", ["podcast", "youtube"])
def test_a_voice_on_one_side_is_centred(take, destination):
    save("x.wav", np.c_[take, fan(len(take), -80, 1)])
    assert "centred" in done("x.wav", "out.wav", "--for", destination)
    assert np.array_equal(*load("out.wav").T)


@pytest.mark.parametrize(("subtype", "bits"), [("FLOAT", 24), ("ULAW", 16), ("PCM_U8", 16)])
@pytest.mark.parametrize("output", ["out.wav", "out.flac"])
def test_a_lossless_episode_has_16_or_24_bits(take, subtype, bits, output):
    soundfile.write("x.wav", 4 * take, RATE, subtype)
    assert "cannot hold" not in done("x.wav", output, "--for", "podcast")
    assert soundfile.info(output).subtype == f"PCM_{bits}"


@pytest.mark.parametrize("ending", ["caf", "mkv"])
def test_an_episodes_container_is_checked(take, ending):
    run = stillvoice("a.wav", f"out.{ending}", flags=["--for", "podcast"])
    assert run.returncode == 1 and f"FAIL: out.{ending}: container {ending}" in run.stderr


def test_a_video_starts_with_its_index(take):
    ffmpeg(f"{PICTURE} -i a.wav x.mp4")
    done("x.mp4", "out.mp4", "--for", "youtube")
    contents = Path("out.mp4").read_bytes()
    assert contents.index(b"moov") < contents.index(b"mdat")


def test_a_chapter_that_failed_is_checked_again(take):
    for flags, status in [(["--reduction", "3"], 1), ([], 0)]:
        for _ in range(2):
            run = stillvoice("a.wav", "out/", flags=["--for", "acx", "--skip-existing", *flags])
            assert (run.returncode, run.stderr.count("FAIL")) == (status, status)
        assert "skipped" in run.stderr
        os.remove("out/a.mp3")


@pytest.mark.parametrize(("head", "tail"), [(9, 0), (0, 9), (2, 3)])
def test_a_chapter_gets_its_room_tone(recordings, draw, head, tail):
    voice = np.r_[silence(head), talk(recordings, draw, 6), silence(tail)]
    save("a.wav", voice + fan(len(voice), -56))
    said = done("a.wav", "out.mp3", "--for", "acx")
    output, rate = decoded("out.mp3")
    loud = np.flatnonzero(np.abs(output[:, 0]) > 0.05)
    assert 1 < loud[0] / rate < 5 and 1 < (len(output) - loud[-1]) / rate < 5
    assert said.count("pass: out.mp3: room tone") == 2 and db(output) == pytest.approx(-20, abs=0.5)
    assert all(-72 < db(end) < -60 for end in (output[2000 : rate // 2], output[-rate // 2 :]))
    assert (len(output) / rate == pytest.approx(len(voice) / RATE, abs=0.01)) == (head == 2)


def test_a_chapter_keeps_no_music_unless_asked(recordings, draw):
    words, bells = talk(recordings, draw, 6), recordings.parent / "train" / "noise" / "music"
    other = at_level(np.resize(voice_of(sorted(bells.iterdir())[1]), 5 * RATE), -26)
    sound = np.r_[silence(2), words[: 3 * RATE], other, words[3 * RATE :], silence(2)]
    save("a.wav", sound + fan(len(sound), -60))
    assert "kept music" not in done("a.wav", "out.mp3", "--for", "acx")
    assert "kept music" in done("a.wav", "out.mp3", "--for", "acx", "--music", "keep")


def test_a_chapter_is_levelled(recordings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    uneven, even = (recordings / "takes" / f"podcast{it}.flac" for it in ("-uneven", ""))
    done(uneven, "out.mp3", "--for", "acx")
    ffmpeg("-i out.mp3 -ar 48000 out.wav")
    output, even = load("out.wav"), voice_of(even)
    parts = [slice(start, start + 3 * RATE) for start in range(0, len(even) - 3 * RATE, 3 * RATE)]
    levels = [lufs(output[part]) for part in parts if lufs(even[part]) > lufs(even) - 4]
    assert np.ptp(levels) < 7


def test_a_control_that_cannot_act_is_named(take):
    said = done("a.wav", "out.wav", "--preset", "streaming", "--declick", "100", "--declip", "off")
    assert said == "warning: --declick: Needs Studio latency\n"
