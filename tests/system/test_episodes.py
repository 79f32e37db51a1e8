"""Several microphones: their clocks, their mix, and the destinations."""

import os
import re
import shlex

import numpy as np
import pytest
import soundfile
from measures import db, kept_db, lufs
from media import PICTURE, decoded, done, ffmpeg, lag, metered, probe, stillvoice
from scenes import late, leak, load, save, table, talk, tune, turns
from signals import RATE, at_level, fan, silence, tones

from eval import product


def fall_db(before, after, spans):
    """Past each turn's first second."""
    turns = [slice(span.start + RATE, span.stop) for span in spans]
    return np.mean([db(before[turn]) - db(after[turn]) for turn in turns])


def recipe(ending):
    """The README's own line for a destination."""
    lines = (product.ROOT / "README.md").read_text().splitlines()
    return shlex.split(next(line for line in lines if ending in line), comments=True)[2:]


def test_files_that_start_apart_lose_as_much_of_the_leak(recordings, draw):
    voices, spans = turns(recordings, draw, [0, 1, 0, 1], [4] * 4)
    tracks, falls = table(recordings, draw, voices), []
    save("host.wav", tracks[0])
    for seconds, rate, ppm in [(0, RATE, 0), (0.05, RATE, 0), (0.38, 44_100, 0), (20, RATE, 300)]:
        lead_in = fan(int(seconds * RATE), -62, 5) if seconds else []
        save("guest.wav", np.r_[lead_in, tracks[1]], rate, ppm)
        said = done("host.wav", "guest.wav", "out/", "--bleed", "on")
        offsets = [
            float(it) for it in re.findall(r"guest.wav: it starts (\S+) s before host", said)
        ]
        assert offsets == pytest.approx([seconds] if seconds else [], abs=0.0025)
        before, after = (soundfile.info(f"{folder}guest.wav") for folder in ("", "out/"))
        assert (before.frames, before.samplerate) == (after.frames, after.samplerate)
        start = round(seconds * RATE * (1 + ppm / 1e6))
        outputs = load("out/host.wav"), load("out/guest.wav")[start:]
        leaks = [[span for who, span in spans if who != own] for own in (0, 1)]
        falls.append([fall_db(*one) for one in zip(tracks, outputs, leaks, strict=True)])
        assert kept_db(outputs[0], voices[0]) > -1
    assert np.mean(falls[0]) > 15 and np.min(np.subtract(falls[1:], falls[0])) > -3


def test_clocks_that_drift_over_a_long_take(recordings, tmp_path, monkeypatch):
    """Six minutes at 100 ppm are 36 ms, which is three times what Bleed can follow."""
    monkeypatch.chdir(tmp_path)
    draw = np.random.default_rng(7)
    voices, spans = turns(recordings, draw, [0, 1] * 4, [7.3, 5.1, 9, 6, 8.2, 7.7, 6.4, 9.5])
    host, guest = (np.tile(track, 6) for track in table(recordings, draw, voices))
    save("host.wav", host, 16_000)
    save("guest.wav", guest[3 * RATE :], 16_000, 100)
    said = done("host.wav", "guest.wav", "out/", "--bleed", "on")
    [(start, ppm)] = re.findall(
        r"starts (\S+) s after host.wav, and its clock is off by (\S+)", said
    )
    assert float(start) == pytest.approx(3, abs=0.002) and float(ppm) == pytest.approx(100, abs=3)
    last = slice(-len(voices[0]), None)
    leaks = [span for who, span in spans if who == 1]
    assert fall_db(host[last], load("out/host.wav")[last], leaks) > 15


@pytest.mark.parametrize("is_both_ways", [False, True])
def test_an_echo_through_loudspeakers_falls_10_db(recordings, draw, is_both_ways):
    (host, guest), spans = turns(recordings, draw, [0, 1, 0, 1], [4] * 4)
    back = late(leak(recordings, draw, guest, -12), 0.2) * is_both_ways
    heard = guest + late(leak(recordings, draw, host, -10), 0.15) + fan(len(host), -62)
    save("host.wav", host + back + fan(len(host), -62, 1))
    save("guest.wav", heard)
    done("host.wav", "guest.wav", "out/", "--bleed", "on")
    assert fall_db(heard, load("out/guest.wav"), [span for who, span in spans if who == 0]) > 10
    assert kept_db(load("out/guest.wav"), guest) > -1 and kept_db(load("out/host.wav"), host) > -1


def test_a_remote_guest_is_taken_to_start_with_the_others(recordings, draw):
    voices, _ = turns(recordings, draw, [0, 1, 0, 1], [3] * 4)
    for index, (name, voice) in enumerate(zip(["host.wav", "far.wav"], voices, strict=True)):
        save(name, voice + fan(len(voice), -62, index) + tones(len(voice), 50, 20, 1.0, -55))
    assert "far.wav: no offset was found" in done("host.wav", "far.wav", "mix.wav")
    assert [lag(load("mix.wav")[:, None], voice[:, None]) for voice in voices] == [0, 0]


