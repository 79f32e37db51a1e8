"""Every kind of input against ffmpeg's own decoding: length, alignment and samples."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from measures import error_db
from media import copied, decoded, ffmpeg, lag, probe, refused, stillvoice

PICTURE = "-f lavfi -i testsrc=s=64x48:r=10:d=5"
AAC = "-c:a aac -aac_pns 0"
OURS = [
    *(f"-c:a pcm_{kind} x.wav" for kind in ["u8", "s16le", "s32le", "f64le", "alaw", "mulaw"]),
    *(
        f"-c:a pcm_{kind} x.aiff"
        for kind in ["s8", "s16be", "s16le", "s24be", "s32be", "f32be", "f64be", "alaw", "mulaw"]
    ),
    *(f"-c:a pcm_{kind} x.caf" for kind in ["s16be", "s24le", "s32le", "f32be", "f64le"]),
    *(
        f"-c:a pcm_{kind}{order} -ar {rate} x.mov"
        for kind in ["s16", "s24", "s32", "f32", "f64"]
        for order in ["le", "be"]
        for rate in [44_100, 96_000]
    ),
    "-c:a pcm_u8 x.mov",
    "-rf64 always x.wav",
    "x.flac",
    "-c:a flac x.oga",
    "-c:a alac x.caf",
    "-c:a alac x.m4a",
    "-c:a flac -strict -2 x.mp4",
    "-c:a libmp3lame x.mp4",
    f"{AAC} x.m4a",
    f"{AAC} x.mov",
    f"{AAC} x.aac",
    f"{AAC} -movflags frag_keyframe+empty_moov -frag_duration 500000 x.mp4",
    f"{PICTURE} {AAC} x.mp4",
    "x.mp3",
    "-q:a 4 x.mp3",
    "-q:a 4 -write_xing 0 x.mp3",
    "-ar 16000 -ac 1 x.mp3",
    "-ar 8000 -write_id3v1 1 -metadata title=x x.mp3",
    "x.ogg",
    "-ac 6 x.ogg",
    "-ac 6 x.flac",
]
THEIRS = [
    *(f"-c:a pcm_{kind} x.{end}" for kind in ["mulaw", "alaw", "s8"] for end in ["mov", "caf"]),
    *(f"-c:a adpcm_{kind} x.wav" for kind in ["ms", "ima_wav"]),
    *(f"-c:a libopus x.{ending}" for ending in ["opus", "ogg", "webm", "mkv", "mp4"]),
    *(f"{PICTURE} -c:a libmp3lame x.{ending}" for ending in ["avi", "flv"]),
    "-c:a libmp3lame x.wav",
    f"{AAC} x.ts",
    f"{AAC} x.mkv",
    f"{AAC} -ac 6 x.m4a",
    "-c:a flac x.mka",
    "x.wma",
    "x.mp2",
    "x.ac3",
    "x.wv",
    "x.w64",
    "x.au",
]
# Symphonia's support for these varies. Either reader will do, but never a wrong result.
EITHER = [
    "-c:a adpcm_ima_qt x.aiff",
    "-c:a adpcm_ima_qt x.caf",
    "-c:a alac -ac 6 x.m4a",
    "-c:a pcm_s16be -ac 6 x.aiff",
    f"{AAC} -ar 22050 x.m4a",
    "-c:a libspeex -ar 16000 x.ogg",
]


def made(recipe):
    ffmpeg(f"-i a.wav {recipe}")
    return recipe.split()[-1]


def assert_as_ffmpeg_decodes(name):
    (expected, rate), (output, output_rate) = (
        decoded(name),
        soundfile.read("out.wav", always_2d=True),
    )
    assert (output_rate, output.shape[1]) == (rate, expected.shape[1])
    # Some versions of ffmpeg pad or cut the last frame. We end where the recording does.
    source_length = round(soundfile.info("a.wav").duration * rate)
    is_trimmed = (
        name[-3:] in ("m4a", "mp4", "mov", "caf")
        and abs(len(output) - source_length) <= rate / 1000
    )
    assert len(output) == len(expected) or is_trimmed, (len(output), len(expected))
    length = min(len(output), len(expected))
    assert error_db(output[:length], expected[:length]) < -80


@pytest.mark.parametrize("recipe", OURS)
@pytest.mark.slow
def test_what_we_read_without_ffmpeg(source, recipe):
    name = made(recipe)
    assert copied(name, has_ffmpeg=False) == ""
    assert_as_ffmpeg_decodes(name)


@pytest.mark.parametrize("recipe", THEIRS + EITHER)
def test_what_ffmpeg_reads_for_us(source, recipe):
    if "libspeex" in recipe and b"libspeex" not in ffmpeg("-encoders"):
        pytest.skip("this ffmpeg cannot write Speex")
    name = made(recipe)
    if recipe in THEIRS:
        assert "ffmpeg" in refused(name, "out.wav", has_ffmpeg=False)
    assert copied(name) == ""
    assert_as_ffmpeg_decodes(name)


def test_amr(source):
    frames = np.random.default_rng(1).integers(0, 256, (100, 32), np.uint8)
    frames[:, 0] = 0x3C
    Path("x.amr").write_bytes(b"#!AMR\n" + frames.tobytes())
    copied("x.amr")
    assert_as_ffmpeg_decodes("x.amr")


def test_a_wav_behind_an_id3_tag(source):
    Path("x.wav").write_bytes(b"ID3\x03\0\0\0\0\0\x20" + bytes(32) + Path("a.wav").read_bytes())
    if subprocess.run(["ffprobe", "-v", "quiet", "x.wav"]).returncode == 0:
        copied("x.wav")
        assert np.array_equal(soundfile.read("out.wav")[0], source)
    else:
        assert "ID3" in refused("x.wav", "out.wav")


@pytest.mark.parametrize("signalling", ["139056e5a0", "2b92080000"], ids=["compatible", "explicit"])
def test_he_aac_has_its_full_rate(source, signalling):
    plain = Path(made(f"{AAC} -ar 22050 x.m4a")).read_bytes()
    assert plain.count(bytes.fromhex("139056e500")) == 1
    Path("x.m4a").write_bytes(plain.replace(bytes.fromhex("139056e500"), bytes.fromhex(signalling)))
    assert "ffmpeg" in refused("x.m4a", "out.wav", has_ffmpeg=False)
    copied("x.m4a")
    assert soundfile.info("out.wav").samplerate == 44_100
    assert_as_ffmpeg_decodes("x.m4a")


def test_aac_that_may_be_he_aac_gets_a_warning_without_ffmpeg(source):
    assert "HE-AAC" in copied(made(f"{AAC} -ar 22050 x.aac"), has_ffmpeg=False)


@pytest.mark.parametrize("options", ["-q:a 4", "-b:a 128k -write_id3v1 1 -metadata title=x"])
def test_joined_mp3s_come_out_whole(source, options):
    part = Path(made(f"{options} x.mp3")).read_bytes()
    Path("x.mp3").write_bytes(part + part)
    assert copied("x.mp3", has_ffmpeg=False) == ""
    output = soundfile.read("out.wav")[0]
    assert 0 <= len(output) - 2 * len(source) < 4 * 1152
    for half in (output[: len(source)], output[len(source) :]):
        assert error_db(half[lag(half, source) :][: len(source)], source) < -15


@pytest.mark.parametrize("second", ["-ac 1", "-ar 32000", "-ar 22050"])
@pytest.mark.parametrize("name", ["x.mp3", "x.aac"])
def test_joined_takes_of_two_kinds_are_refused(source, name, second):
    first = Path(made(name)).read_bytes()
    Path(name).write_bytes(first + Path(made(f"{second} {name}")).read_bytes())
    assert "changes partway" in refused(name, "out.wav")


def test_noise_is_learned_from_the_chosen_track(source):
    noise = np.random.default_rng(1).normal(0, 0.01, 88_200)
    soundfile.write("noise.wav", noise, 44_100)
    ffmpeg("-f lavfi -i sine=d=2 -i noise.wav -map 0 -map 1 -c:a flac x.mka")
    flags = ("--mode", "adaptive", "--force")
    stillvoice("x.mka", "both.wav", "--track", "2", "--noise-from", "x.mka", flags=flags)
    stillvoice("x.mka", "one.wav", "--track", "2", "--noise-from", "noise.wav", flags=flags)
    assert np.array_equal(soundfile.read("both.wav")[0], soundfile.read("one.wav")[0])


def test_an_mp3_that_starts_with_padding(source):
    Path("y.mp3").write_bytes(bytes(500) + Path(made("-id3v2_version 0 x.mp3")).read_bytes())
    copied("y.mp3", has_ffmpeg=False)
    assert_as_ffmpeg_decodes("x.mp3")


@pytest.mark.parametrize(
    ("recipe", "leeway"),
    # ADTS with a varying bit rate does not say how long the lost part was.
    [
        ("x.ogg", 0),
        ("x.mp3", 0),
        ("-q:a 4 x.mp3", 0),
        ("-write_xing 0 x.mp3", 0),
        ("x.aac", 1024),
        ("x.opus", 0),
        ("x.mka", 128),
    ],
)
@pytest.mark.parametrize("place", [0.4, 0.53])
@pytest.mark.slow
def test_what_follows_damage_stays_in_time(source, recipe, leeway, place):
    soundfile.write("a.wav", np.r_[source, source[::-1], source / 2], 44_100)
    name = made(recipe)
    expected, whole = decoded(name)[0], bytearray(Path(name).read_bytes())
    whole[int(len(whole) * place) : int(len(whole) * place) + 4096] = bytes(4096)
    Path(name).write_bytes(whole)
    assert "damaged" in copied(name)
    output, last_third = soundfile.read("out.wav")[0], len(expected) * 2 // 3
    assert abs(lag(output[last_third:], expected[last_third:])) <= leeway
    assert abs(len(output) - len(expected)) <= leeway


def test_a_flac_with_an_id3v1_trailer_is_whole(source):
    Path("x.flac").write_bytes(
        Path(made("x.flac")).read_bytes() + b"TAG" + b"A title".ljust(125, b"\0")
    )
    assert copied("x.flac", has_ffmpeg=False) == ""
    assert np.array_equal(soundfile.read("out.wav")[0], source)


@pytest.mark.parametrize("has_ffmpeg", [True, False])
def test_several_tracks_are_named_and_one_can_be_chosen(source, has_ffmpeg):
    names = "-metadata:s:a:0 handler_name=Game -metadata:s:a:1 handler_name=Microphone"
    ffmpeg(f"{PICTURE} -f lavfi -i sine=d=5 -i a.wav -map 0 -map 1 -map 2 {AAC} {names} x.mp4")
    said = copied("x.mp4", has_ffmpeg=has_ffmpeg)
    assert "track 1 of 2" in said and "--track" in said and ("Microphone" in said) == has_ffmpeg
    assert "track 2 of 2" in copied("x.mp4", "out.wav", "--track", "2", has_ffmpeg=has_ffmpeg)
    assert error_db(soundfile.read("out.wav")[0][: len(source)], source) < -15
    assert "no audio track 3" in refused("x.mp4", "out.wav", "--track", "3", has_ffmpeg=has_ffmpeg)


@pytest.mark.parametrize(("name", "has_ffmpeg"), [("x.mp4", False), ("x.mkv", True)])
def test_sound_that_starts_after_the_picture_stays_in_step(source, name, has_ffmpeg):
    ffmpeg(f"{PICTURE} -itsoffset 0.5 -i a.wav {AAC} {name}")
    copied(name, has_ffmpeg=has_ffmpeg)
    # Both containers keep the gap in milliseconds.
    assert lag(soundfile.read("out.wav")[0], source) == pytest.approx(22_050, abs=45)


@pytest.mark.parametrize("layout", ["5.1", "5.1(side)", "2.1", "4.0", "quad"])
@pytest.mark.parametrize(("start", "end"), [("flac", "wav"), ("wav", "flac"), ("flac", "flac")])
def test_the_speaker_layout_is_kept(source, layout, start, end):
    ffmpeg(f"-i a.wav -af pan={layout}|c0=c0|c2=c1 x.{start}")
    assert copied(f"x.{start}", f"out.{end}") == ""
    assert probe(f"out.{end}")["streams"][0]["channel_layout"] == layout
    assert np.array_equal(decoded(f"out.{end}")[0], decoded(f"x.{start}")[0])
