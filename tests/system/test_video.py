"""Videos: the sound stays in step, and the picture and other tracks stay as they were."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from media import PICTURE, copied, decoded, ffmpeg, lag, probe, refused, tags

# 20 ms at 48 kHz.
IN_STEP = 960


@pytest.fixture
def voice(source):
    """As a.wav, at 48 kHz."""
    soundfile.write("a.wav", soxr.resample(source, 44_100, 48_000), 48_000)
    return soundfile.read("a.wav")[0]


def track_hash(name, track):
    return ffmpeg(f"-i {name} -map 0:{track} -c copy -f md5 -")


def sound_after_picture(name, reference, track=0):
    """In samples at 48 kHz, as a player that goes by the timestamps has it."""
    streams = probe(name)["streams"]
    [picture] = (float(each["start_time"]) for each in streams if each["codec_type"] == "video")
    timed = ffmpeg(
        f"-copyts -i {name} -map 0:a:{track} -af aresample=48000:async=1:first_pts=0 -f f64le -"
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
    assert after["disposition"] == before["disposition"] and tags(f"out-{name}")["title"] == "Clip"
    reference = soxr.resample(source, 44_100, 48_000)
    assert sound_after_picture(f"out-{name}", reference, 1) == pytest.approx(
        sound_after_picture(name, reference, 1), abs=100
    )


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("recipe", ["-c:a aac x.ts", "-c:a ac3 x.mts", "-c:a mp2 x.mpg"])
def test_sound_that_starts_before_the_picture_stays_in_step(voice, recipe, output):
    picture = PICTURE.replace("r=10", "r=25")
    ffmpeg(f"-itsoffset 0.7 {picture} -i a.wav -fps_mode passthrough {recipe}")
    name = recipe.split()[-1]
    before = sound_after_picture(name, voice)
    assert before < -0.6 * 48_000
    assert copied(name, output) == ""
    assert sound_after_picture(output, voice) == pytest.approx(before, abs=IN_STEP)


def retimed(name, shift, picture=PICTURE):
    """Adds so many seconds to each audio timestamp. T is its old value."""
    times = f"setts=ts=TS+({shift.replace('T', 'TS*TB')})/TB".replace(",", "\\,")
    ffmpeg(f"{picture} -i a.wav -c:a aac -aac_coder fast -bsf:a {times} timed.mp4")
    ffmpeg(f"-i timed.mp4 -c copy {name}")


@pytest.mark.parametrize("hole", [0.08, 0.5])
@pytest.mark.parametrize(
    ("name", "output", "has_ffmpeg"),
    [
        ("x.mp4", "out.wav", False),
        ("x.mp4", "out.mp4", True),
        ("x.mkv", "out.wav", True),
        ("x.mkv", "out.mkv", True),
    ],
)
def test_what_follows_a_hole_stays_in_step(voice, hole, name, output, has_ffmpeg):
    retimed(name, f"gte(T,2)*{hole}")
    copied(name, output, has_ffmpeg=has_ffmpeg)
    samples = decoded(output)[0]
    start, end = lag(samples[:90_000], voice[:90_000]), lag(samples[130_000:], voice[130_000:])
    assert end - start == pytest.approx(hole * 48_000, abs=IN_STEP / 4)


@pytest.mark.parametrize("drift", [0.002, -0.001])
@pytest.mark.parametrize(("name", "has_ffmpeg"), [("x.mp4", False), ("x.mkv", True)])
def test_timestamps_that_drift_cost_no_sample(voice, drift, name, has_ffmpeg):
    long = np.tile(voice[:, :1], (24, 1))
    soundfile.write("a.wav", long, 48_000)
    retimed(name, f"T*{drift}", PICTURE.replace("r=10:d=6", "r=1:d=110"))
    said = copied(name, has_ffmpeg=has_ffmpeg)
    output = soundfile.read("out.wav", always_2d=True)[0]
    start, end = (lag(output[at:][:50_000], long[at:][:50_000]) for at in (0, len(long) - 60_000))
    assert start == end
    ms = 1000 * drift * len(long) / 48_000
    figure, way = said.split("by its end the sound is ")[1].split()[:3:2]
    assert way == ("early" if drift > 0 else "late")
    assert float(figure) == pytest.approx(abs(ms), abs=25)


def test_opus_in_webm_stays_in_step_time_after_time(voice):
    ffmpeg(f"{PICTURE} -i a.wav -c:v libvpx -c:a libopus 0.webm")
    for index in range(3):
        copied(f"{index}.webm", f"{index + 1}.webm")
    before, after = (sound_after_picture(name, voice) for name in ("0.webm", "3.webm"))
    assert after == pytest.approx(before, abs=100)


@pytest.mark.parametrize("output", ["out.mov", "out.mp4", "out.mkv"])
def test_a_phones_spatial_audio_is_left_out_and_named(voice, output):
    ffmpeg(f"{PICTURE} -i a.wav -map 0 -map 1 -map 1 x.mov")
    first, rest = Path("x.mov").read_bytes().split(b"mp4a", 1)
    at = rest.rindex(b"stsd")
    second = rest[at:].replace(b"mp4a", b"apac").replace(b"esds", b"dapa")
    Path("x.mov").write_bytes(first + b"mp4a" + rest[:at] + second)
    assert "cannot hold the audio track 3" in copied("x.mov", output)
    assert [each["codec_type"] for each in probe(output)["streams"]] == ["video", "audio"]


def marks(name):
    return probe(name)["streams"][0].get("side_data_list", [])


def test_a_stereo_3d_mark_is_kept(voice):
    ffmpeg(f"{PICTURE} -i a.wav -c:a aac -metadata:s:v stereo_mode=left_right x.mkv")
    ffmpeg("-i x.mkv -c copy -strict unofficial x.mp4")
    assert copied("x.mp4", "out.mp4") == ""
    assert marks("out.mp4") == marks("x.mp4") != []


def test_a_portrait_video_stays_upright_or_is_named(voice):
    ffmpeg(f"{PICTURE} -i a.wav x.mp4")
    whole = Path("x.mp4").read_bytes()
    at = whole.index(b"tkhd") + 44
    turned = struct.pack(">5i", 0, 1 << 16, 0, -1 << 16, 0)
    Path("x.mp4").write_bytes(whole[:at] + turned + whole[at + 20 :])
    assert copied("x.mp4", "out.mp4") == "" and marks("out.mp4") == marks("x.mp4") != []
    said = copied("x.mp4", "out.mkv")
    assert ("rotation" in said) != any("rotation" in mark for mark in marks("out.mkv"))


def frames(name):
    lines = ffmpeg(f"-i {name} -map 0:v -fps_mode passthrough -f framemd5 -").splitlines()
    return [line.split()[-1] for line in lines if not line.startswith(b"#")]


def test_a_trimmed_video_stays_trimmed_or_is_named(voice):
    ffmpeg(f"{PICTURE} -i a.wav whole.mp4")
    ffmpeg("-ss 1.5 -i whole.mp4 -c copy x.mp4")
    assert copied("x.mp4", "out.mp4") == "" and frames("out.mp4") == frames("x.mp4")
    reference = voice[72_000:]
    assert abs(sound_after_picture("out.mp4", reference)) < IN_STEP
    said = copied("x.mp4", "out.mkv")
    assert frames("out.mkv") == frames("x.mp4") or "the trim" in said


def with_edits(boxes, edits):
    """Gives each track of a MOV this edit list, of starts and lengths in seconds."""
    result = b""
    while boxes:
        size, kind = struct.unpack(">I4s", boxes[:8])
        body, boxes = boxes[8:size], boxes[size:]
        if kind == b"edts":
            at = boxes.index(b"mdhd") + 16
            rate, first = int.from_bytes(boxes[at : at + 4]), int.from_bytes(body[20:24])
            rows = [(int(1000 * long), first + int(rate * start), 1 << 16) for start, long in edits]
            body = struct.pack(">I4sII", 16 + 12 * len(rows), b"elst", 0, len(rows))
            body += b"".join(struct.pack(">III", *row) for row in rows)
        elif kind in (b"moov", b"trak"):
            body = with_edits(body, edits)
        result += struct.pack(">I4s", 8 + len(body), kind) + body
    return result


@pytest.mark.parametrize("key_frames", ["-g 250", "-g 10", "-g 1"])
@pytest.mark.parametrize("output", ["out.mov", "out.mkv"])
def test_footage_that_was_cut_out_does_not_come_back(voice, key_frames, output):
    ffmpeg(f"{PICTURE} -i a.wav -af apad=whole_dur=6 {key_frames} -movie_timescale 1000 whole.mov")
    Path("x.mov").write_bytes(with_edits(Path("whole.mov").read_bytes(), [(0, 1.5), (3.5, 2.5)]))
    assert len(frames("x.mov")) == 40
    if key_frames == "-g 1":
        copied("x.mov", output)
        assert frames(output) == frames("x.mov")
    else:
        assert "edit list" in refused("x.mov", output)
