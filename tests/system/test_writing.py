"""Outputs of every kind, with their tags; folders; and ffmpeg at arm's length."""

import os
import shutil
import subprocess
from pathlib import Path

import built
import numpy as np
import pytest
import soundfile
import soxr
from measures import error_db
from media import PICTURE, copied, decoded, ffmpeg, lag, probe, refused, stillvoice, tags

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


@pytest.mark.parametrize("ending", ["m4a", "opus", "ogg", "mka", "caf"])
@pytest.mark.parametrize("channels", [3, 4, 5])
@pytest.mark.slow
def test_a_recorders_channels_keep_their_places(source, channels, ending):
    takes = np.stack([np.roll(source[:, 0], 20_000 * index) for index in range(channels)], axis=1)
    soundfile.write("x.wav", takes, 48_000, format="WAV")
    assert copied("x.wav", f"out.{ending}") == ""
    output = decoded(f"out.{ending}")[0][: len(takes)]
    assert max(error_db(output[:, index], takes[:, index]) for index in range(channels)) < -15


@pytest.mark.parametrize("ending", ["m4a", "opus", "mp3", "ogg"])
def test_mono_that_is_marked_front_left_is_written(source, ending):
    ffmpeg("-i a.wav -ar 48000 -af pan=FL|c0=c0 -c:a pcm_s24le x.wav")
    assert Path("x.wav").read_bytes()[40:44] == b"\1\0\0\0"
    assert copied("x.wav", f"out.{ending}") == ""
    expected = soundfile.read("x.wav", always_2d=True)[0]
    assert error_db(decoded(f"out.{ending}")[0][: len(expected)], expected) < -20


@pytest.mark.parametrize("ending", ["m4a", "mp3", "opus", "flac"])
def test_floats_over_full_scale_get_a_warning(source, ending):
    soundfile.write("x.wav", 2 * source / abs(source).max(), 48_000, "FLOAT")
    assert "clipped at full scale" in copied("x.wav", f"out.{ending}")


def test_an_aiff_past_four_gigabytes_is_refused_at_once(source):
    soundfile.write("x.wav", source, 44_100, format="RF64")
    with open("x.wav", "r+b") as file:
        file.seek(28)
        file.write((5 << 30).to_bytes(8, "little"))
        file.truncate(5 << 30)
    assert "AIFF holds 4 GB" in refused("x.wav", "out.aiff")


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
@pytest.mark.slow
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
    if end in ("mp3", "aiff") and start != end:
        assert found["streams"][1]["tags"]["comment"] == "Cover (front)"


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


@pytest.mark.parametrize("end", ["mov", "mp4", "mkv", "webm"])
def test_cover_art_in_a_video_format_is_kept_or_named(source, end):
    said = copied(tagged("m4a"), f"out.{end}")
    is_kept = any(one["disposition"]["attached_pic"] for one in probe(f"out.{end}")["streams"])
    assert is_kept != ("cover art" in said)


def frame(name, body):
    return name + len(body).to_bytes(4, "big") + b"\0\0" + body


def mp3_with(frames):
    """An MP3 with an ID3v2.3 tag of these frames."""
    size = sum((len(b"".join(frames)) >> 7 * index & 127) << 8 * index for index in range(4))
    sound = ffmpeg("-i a.wav -id3v2_version 0 -f mp3 -")
    Path("x.mp3").write_bytes(b"ID3\3\0\0" + size.to_bytes(4, "big") + b"".join(frames) + sound)


def test_a_podcasts_whole_tag_goes_from_mp3_to_mp3(source):
    cover = ffmpeg("-f lavfi -i testsrc=s=8x8 -frames 1 -c:v png -f image2pipe -")
    link, picture = frame(b"WXXX", b"\0Link\0https://a.example"), b"\0image/png\0\3\0" + cover
    times = b"c1\0" + (0).to_bytes(4, "big") + (4000).to_bytes(4, "big") + b"\xff" * 8
    kept = [
        link,
        frame(b"APIC", picture),
        frame(b"USLT", b"\0eng\0La la"),
        frame(b"COMM", b"\0eng\0A remark"),
        frame(b"TBPM", b"\x00120"),
        frame(b"WOAR", b"https://b.example"),
    ]
    chapter = frame(b"CHAP", times + frame(b"TIT2", b"\0Intro") + b"".join(kept[:2]))
    mp3_with([chapter, *kept[2:], frame(b"TXXX", b"\0replaygain_track_gain\0-3 dB")])
    assert copied("x.mp3", "out.mp3") == ""
    output = Path("out.mp3").read_bytes()
    assert all(each in output for each in kept) and b"replaygain" not in output
    assert [each["tags"]["title"] for each in probe("out.mp3")["chapters"]] == ["Intro"]
    assert lag(decoded("out.mp3")[0], decoded("x.mp3")[0]) == 0
    assert "links and pictures" in copied("x.mp3", "out.m4a")


