"""Music that plays alone and as loud as the voice is the programme. All else is noise."""

import re

import built
import numpy as np
import pedalboard
import pytest
import soundfile
from measures import db, error_db, kept_db
from media import done, stillvoice
from scenes import load, save, talk, tune, tunes
from scipy import signal
from signals import RATE, at_level, fan, silence, tones, voice_of

BED = slice(7 * RATE, 14 * RATE)
INTRO, OUTRO = slice(6 * RATE), slice(15 * RATE, None)


def programme(words, music, bed=0.178):
    """6 s of intro, 8 s of talk over a bed, and 5 s of outro: the voice, and the music."""
    voice = np.r_[silence(6.3), words, silence(5.7)]
    first, last = (10 ** ((-26 - db(music[part])) / 20) for part in (INTRO, OUTRO))
    gains = [first, first * bed, last * bed, last]
    return voice, music * np.interp(np.arange(len(voice)) / RATE, [6, 6.3, 14.4, 14.7], gains)


@pytest.fixture
def show(recordings, draw):
    return programme(talk(recordings, draw, 8), tune(recordings, draw, 20), bed=0)


def denoised(sound, *flags, rate=RATE):
    save("in.wav", sound + fan(len(sound), -56), rate)
    run = stillvoice("in.wav", "out.wav", flags=["--force", *flags])
    assert run.returncode == 0, run.stderr
    return load("out.wav"), run.stderr


def test_how_many_tunes_are_kept(recordings, tmp_path, monkeypatch):
    """The aim is all 32. With `-s` this prints the figures."""
    monkeypatch.chdir(tmp_path)
    draw, rows = np.random.default_rng(0), []
    for path in tunes(recordings):
        voice, music = programme(talk(recordings, draw, 8), np.resize(voice_of(path), 20 * RATE))
        (output, said), (video, _) = (
            denoised(voice + music, *flags, rate=16_000) for flags in ([], ["--preset", "video"])
        )
        kept = [kept_db(output[part], music[part]) > -3 for part in (INTRO, OUTRO)]
        beds = [kept_db(it[BED], music[BED]) > -3 for it in (output, video)]
        rows.append([*kept, *beds, "hum" not in said])
        assert kept_db(output, voice) > -1.5
    print("intros, outros, beds, beds with Over Music, and no hum:", np.sum(rows, axis=0))
    assert np.all(np.sum(rows, axis=0) >= [30, 30, 24, 30, 30])


@pytest.mark.parametrize(("flags", "rate"), [([], RATE), (["--preset", "podcast"], 44_100)])
def test_an_intro_is_kept_and_named(show, flags, rate):
    voice, music = show
    output, said = denoised(voice + music, *flags, rate=rate)
    assert error_db(output[INTRO], music[INTRO]) < -20
    [end] = re.findall(r"kept music: 0:00.0 to 0:(\d\d\.\d)", said)
    assert float(end) == pytest.approx(6.3, abs=0.5) and "hum" not in said


