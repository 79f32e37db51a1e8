"""A full disk, an odd file system, a failing ffmpeg and Ctrl-C: a whole file, or none."""

import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from media import PICTURE, ffmpeg, refused

from eval import product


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


@pytest.mark.parametrize(
    "words", ["wav", "flac", "mp3", "opus", "m4a", "aiff", "mkv", "mp3 --loudness -16"]
)
def test_a_full_disk_leaves_no_output(source, words):
    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    ending, *flags = words.split()
    ffmpeg(f"{PICTURE} -i a.wav -c:a flac x.mkv")
    line = refused("x.mkv", f"out.{ending}", *flags, preexec_fn=fill_disk, restore_signals=False)
    assert f"out.{ending}" in line


@pytest.mark.parametrize(
    "refusals",
    ["fsync,fchmod:error=EOPNOTSUPP", "fsync:error=EINVAL", "renameat2,link,linkat:error=EPERM"],
)
def test_a_folder_that_lacks_a_call_is_written_to(source, refusals):
    command = ["strace", "-f", "-o", "calls", "-e", f"inject={refusals}", product.COMMAND]
    subprocess.run([*command, "denoise", "a.wav", "out.wav", "--bypass"], check=True)
    assert "INJECTED" in Path("calls").read_text()
    assert np.array_equal(soundfile.read("out.wav")[0], source)
    assert sorted(os.listdir()) == ["a.wav", "calls", "out.wav"]


def test_a_sync_that_fails_is_an_error(source):
    command = ["strace", "-o", os.devnull, "-e", "inject=fsync:error=EIO", product.COMMAND]
    assert subprocess.run([*command, "denoise", "a.wav", "out.wav"]).returncode == 1
    assert os.listdir() == ["a.wav"]


@pytest.mark.parametrize("output", ["out.wav", "out.mp3"])
def test_ctrl_c_leaves_nothing(source, output, tmp_path):
    running = subprocess.Popen(
        [product.COMMAND, "denoise", "-", output, "--plot", "p.png", "--trace", "t.csv"],
        stdin=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    running.stdin.write(Path("a.wav").read_bytes()[:-999])
    running.stdin.flush()
    while len(os.listdir()) < 4:
        time.sleep(0.01)
    os.killpg(running.pid, signal.SIGINT)
    assert running.wait(30) == -signal.SIGINT and os.listdir() == ["a.wav"]


def test_a_full_standard_error_is_no_panic(source):
    with open("/dev/full", "w") as full:
        for words, status in [("a.wav out.wav", 0), ("b.wav out.wav", 1), ("a b --bits 3", 2)]:
            run = subprocess.run([product.COMMAND, "denoise", *words.split()], stderr=full)
            assert run.returncode == status
