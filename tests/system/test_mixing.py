"""Each voice of a take is heard once, from its best track, and nothing else is raised to it."""

import os
import re

import numpy as np
import pytest
from measures import db, error_db, kept_db, lufs
from media import PICTURE, decoded, done, ffmpeg, lag, refused, stillvoice
from scenes import in_room, late, leak, load, save, table, talk, tune, turns
from signals import RATE, active, at_level, fan, silence, voice_of

from eval.metrics import pesq_score


def mono(name):
    sound = load(name)
    return sound.mean(axis=1) if sound.ndim == 2 else sound


def rise_db(output, sound, span, voice, words):
    """How far a stretch of the input has risen against the voice."""
    return db(output[span]) - db(sound[span]) - db(output[words]) + db(voice[words])


def test_a_camera_adds_nothing_to_a_lapel(recordings, draw):
    voice = np.r_[silence(0.5), talk(recordings, draw, 5), silence(0.5)]
    camera = late(at_level(in_room(recordings, draw, voice, 0), -37), 0.006)
    save("camera.wav", camera + fan(len(voice), -60))
    ffmpeg(f"{PICTURE} -i camera.wav camera.mp4")
    save("lapel.wav", np.r_[silence(1), voice] + fan(len(voice) + RATE, -70, 1))
    said = done("camera.mp4", "lapel.wav", "film.mp4", "--for", "youtube")
    assert "camera.mp4: it was left out: lapel.wav has its voice better" in said
    done("lapel.wav", "alone.m4a", "--for", "youtube")
    film, alone = decoded("film.mp4")[0], decoded("alone.m4a")[0][RATE:]
    assert 0 <= lag(film, voice[:, None]) < RATE / 100
    film, alone = (pesq_score(voice, it[: len(voice), 0], RATE) for it in (film, alone))
    assert film > alone - 0.2


@pytest.mark.parametrize("copy", ["safety", "reversed", "second microphone"])
def test_a_copy_is_not_heard(recordings, draw, copy):
    voices, spans = turns(recordings, draw, [0, 1, 0, 1], [3] * 4)
    os.mkdir("take")
    host, guest = table(recordings, draw, voices)
    second = late(in_room(recordings, draw, host, 15), 0.0004) + fan(len(host), -62, 7)
    save("take/host.wav", host)
    save("take/guest.wav", guest)
    save("take/extra.wav", {"safety": host / 4, "reversed": -host}.get(copy, -second))
    said = done("take", "mix.wav", "--loudness", "-23")
    assert said.count("was left out") == 1 and "warning" not in said
    assert [lufs(load("mix.wav")[span]) for _, span in spans] == pytest.approx([-23] * 4, abs=2)
    assert "heard twice" in done("take", "mix.wav", "--bleed", "off")


