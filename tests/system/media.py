"""Makes and reads files with ffmpeg, and runs the command on them."""

import io
import json
import os
import re
import subprocess

import built
import numpy as np
import soundfile
from scipy import signal

PICTURE = "-f lavfi -i testsrc=s=64x48:r=10:d=6"


def ffmpeg(words, *more):
    command = ["ffmpeg", "-v", "error", "-y", *words.split(), *more]
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL
    ).stdout


def decoded(name, options=""):
    """ffmpeg's own decoding: samples by channel, and their rate."""
    stream = ffmpeg("-v fatal -i", f"file:{name}", *f"{options} -c:a pcm_f64le -f wav -".split())
    return soundfile.read(io.BytesIO(stream), always_2d=True)


def probe(name):
    questions = ["-show_streams", "-show_format", "-show_chapters", "-of", "json"]
    return json.loads(
        subprocess.check_output(["ffprobe", "-v", "error", *questions, f"file:{name}"])
    )


def tags(name):
    found = probe(name)
    texts = found["streams"][0].get("tags", {}) | found["format"].get("tags", {})
    return {key.lower(): value for key, value in texts.items()}


def stillvoice(*words, has_ffmpeg=True, flags=("--reduction", "0", "--force"), **options):
    """At Reduction 0, so that the output should be the input. `levels` has those lines' figures."""
    command = [built.COMMAND, "denoise", *flags, *words]
    environment = options.pop("env", os.environ if has_ffmpeg else {"PATH": ""})
    run = subprocess.run(command, capture_output=True, env=environment, timeout=300, **options)
    lines = run.stderr.decode().splitlines(keepends=True)
    run.stderr = "".join(line for line in lines if not line.startswith("levels: "))
    run.levels = [
        np.array(re.findall(r"(\S+) to (\S+) (?:LUFS|dB)", line), float).T
        for line in lines
        if line.startswith("levels: ")
    ]
    assert "panicked" not in run.stderr
    return run


def copied(name, output="out.wav", *flags, has_ffmpeg=True):
    """Must succeed. Returns the messages."""
    run = stillvoice(name, output, *flags, has_ffmpeg=has_ffmpeg)
    assert run.returncode == 0, run.stderr
    return run.stderr


def done(*words):
    """At the default settings. Must succeed. Returns the messages."""
    run = stillvoice(*words, flags=["--force"])
    assert run.returncode == 0, run.stderr
    return run.stderr


def refused(*words, **options):
    """Must fail in one line, and write nothing. Returns that line."""
    before = sorted(os.listdir())
    run = stillvoice(*words, **options)
    [line] = run.stderr.splitlines()
    assert run.returncode == 1 and sorted(os.listdir()) == before
    return line


def lag(samples, reference):
    """By how many samples the first channel is late."""
    return int(np.argmax(signal.correlate(samples[:, 0], reference[:, 0]))) - (len(reference) - 1)


def metered(name, before=""):
    """Loudness in LUFS and true peak in dBTP."""
    command = ["ffmpeg", "-nostdin", "-i", name, "-af", f"{before}ebur128=peak=true", "-f", "null"]
    log = subprocess.run([*command, "-"], capture_output=True, text=True).stderr
    figures = re.findall(r"(?:I|Peak): +(\S+) (?:LUFS|dBFS)", log.split("Summary:")[-1])
    return [float(figure) for figure in figures]