def test_one_command_makes_an_episode(recordings, draw):
    voices, spans = turns(recordings, draw, [0, 1, 2, 0, 2, 1, 0], [5, 4, 4, 3, 2, 5, 3])
    voices = np.pad(voices, [(0, 0), (5 * RATE, 0)])
    spans = [slice(span.start + 5 * RATE, span.stop + 5 * RATE) for _, span in spans]
    host, guest = table(recordings, draw, voices[:2])
    intro = at_level(tune(recordings, draw, 5.5), -26)
    host += fan(len(host), -50, 3) + tones(len(host), 50, 8, 1.0, -46)
    host[: len(intro)] += intro
    save("host.wav", host * 1.6)
    save("guest.flac", guest[int(2.38 * RATE) :] / 3, 44_100, 60)
    save("remote.wav", voices[2] / 2 + fan(len(host), -60, 4))
    ffmpeg("-i remote.wav -b:a 96k remote.m4a")
    said = done(*recipe("--for podcast"))
    assert "kept music: 0:00.0" in said and "removed hum: 50 Hz" in said
    assert "starts 2.3" in said and said.count("pass: ") == 6 and "warning" not in said
    loudness, peak = metered("episode.mp3")
    assert loudness == pytest.approx(-16, abs=0.5) and peak <= -1
    output = decoded("episode.mp3")[0][:, 0] * np.sqrt(2)
    assert len(output) == pytest.approx(len(host), abs=RATE / 100)
    assert [lufs(output[span]) for span in spans] == pytest.approx([-16] * len(spans), abs=2)
    assert lufs(output[: len(intro)]) == pytest.approx(-16, abs=3.5)


def test_a_folder_is_mixed_with_its_stereo_and_under_a_ceiling(recordings, draw):
    voices, spans = turns(recordings, draw, [0, 1, 0, 1], [3] * 4)
    os.mkdir("take")
    save("take/a.wav", np.c_[voices[0], voices[0] / 2] * 6, 44_100)
    save("take/b.flac", voices[1] / 4)
    for _ in range(2):
        done("take", "take/mix.wav")
    mix = load("take/mix.wav")
    turns_lufs = [
        10 * np.log10(sum(10 ** (lufs(it) / 10) for it in mix[span].T)) for _, span in spans
    ]
    loudness, peak = metered("take/mix.wav")
    assert turns_lufs == pytest.approx([loudness] * 4, abs=2) and peak <= -1
    assert [db(mix[span, 0]) - db(mix[span, 1]) for _, span in spans] == pytest.approx(
        [6, 0] * 2, abs=0.5
    )


def test_a_mix_goes_under_the_picture_in_step(recordings, draw):
    voices, _ = turns(recordings, draw, [0, 1, 0, 1], [2.5] * 4)
    camera, guest = table(recordings, draw, voices)
    save("camera.wav", camera[2 * RATE : 8 * RATE])
    ffmpeg(f"{PICTURE} -i camera.wav camera.mp4")
    save("guest.wav", guest, 44_100)
    said = done("guest.wav", "camera.mp4", "film.mp4", "--for", "youtube")
    assert "guest.wav: 5.3 s of it lie before or after the picture" in said
    sound, rate = decoded("film.mp4")
    assert len(probe("film.mp4")["streams"]) == 2 and (rate, sound.shape[1]) == (RATE, 2)
    assert all(abs(lag(sound, voice[2 * RATE : 8 * RATE, None])) < RATE / 100 for voice in voices)
    assert metered("film.mp4")[0] == pytest.approx(-14, abs=0.5)


@pytest.mark.parametrize(
    ("rate", "seconds", "room_tone", "fan_db"),
    [(44_100, 3.5, 0.75, -50), (RATE, 4, 2, -70), (96_000, 20, 1, -36), (RATE, 8, 1, -300)],
)
def test_one_command_makes_a_chapter(recordings, draw, rate, seconds, room_tone, fan_db):
    voice = np.r_[silence(room_tone), talk(recordings, draw, seconds), silence(room_tone)]
    save("chapter.wav", np.c_[voice, voice] + fan(len(voice), fan_db)[:, None], rate)
    said = done(*recipe("--for acx"))
    [stream], (output, rate) = probe("chapter.mp3")["streams"], decoded("chapter.mp3")
    assert (stream["channels"], rate, stream["bit_rate"]) == (1, 44_100, "192000")
    assert db(output) == pytest.approx(-20, abs=0.5) and metered("chapter.mp3")[1] <= -3
    assert all(-72 < db(end) < -62 for end in (output[2000:24_000], output[-22_000:]))
    figures = [float(it) for it in re.findall(r"pass: \S+ (?:RMS|true peak) (\S+)", said)]
    assert figures == pytest.approx([db(output), metered("chapter.mp3")[1]], abs=0.21)


@pytest.mark.parametrize(
    ("words", "missed"),
    [
        ("x.mp3 --for acx --rate 48k", "sample rate 48000"),
        ("x.mp3 --for acx --bitrate 128k", "bit rate 128"),
        ("x.mp3 --for acx --reduction 6", "noise floor"),
        ("x.mp3 --for acx --loudness -28", "RMS"),
        ("x.m4a --for podcast --loudness -19", "loudness -19"),
        ("x.mp3 --for youtube", "codec mp3"),
        ("x.wav --for youtube --mono --ceiling 0", "true peak"),
    ],
)
def test_a_missed_limit_is_named_and_fails(recordings, tmp_path, monkeypatch, words, missed):
    monkeypatch.chdir(tmp_path)
    voice = np.r_[silence(1), talk(recordings, np.random.default_rng(3), 4), silence(1)]
    voice[2 * RATE : 2 * RATE + 4800] *= 4
    save("a.wav", voice + fan(len(voice), -46))
    run = stillvoice("a.wav", *words.split(), flags=[])
    [failure] = [line for line in run.stderr.splitlines() if line.startswith("FAIL: ")]
    assert run.returncode == 1 and missed in failure and os.path.exists(words.split()[0])