def test_a_copy_whose_gain_was_ridden_is_not_heard(recordings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    takes = (recordings / "takes" / f"podcast{it}.flac" for it in ("", "-uneven"))
    assert "it was left out" in done(*takes, "mix.wav")


def test_dropouts_in_running_speech_are_followed_under_a_drift(recordings, draw):
    take = at_level(voice_of(recordings / "takes" / "podcast.flac"), -26)
    other = leak(recordings, draw, take, -12) + fan(len(take), -62)
    for start, seconds in [(36, 1), (25, 0.05), (10, 0.3)]:
        other = np.delete(other, np.s_[start * RATE : int((start + seconds) * RATE)])
    save("a.wav", take, 16_000)
    save("b.wav", other, 16_000, 200)
    lost = re.findall(r"b.wav: it has lost (\S+) s", done("a.wav", "b.wav", "mix.wav"))
    assert lost == ["0.30", "0.05", "1.00"]


def test_a_camera_is_heard_where_the_lapel_lacks_a_voice(recordings, draw):
    (guest, host), spans = turns(recordings, draw, [0, 1, 0, 1, 0], [4, 3, 4, 3, 4])
    far = late(in_room(recordings, draw, guest, 0), 0.008)
    save("camera.wav", (far + in_room(recordings, draw, host, 6)) / 2 + fan(len(host), -64))
    save("lapel.wav", guest + leak(recordings, draw, host, -20, 0.008) + fan(len(host), -66, 1))
    said = done("camera.wav", "lapel.wav", "mix.wav", "--loudness", "-23", "--reduction", "0")
    assert "camera.wav: it is muted where lapel.wav" in said
    output = load("mix.wav")
    assert [lufs(output[span]) for _, span in spans] == pytest.approx([-23] * 5, abs=2.5)
    for inner in (slice(span.start + RATE // 2, span.stop - RATE // 2) for _, span in spans[::2]):
        assert np.corrcoef(output[inner], guest[inner])[0, 1] > 0.98


def test_a_listeners_one_word_is_heard(recordings, draw):
    host = np.r_[talk(recordings, draw, 6), silence(3), talk(recordings, draw, 6)]
    words = talk(recordings, draw, 4)
    loudest = np.argmax(np.convolve(words**2, np.ones(RATE // 3), "valid"))
    word, span = words[loudest:][: RATE // 3], slice(7 * RATE, 7 * RATE + RATE // 3)
    guest = leak(recordings, draw, host, -12, 0.15) + fan(len(host), -66)
    guest[span] += word * np.hanning(len(word)) ** 0.3
    save("host.wav", host + fan(len(host), -66, 1))
    save("guest.wav", guest)
    done("host.wav", "guest.wav", "mix.wav")
    assert db(load("mix.wav")[6 * RATE : 9 * RATE]) > db(guest[6 * RATE : 9 * RATE]) - 4


def test_a_stereo_file_with_a_reversed_side_is_aligned(recordings, draw):
    voices, spans = turns(recordings, draw, [0, 1, 0, 1], [4] * 4)
    host, guest = table(recordings, draw, voices)
    save("host.wav", host)
    save("guest.wav", np.c_[guest, -guest][2 * RATE :])
    said = done("host.wav", "guest.wav", "mix.wav", "--mono", "--loudness", "-23")
    assert re.search(r"starts (2.00|1.99)\d s after", said) and "reversed polarity" in said
    assert [lufs(load("mix.wav")[span]) for _, span in spans] == pytest.approx([-23] * 4, abs=2)


def test_a_television_in_a_pause_is_not_raised(recordings, tmp_path, monkeypatch):
    """One in about twenty rises by more: its loudest word joins a soft sentence of the host's."""
    monkeypatch.chdir(tmp_path)
    draw, pause, rises = np.random.default_rng(0), slice(int(6.5 * RATE), int(11.5 * RATE)), []
    for _ in range(6):
        words, other = np.split(talk(recordings, draw, 12), 2), talk(recordings, draw, 5)
        other = at_level(in_room(recordings, draw, other, 3), -46)
        sound = np.concatenate([words[0], silence(0.5), other, silence(0.5), words[1]])
        save("in.wav", sound + fan(len(sound), -72), 16_000)
        done("in.wav", "out.wav", "--for", "podcast")
        rises.append(rise_db(mono("out.wav"), sound, pause, sound, slice(6 * RATE)))
    assert sorted(rises)[-2] < 3 and max(rises) < 6


@pytest.mark.parametrize("has_leak", [False, True])
def test_a_far_voice_on_a_listeners_track_is_not_raised(recordings, draw, has_leak):
    (host, far), [(_, words), (_, pause), _] = turns(recordings, draw, [0, 1, 0], [5, 5, 5])
    listener = far * 10 ** (-35 / 20) + has_leak * leak(recordings, draw, host, -15)
    save("host.wav", host + fan(len(host), -80))
    save("guest.wav", listener + fan(len(host), -80, 1))
    done("host.wav", "guest.wav", "out.wav", "--for", "podcast")
    pause = slice(pause.start + RATE // 2, pause.stop - RATE // 2)
    assert rise_db(mono("out.wav"), listener, pause, host, words) < 3


def test_a_high_gain_is_named(recordings, draw):
    (host, guest), spans = turns(recordings, draw, [0, 1, 0, 1], [4] * 4)
    save("host.wav", host + fan(len(host), -70))
    save("guest.wav", (guest + fan(len(host), -70, 1)) / 10)
    said = done("host.wav", "guest.wav", "out.wav", "--loudness", "-23")
    [gain] = re.findall(r"guest.wav: Level raises it by up to (\d+) dB", said)
    assert float(gain) == pytest.approx(20, abs=5)
    assert [lufs(load("out.wav")[span]) for _, span in spans] == pytest.approx([-23] * 4, abs=2)


def test_coughs_are_not_raised(recordings, draw):
    paths = sorted((recordings.parent / "train" / "expressions").rglob("*cough*"))
    words, parts, spans = np.split(talk(recordings, draw, 21), 7), [], []
    for sentence, path in zip(words, draw.choice(paths, 6, replace=False), strict=False):
        cough = voice_of(path)
        cough = at_level(cough[active(cough).argmax() :][: 2 * RATE], -45)
        start = sum(map(len, parts)) + len(sentence) + RATE
        parts += [sentence, silence(1), cough, silence(1)]
        spans.append(slice(start, start + len(cough)))
    sound = np.concatenate([*parts, words[-1]])
    save("in.wav", sound + fan(len(sound), -70))
    done("in.wav", "out.wav", "--for", "podcast")
    output = mono("out.wav")
    assert max(rise_db(output, sound, span, sound, slice(None)) for span in spans) < 3


@pytest.mark.parametrize("under_db", [15, 20])
def test_a_file_of_music_keeps_its_balance(recordings, draw, under_db):
    voice = np.r_[silence(3), talk(recordings, draw, 10), silence(2)]
    bed = at_level(tune(recordings, draw, 15), -26 - under_db)
    save("talk.wav", voice + fan(len(voice), -70))
    save("bed.wav", bed)
    assert "bed.wav: it is music" in done("talk.wav", "bed.wav", "out.wav", "--for", "podcast")
    output, alone = mono("out.wav"), slice(2 * RATE)
    assert rise_db(output, bed, alone, voice, slice(3 * RATE, 13 * RATE)) == pytest.approx(0, abs=2)
    assert (
        error_db(output[alone] / 10 ** (kept_db(output[alone], bed[alone]) / 20), bed[alone]) < -30
    )


@pytest.mark.parametrize(("seconds", "name"), [(0.2, "guest"), (0.4, "host"), (2, "guest")])
def test_a_track_that_loses_time_is_followed(recordings, draw, seconds, name):
    voices, _ = turns(recordings, draw, [0, 1] * 4, [3] * 8)
    voices = np.insert(voices, [13 * RATE] * 3 * RATE, 0, axis=1)
    tracks = dict(zip(["host", "guest"], table(recordings, draw, voices), strict=True))
    for each, track in tracks.items():
        save(f"{each}.wav", track)
    done("host.wav", "guest.wav", "whole.wav")
    cut = np.delete(tracks[name], np.s_[int(13.7 * RATE) : int((13.7 + seconds) * RATE)])
    save(f"{name}.wav", cut)
    said = done("host.wav", "guest.wav", "mended.wav")
    [(lost, time)] = re.findall(rf"{name}.wav: it has lost (\S+) s near 0:(\S+),", said)
    assert float(lost) == seconds and 13 < float(time) < 16 - seconds
    whole, mended = (load(it)[16 * RATE : 28 * RATE] for it in ("whole.wav", "mended.wav"))
    assert pesq_score(whole, mended, RATE) > 4
    done("host.wav", "guest.wav", "out/", "--bleed", "on")
    own = load(f"out/{name}.wav")
    assert len(own) == len(cut) and lag(own[16 * RATE :, None], cut[16 * RATE :, None]) == 0


def test_a_clip_that_two_tracks_play_at_other_times_does_not_move_them(recordings, draw):
    words = np.split(talk(recordings, draw, 32), 8)
    host, guest = (
        np.concatenate([it * (at % 2 == who) for at, it in enumerate(words)]) for who in (0, 1)
    )
    host[: 4 * RATE] = words[5]
    save("host.wav", host + fan(len(host), -62), 16_000)
    save("guest.wav", guest + fan(len(host), -62, 1), 16_000)
    assert "no offset was found" in done("host.wav", "guest.wav", "mix.wav")


def test_a_leak_that_is_too_near_is_named(recordings, draw):
    (host, guest), _ = turns(recordings, draw, [0, 1, 0, 1], [3] * 4)
    for seed, (name, own, other) in enumerate([("a.wav", host, guest), ("b.wav", guest, host)]):
        save(name, own + leak(recordings, draw, other, -15, 0.0008) + fan(len(own), -62, seed))
    for output in ("mix.wav", "out/"):
        assert done("a.wav", "b.wav", output, "--bleed", "on").count("under 1.25 ms late") == 2


def test_each_input_of_a_mix_shows_its_own_levels(recordings, draw):
    voices, _ = turns(recordings, draw, [0, 1, 0, 1], [3] * 4)
    for name, voice, fan_db in zip(["a.wav", "b.wav"], voices, [-50, -70], strict=True):
        save(name, voice + fan(len(voice), fan_db))
    a, b, _ = stillvoice("a.wav", "b.wav", "mix.wav", flags=["--loudness", "-23"]).levels
    assert a[1, 2] - b[1, 2] == pytest.approx(20, abs=4)


def test_chapters_are_not_mixed(recordings, draw):
    os.mkdir("chapters")
    for index in range(3):
        words = np.r_[silence(1), talk(recordings, draw, 6), silence(1)]
        save(f"chapters/{index}.wav", words + fan(len(words), -60, index))
    line = refused("chapters", "book.mp3", flags=["--for", "acx"])
    assert "talk at the same time" in line and "finished/" in line


@pytest.mark.parametrize("ending", ["aac", "mp", "WMA"])
def test_an_ending_that_cannot_be_written_is_no_folder(source, ending):
    ffmpeg("-i a.wav b.wav")
    assert "its name must end in" in refused("a.wav", "b.wav", f"episode.{ending}")


def test_a_track_is_chosen_of_the_inputs_that_have_several(recordings, draw):
    voices, spans = turns(recordings, draw, [0, 1], [2.5] * 2)
    for name, sound in zip(["game", "host", "lapel"], [fan(6 * RATE, -40), *voices], strict=True):
        save(f"{name}.wav", sound[: 6 * RATE])
    ffmpeg(f"{PICTURE} -i game.wav -i host.wav -map 0 -map 1 -map 2 camera.mp4")
    assert "took audio track 2" in done("camera.mp4", "lapel.wav", "film.mp4", "--track", "2")
    sound = decoded("film.mp4", "-map 0:a:1")[0][:, 0]
    assert all(np.corrcoef(sound[span], voices[who][span])[0, 1] > 0.9 for who, span in spans)
    assert "no audio track 2" in refused("host.wav", "lapel.wav", "mix.wav", "--track", "2")
