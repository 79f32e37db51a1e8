"""Files as other programs write them."""

import subprocess
import warnings

import numpy as np
import pytest
import soundfile
from measures import error_db
from media import stillvoice
from scipy.io import wavfile

# Broken or exotic, with a word of the reason that must be given.
REFUSED = {
    "pcmwaveformat-24bit-4byte-48kHz-stereo": "low end",
    "waveformatextensible-24bit-4byte-48kHz-stereo": "low end",
    "test-1234Hz-le-1ch-10S-20bit-extra": "1234 Hz",
    "test-44100Hz-2ch-32bit-float-be": "big-endian",
    "test-44100Hz-be-1ch-4bytes": "big-endian",
    "test-8000Hz-be-3ch-5S-24bit": "big-endian",
    "test-44100Hz-le-1ch-4bytes-early-eof-no-data": "no audio",
    "test-44100Hz-le-1ch-4bytes-incomplete-chunk": "incomplete",
    "test-8000Hz-le-3ch-5S-24bit-inconsistent": "contradicts",
    **{f"test-8000Hz-le-3ch-5S-{bits}bit": f"{bits}-bit" for bits in (36, 45, 53, 64)},
}


def read_wav(path):
    try:
        return soundfile.read(path)
    except soundfile.LibsndfileError:
        with warnings.catch_warnings(action="ignore"):
            rate, samples = wavfile.read(path)
        return samples / -float(np.iinfo(samples.dtype).min), rate


def test_each_wav_form_comes_back_or_is_refused(data, tmp_path):
    paths = sorted((data / "corpus" / "wav-forms").rglob("*.wav"))
    assert len(paths) > len(REFUSED)
    for path in paths:
        output = tmp_path / path.name
        run = stillvoice(path, output)
        if path.stem in REFUSED:
            assert run.returncode == 1 and not output.exists(), path.name
            [line] = run.stderr.splitlines()
            assert path.name in line and REFUSED[path.stem] in line.split(path.name)[1]
        else:
            assert run.returncode == 0, run.stderr
            (before, rate), (after, rate_after) = read_wav(path), soundfile.read(output)
            assert rate == rate_after and np.array_equal(before, after), path.name


@pytest.mark.parametrize(
    ("name", "codec", "subtype"),
    [
        ("a.aiff", "pcm_s24be", "PCM_24"),
        ("a.aiff", "pcm_s8", "PCM_U8"),
        ("a.aiff", "pcm_f32be", "FLOAT"),
        ("a.caf", "pcm_s16le", "PCM_16"),
        ("a.caf", "pcm_f32le", "FLOAT"),
        ("a.caf", "alac", "PCM_24"),
        ("a.flac", "flac", "PCM_24"),
        ("a.m4a", "alac", "PCM_24"),
        ("a.m4a", "aac", "FLOAT"),
        ("a.mp3", "libmp3lame", "FLOAT"),
        ("a.ogg", "libvorbis", "FLOAT"),
    ],
)
def test_other_formats_keep_their_length_and_timing(recordings, tmp_path, name, codec, subtype):
    voice, rate = soundfile.read(recordings / "voices" / "speech-male.flac")
    stereo = np.stack([voice, -0.5 * voice], axis=1)[:100_001]
    soundfile.write(tmp_path / "source.wav", stereo, rate, "PCM_24")
    encode = ["ffmpeg", "-v", "error", "-i", "source.wav", "-c:a", codec, "-b:a", "256k", name]
    subprocess.run(encode, cwd=tmp_path, check=True)
    misnamed = (tmp_path / name).rename(tmp_path / "Prise é.WAV")

    run = stillvoice(misnamed, tmp_path / "out.wav")
    assert (run.returncode, run.stderr) == (0, "")
    output, output_rate = soundfile.read(tmp_path / "out.wav")
    assert (output.shape, output_rate) == (stereo.shape, rate)
    assert soundfile.info(tmp_path / "out.wav").subtype == subtype
    # One sample of misalignment would give about −15 dB.
    assert error_db(output, stereo) < -25

    whole = misnamed.read_bytes()
    misnamed.write_bytes(whole[: len(whole) * 2 // 3])
    run = stillvoice(misnamed, tmp_path / "cut.wav")
    [line] = run.stderr.splitlines()
    # MP4 and ALAC in CAF have their index at the end, and cannot be read without it.
    indexed = name == "a.m4a" or codec == "alac"
    assert run.returncode == indexed and (indexed or "cut off" in line), line