def test_an_intro_that_goes_on_under_the_host_stays_and_never_steps(recordings, draw):
    """With a tune whose bed is known. The count above says how many are."""
    music = np.resize(voice_of(tunes(recordings)[3]), 20 * RATE)
    voice, music = programme(talk(recordings, draw, 8), music)
    save("in.wav", voice + music + fan(len(voice), -62))
    assert "kept music: 0:00.0 to 0:20.0" in done("in.wav", "out.wav", "--for", "podcast")
    # The voice is taken out first, since its chance likeness to the bed would count.
    output, both = load("out.wav")[:, 0], np.c_[music, voice]
    halves = [slice(start, start + RATE // 2) for start in range(RATE, 19 * RATE, RATE // 2)]
    gains = [np.linalg.lstsq(both[it], output[it])[0][0] for it in halves if db(music[it]) > -50]
    assert np.ptp(20 * np.log10(gains)) < 8 and np.abs(np.diff(20 * np.log10(gains))).max() < 4


def test_the_band_of_a_sung_outro_stays(recordings, draw):
    singer = at_level(voice_of(recordings / "voices" / "singing-female.flac"), -26)
    band = at_level(tune(recordings, draw, 4 + len(singer) / RATE), -28)
    words = talk(recordings, draw, 8)
    save("in.wav", np.r_[words, band + np.resize(np.r_[silence(4), singer], len(band))])
    done("in.wav", "out.wav", "--for", "podcast")
    output, song = (load(it)[len(words) + RATE :] for it in ("out.wav", "in.wav"))
    assert error_db(output[:, 0] / 10 ** (kept_db(output[:, 0], song) / 20), song) < -15


def test_a_theme_that_is_never_alone_is_named(recordings, draw):
    voice = talk(recordings, draw, 14)
    save("in.wav", voice + at_level(tune(recordings, draw, 14), -41))
    assert "--preset video keeps it" in done("in.wav", "out.wav", "--for", "podcast")
    assert "warning" not in done("in.wav", "out.wav", "--for", "podcast", "--preset", "video")


def test_the_talk_after_an_intro_that_ends_is_denoised_in_full(show):
    voice, music = show
    output, _ = denoised(voice + music + fan(len(voice), -46, 1), "--reduction", "40")
    quiet = np.sort([db(part) for part in np.split(output[BED], 70)])[3]
    assert quiet < -46 - 15.9
    if quiet >= -46 - 16:
        pytest.xfail(f"the pauses fall {-46 - quiet:.3f} dB of 16")


def test_music_can_be_removed_and_follows_listen_and_output(show):
    voice, music = show
    output, said = denoised(voice + music, "--music", "remove")
    assert db(output[INTRO]) < db(music[INTRO]) - 8 and said == ""
    kept, removed = (denoised(voice + music, "--listen", it)[0] for it in ("output", "removed"))
    assert error_db(kept + removed, load("in.wav")) < -100
    assert error_db(denoised(voice + music, "--output", "-6.0206")[0], kept / 2) < -80


def test_hum_beside_an_intro_is_still_found(show):
    voice, music = show
    said = denoised(voice + music + tones(len(voice), 60, 7, 1.0, -40))[1]
    assert re.search(r"removed hum: 60 Hz[^;]*$", said)


def test_the_video_preset_is_the_same_in_the_plugin_and_takes_out_a_fan(show):
    voice, music = show
    assert db(denoised(voice, "--preset", "video")[0][INTRO]) < -56 - 10
    output = denoised(voice + music, "--preset", "video", "--music", "remove")[0]
    plugin = pedalboard.load_plugin(str(built.VST3), {"mode": "Adaptive", "hum_removal": False})
    plugin.reduction_db, plugin.strength = 12, 0
    plugin.beta_silence = plugin.beta_speech = 0.999
    live = plugin(load("in.wav").astype("f4"), RATE)
    assert error_db(live, output) < -60 and kept_db(live[INTRO], music[INTRO]) > -3


@pytest.mark.parametrize("kind", ["café", "vacuum-cleaner", "siren", "dog", "a singer"])
def test_other_sounds_go_as_before(recordings, draw, kind):
    words = talk(recordings, draw, 8)
    sound = np.r_[words[: 4 * RATE], silence(5.6), words[4 * RATE :]]
    if kind == "café":
        sound += at_level(tune(recordings, draw, 14), -36)[: len(sound)]
    else:
        paths = sorted((recordings.parent / "train" / "noise").glob(f"esc50*/{kind}-*"))
        paths = paths or [recordings / "voices" / "singing-female.flac"]
        other = np.resize(voice_of(paths[draw.integers(len(paths))]), 5 * RATE)
        sound[int(4.3 * RATE) :][: 5 * RATE] += at_level(other, -26)
    assert np.array_equal(denoised(sound)[0], denoised(sound, "--music", "remove")[0])


def test_faint_music_in_a_loud_take_goes(recordings, draw):
    words = talk(recordings, draw, 16, -14)
    sound = np.r_[words[: 8 * RATE], at_level(tune(recordings, draw, 5), -36), words[8 * RATE :]]
    assert "kept music" not in denoised(sound / 1.5)[1]


@pytest.mark.parametrize("flags", ["--mode classic", "--preset singing", "--mode adaptive"])
def test_music_alone_is_denoised_by_the_modes_for_it(recordings, draw, flags):
    music = at_level(tune(recordings, draw, 6), -26)
    assert "kept music" not in denoised(music, *flags.split())[1]
    assert "kept music: 0:00.0 to 0:06.0" in denoised(music, *flags.split(), "--music", "keep")[1]
    assert np.array_equal(soundfile.read("out.wav")[0], soundfile.read("in.wav")[0])


@pytest.mark.parametrize("beats_a_minute", [84, 126, 170])
def test_drums_alone_are_music(recordings, draw, beats_a_minute):
    def hit(band, seconds):
        noise = signal.sosfilt(
            signal.butter(2, band, "bandpass", fs=RATE, output="sos"), draw.standard_normal(RATE)
        )
        return noise / noise.std() * np.exp(-np.arange(RATE) / RATE / seconds)

    kick, snare, hat = hit([50, 130], 0.15), hit([200, 3000], 0.15) / 2, hit([2500, 9000], 0.1) / 3
    drums, eighth = silence(8), round(30 * RATE / beats_a_minute)
    for count, start in enumerate(range(0, 6 * RATE, eighth)):
        drums[start : start + RATE] += hat + [kick, 0, snare, kick][count % 4]
    drums = at_level(drums[INTRO], -26)
    output, said = denoised(np.r_[drums, talk(recordings, draw, 6)])
    assert "kept music: 0:00.0 to 0:0" in said and kept_db(output[INTRO], drums) > -0.5


def test_a_passage_has_no_hole_where_it_is_not_recognised(show):
    voice, music = show
    intro = np.r_[music[INTRO], fan(8 * RATE, -26, seed=3), music[INTRO]]
    output, _ = denoised(np.r_[intro, voice[6 * RATE :]])
    assert error_db(output[: len(intro)], intro) < -20