@pytest.mark.parametrize("ending", ["mp3", "flac"])
def test_an_odd_date_costs_no_other_tag(source, ending):
    mp3_with([frame(b"TDRC", b"\0Spring of 99"), frame(b"TIT2", b"\0Hello")])
    said, texts = copied("x.mp3", f"out.{ending}"), tags(f"out.{ending}")
    assert texts["title"] == "Hello" and (texts.get("date") == "Spring of 99" or "tag" in said)


def test_a_title_in_an_old_encoding_is_kept_or_named(source):
    ffmpeg("-i a.wav -metadata title=CafX -metadata artist=Ada x.wav")
    Path("x.wav").write_bytes(Path("x.wav").read_bytes().replace(b"CafX", b"Caf\xe9"))
    assert copied("x.wav") == "" and b"Caf\xe9" in Path("out.wav").read_bytes()
    assert "a tag cannot be read" in copied("x.wav", "out.flac")
    assert "title" not in tags("out.flac") and tags("out.flac")["artist"] == "Ada"


@pytest.mark.parametrize("ending", ["m4a", "flac", "aiff", "wav"])
def test_an_aiffs_markers_keep_their_times(source, ending):
    ffmpeg("-i a.wav x.aiff")
    marks = b"\0\1" + b"\0\1" + (66_150).to_bytes(4, "big") + b"\5Laugh"
    whole = Path("x.aiff").read_bytes()
    body = b"AIFF" + b"MARK" + len(marks).to_bytes(4, "big") + marks + whole[12:]
    at = body.index(b"COMM")
    body = body[:4] + body[at : at + 26] + body[4:at] + body[at + 26 :]
    Path("x.aiff").write_bytes(b"FORM" + len(body).to_bytes(4, "big") + body)
    assert copied("x.aiff", f"out.{ending}") == ""
    last = probe(f"out.{ending}")["chapters"][-1]
    assert (float(last["start_time"]), last["tags"]["title"]) == (1.5, "Laugh")


@pytest.mark.slow
def test_a_mixed_folder_comes_out_whole(source):
    os.mkdir("in")
    endings = ["wav", "flac", "mp3", "m4a", "opus", "ogg", "aiff", "wma", "webm", "mkv", "mp4"]
    for ending in endings:
        picture = PICTURE.replace("d=6", "d=2") if ending in endings[-3:] else ""
        ffmpeg(f"-i a.wav {picture} in/{ending}.{ending}")
    ffmpeg(f"{PICTURE} in/silent.mp4")
    ffmpeg(f"{PICTURE} -frames 1 in/photo.jpg")
    Path("in/notes.txt").write_text("Take 2")
    Path("in/desktop.ini").write_text("[.ShellClassInfo]\r\nIconResource=a.dll,4\r\n" * 9, "utf-16")
    for folder, flags, ending_of in [
        ("plain", [], lambda own: "flac" if own == "flac" else "wav"),
        ("same", ["--format", "SAME"], lambda own: "wav" if own == "wma" else own),
        ("mp3", ["--format", "mp3"], lambda own: "mp3"),
    ]:
        assert copied("in", folder, *flags).count("skipped") == 4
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
    run = subprocess.run([built.COMMAND, "denoise", "--", name, f"{name}.mp3"])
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


def test_a_stream_goes_from_ffmpeg_and_back_to_it(source):
    run = stillvoice("-", "-", input=ffmpeg("-i a.wav -c:a pcm_s24le -f wav -"))
    assert (run.returncode, run.stderr) == (0, "")
    back = subprocess.check_output(
        ["ffmpeg", "-v", "error", "-i", "-", "-f", "f64le", "-"], input=run.stdout
    )
    assert np.array_equal(np.frombuffer(back).reshape(-1, 2), source)
    assert stillvoice("-", "out.mp3", input=Path("a.wav").read_bytes()).returncode == 0
    assert lag(decoded("out.mp3")[0], source) == 0
