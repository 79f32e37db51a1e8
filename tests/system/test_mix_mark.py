"""A mix carries a mark. It replaces only a file that has one, and is no microphone."""

import os

import numpy as np
import pytest
from media import PICTURE, copied, decoded, ffmpeg, refused, stillvoice, tags


@pytest.mark.parametrize(
    ("first", "ending"),
    [("x.mp3", it) for it in ["wav", "flac", "mp3", "m4a", "opus", "ogg", "aiff", "caf", "mov"]]
    + [("x.mp4", it) for it in ["mp4", "mov", "mkv"]],
)
def test_a_mix_replaces_a_mix_and_no_other_file(source, first, ending):
    ffmpeg("-i a.wav -t 0.5 b.wav")
    picture = PICTURE if first == "x.mp4" else ""
    ffmpeg(f"{picture} -i b.wav -t 0.5 -metadata title=Mine -metadata keywords=birds {first}")
    ffmpeg(f"-i b.wav take.{ending}")
    assert "may be missing" in refused(first, "b.wav", f"take.{ending}")
    for _ in range(2):
        assert "the tag" not in copied(first, "b.wav", f"mix.{ending}")
    if ending in ("mp4", "mkv"):
        assert tags(f"mix.{ending}")["title"] == "Mine"
        assert tags(f"mix.{ending}")["keywords"] == "birds; stillvoice-mix"


def test_an_earlier_episode_is_no_microphone(source):
    os.mkdir("mics")
    ffmpeg("-i a.wav -t 2 mics/a.wav")
    ffmpeg("-i a.wav -af areverse,volume=0.001 -t 2 mics/b.wav")
    copied("mics", "mics/episode.mp3")
    ffmpeg("-i a.wav -t 1 mics/a.wav")
    said = stillvoice("mics", "mics/v2.wav", "--level", "off").stderr
    assert "episode.mp3: skipped: it is an earlier mix" in said
    sound, rate = decoded("mics/v2.wav")
    assert np.abs(sound[int(1.2 * rate) :]).max() < 0.01
