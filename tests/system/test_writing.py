"""Outputs of every kind, with their tags; video; folders; and ffmpeg at arm's length."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from measures import error_db
from media import copied, decoded, ffmpeg, lag, probe, refused, stillvoice, tags

from eval import product

PICTURE = "-f lavfi -i testsrc=s=64x48:r=10:d=6"
TITLE = 'Épisode 1; "a=b" #2 $(x)\nsecond line'
CHAPTERS = [(0.0, "Intro"), (2.75, "Thème")]


@pytest.mark.parametrize(
    "ending", ["mp3", "m4a", "opus", "ogg", "aiff", "caf", "mp4", "webm", "mka"]
)
def test_each_format_is_in_step_and_close_to_the_input(source, ending):
    said = copied("a.wav", f"out.{ending}")
    output, rate = decoded(f"out.{ending}")
    assert ("rate of 44100 Hz" in said) if rate != 44_100 else said == ""
    expected = soxr.resample(source, 44_100, rate)
    assert lag(output, expected) == 0 and -1 <= len(output) - len(expected) < 1024
    assert error_db(output[: len(expected) - 1], expected[:-1]) < -20
    if ending in ("aiff", "caf", "mka"):
        assert np.array_equal(output, source)


@pytest.mark.parametrize(
    "recipe",
    [
        "-b:a 64k x.mp3",
        "-b:a 320k x.mp3",
        "-b:a 256k x.m4a",
        "-b:a 256k x.opus",
        "-q:a 9 x.ogg",
        "-c:a alac x.m4a",
    ],
)
def test_the_same_kind_comes_out_at_no_lower_quality(source, recipe):
    ffmpeg(f"-i a.wav {recipe}")
    name = recipe.split()[-1]
    copied(name, f"out-{name}")
    before, after = (probe(each) for each in (name, f"out-{name}"))
    assert after["streams"][0]["codec_name"] == before["streams"][0]["codec_name"]
    assert int(after["format"]["bit_rate"]) >= 0.97 * int(before["format"]["bit_rate"])


def test_what_a_format_cannot_hold_is_refused(source):
    ffmpeg("-i a.wav -ac 6 x.wav")
    assert "2 channels, not 6" in refused("x.wav", "out.mp3")
    soundfile.write("x.wav", np.tile(source, 3), 44_100)
    assert "lossless" in refused("x.wav", "out.opus")


@pytest.mark.parametrize("ending", ["m4a", "opus", "ogg"])
def test_surround_keeps_each_channel_in_its_place(source, ending):
    ffmpeg("-i a.wav -ar 48000 -af pan=5.1(side)|c2=c0|c5=c1 x.wav")
    copied("x.wav", f"out.{ending}")
    expected = decoded("x.wav")[0]
    assert error_db(decoded(f"out.{ending}")[0][: len(expected)], expected) < -20


def tagged(ending):
    ffmpeg("-f lavfi -i testsrc=s=32x32 -frames 1 cover.png")
    ends = [CHAPTERS[1][0], 4.5]
    sections = [
        f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start * 1000:.0f}\n"
        f"END={end * 1000:.0f}\ntitle={title}\n"
        for (start, title), end in zip(CHAPTERS, ends, strict=True)
    ]
    Path("chapters.txt").write_text(";FFMETADATA1\n" + "".join(sections))
    extra = {
        "aiff": "-write_id3v2 1",
        "flac": "-metadata CHAPTER000=00:00:00.000 -metadata CHAPTER000NAME=Intro "
        "-metadata CHAPTER001=00:00:02.750 -metadata CHAPTER001NAME=Thème",
    }
    ffmpeg(
        "-i a.wav -i cover.png -i chapters.txt -map 0 -map 1 -map_chapters 2 -c:v copy "
        "-disposition:v attached_pic -metadata artist=Zoë -metadata track=3/9 "
        + extra.get(ending, ""),
        *("-metadata", f"title={TITLE}", f"x.{ending}"),
    )
    return f"x.{ending}"


@pytest.mark.parametrize("end", ["flac", "mp3", "m4a", "aiff", "opus", "ogg", "wav"])
@pytest.mark.parametrize("start", ["flac", "mp3", "m4a", "aiff"])
def test_tags_cover_art_and_chapters_are_carried_over(source, start, end):
    said = copied(tagged(start), f"out.{end}")
    assert not any(word in said for word in ("tag", "cover", "chapters")), said
    found, texts = probe(f"out.{end}"), tags(f"out.{end}")
    assert (texts["title"], texts["artist"], texts["track"][0]) == (TITLE, "Zoë", "3")
    assert (
        ffmpeg(f"-i out.{end} -map 0:v -c copy -f image2pipe -") == Path("cover.png").read_bytes()
    )
    chapters = [
        (round(float(each["start_time"]), 3), each["tags"]["title"]) for each in found["chapters"]
    ]
    assert chapters == CHAPTERS


def test_tags_need_no_ffmpeg_and_what_is_lost_is_named(source):
    ffmpeg("-i a.wav -metadata title=Hello -metadata GUEST=Ada x.flac")
    assert copied("x.flac", "out.flac", has_ffmpeg=False) + copied("x.flac", has_ffmpeg=False) == ""
    assert tags("out.wav")["title"] == "Hello"
    copied("out.wav", "back.flac", has_ffmpeg=False)
    for name in ("out.flac", "back.flac"):
        assert (tags(name)["title"], tags(name)["guest"]) == ("Hello", "Ada")
    assert "cannot hold the tag GUEST" in copied("x.flac", "out.m4a")
    assert "cover art" in copied(tagged("flac"), "out.caf")
    assert "chapters needs ffmpeg" in copied(tagged("m4a"), has_ffmpeg=False)


def track_hash(name, track):
    return ffmpeg(f"-i {name} -map 0:{track} -c copy -f md5 -")


def sound_after_picture(name, reference):
    """In samples at 48 kHz, for the last audio track."""
    picture = float(probe(name)["streams"][0]["start_time"])
    timed = ffmpeg(
        f"-copyts -i {name} -map 0:a:1 -af aresample=48000:async=1:first_pts=0 -f f64le -"
    )
    return lag(np.frombuffer(timed).reshape(-1, 2), reference) - picture * 48_000


@pytest.mark.parametrize("late", [0, 0.5])
@pytest.mark.parametrize(
    "recipe",
    [
        "x.mp4",
        "-c:a pcm_s24le x.mov",
        "-c:a aac x.mkv",
        "-c:a flac x.mkv",
        "-c:v libvpx -c:a libopus x.webm",
    ],
)
def test_a_video_keeps_its_other_tracks_and_its_sync(source, recipe, late):
    Path("s.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n")
    name = recipe.split()[-1]
    subtitles = "-c:s mov_text" if name[-3:] in ("mp4", "mov") else ""
    inputs = f"{PICTURE} -f lavfi -i sine=d=5 -itsoffset {late} -i a.wav -i s.srt"
    inputs += " -map 0 -map 1 -map 2 -map 3"
    ffmpeg(
        f"{inputs} -ar 48000 {subtitles} -metadata title=Clip -metadata:s:a:1 language=fra {recipe}"
    )
    [line] = copied(name, f"out-{name}", "--track", "2").splitlines()
    assert "track 2 of 2" in line
    for track in (0, 1, 3):
        assert track_hash(f"out-{name}", track) == track_hash(name, track)
    before, after = (probe(each)["streams"][2] for each in (name, f"out-{name}"))
    assert (after["codec_name"], after["tags"]["language"]) == (before["codec_name"], "fra")
    assert tags(f"out-{name}")["title"] == "Clip"
    reference = soxr.resample(source, 44_100, 48_000)
    # Matroska's muxer in ffmpeg 5 writes any Opus track early by the codec's delay, 312 samples.
    leeway = 100 + 312 * ("libopus" in recipe)
    assert sound_after_picture(f"out-{name}", reference) == pytest.approx(
        sound_after_picture(name, reference), abs=leeway
    )


def test_a_mixed_folder_comes_out_whole(source):
    os.mkdir("in")
    endings = ["wav", "flac", "mp3", "m4a", "opus", "ogg", "aiff", "wma", "webm", "mkv", "mp4"]
    for ending in endings:
        picture = PICTURE.replace("d=6", "d=2") if ending in endings[-3:] else ""
        ffmpeg(f"-i a.wav {picture} in/{ending}.{ending}")
    ffmpeg(f"{PICTURE} in/silent.mp4")
    ffmpeg(f"{PICTURE} -frames 1 in/photo.jpg")
    Path("in/notes.txt").write_text("Take 2")
    for folder, flags, ending_of in [
        ("plain", [], lambda own: "flac" if own == "flac" else "wav"),
        ("same", ["--format", "SAME"], lambda own: "wav" if own == "wma" else own),
        ("mp3", ["--format", "mp3"], lambda own: "mp3"),
    ]:
        assert copied("in", folder, *flags).count("skipped") == 3
        assert sorted(os.listdir(folder)) == sorted(f"{own}.{ending_of(own)}" for own in endings)
        for path in Path(folder).iterdir():
            output, rate = decoded(path)
            assert len(output) / rate == pytest.approx(len(source) / 44_100, abs=0.06), path
    run = stillvoice("in", "bare", has_ffmpeg=False)
    assert run.returncode == 1 and run.stderr.count("ffmpeg") == 4


@pytest.mark.parametrize(
    "name",
    [
        "-i.opus",
        "concat:a.wav|a.wav.opus",
        "pipe:0.opus",
        "a b;$(touch c) 'd'%03d.opus",
        "é\udcff.opus",
    ],
)
def test_a_name_is_only_a_name(source, name):
    ffmpeg("-i a.wav x.opus")
    shutil.copy("x.opus", name)
    run = subprocess.run([product.COMMAND, "denoise", "--", name, f"{name}.mp3"])
    assert run.returncode == 0 and set(os.listdir()) == {"a.wav", "x.opus", name, f"{name}.mp3"}
    assert len(decoded(f"{name}.mp3")[0]) == len(decoded("x.opus")[0])


@pytest.mark.parametrize("name", ["list.m3u8", "list.mp4", "list.txt"])
@pytest.mark.parametrize(
    "playlist",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:5\n#EXTINF:5,\nx.ts\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile x.ts\n",
    ],
)
def test_a_playlist_opens_nothing_else(source, name, playlist):
    # Opening this pipe would wait until the test's time is up.
    os.mkfifo("x.ts")
    Path(name).write_text(playlist)
    assert name in refused(name, "out.wav")


@pytest.mark.parametrize(
    ("ending", "cause"),
    [("kill -9 $$", "stopped"), ("echo No space left >&2; exit 1", "No space left")],
)
@pytest.mark.parametrize(("name", "output"), [("x.opus", "out.wav"), ("a.wav", "out.mp3")])
def test_a_failing_ffmpeg_is_named_and_leaves_no_output(source, name, output, ending, cause):
    ffmpeg("-i a.wav x.opus")
    os.mkdir("bin")
    partway = (
        "head -c 300000 >/dev/null"
        if output == "out.mp3"
        else f'{shutil.which("ffmpeg")} "$@" 2>/dev/null | head -c 300000'
    )
    Path("bin/ffmpeg").write_text(f"#!/bin/sh\n{partway}\n{ending}\n")
    os.chmod("bin/ffmpeg", 0o755)
    line = refused(name, output, env={"PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"})
    assert "ffmpeg" in line and cause in line


def test_a_stream_goes_from_ffmpeg_and_back_to_it(source):
    run = stillvoice("-", "-", input=ffmpeg("-i a.wav -c:a pcm_s24le -f wav -"))
    assert (run.returncode, run.stderr) == (0, "")
    back = subprocess.check_output(
        ["ffmpeg", "-v", "error", "-i", "-", "-f", "f64le", "-"], input=run.stdout
    )
    assert np.array_equal(np.frombuffer(back).reshape(-1, 2), source)
    assert stillvoice("-", "out.mp3", input=Path("a.wav").read_bytes()).returncode == 0
    assert lag(decoded("out.mp3")[0], source) == 0
