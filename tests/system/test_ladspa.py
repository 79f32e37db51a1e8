"""The LADSPA library in ffmpeg and in LADSPA's own tools."""

import subprocess

import built
import numpy as np
import pedalboard
import pytest
import soundfile
from measures import error_db
from media import ffmpeg


@pytest.mark.parametrize(
    ("label", "controls", "parameters"),
    [
        ("mono", "", {}),
        ("stereo", "", {}),
        (
            "mono",
            ":c=c0=1|c2=12|c10=1",
            {"mode": "Adaptive", "reduction_db": 12, "latency": "Live"},
        ),
    ],
)
def test_ffmpeg_gives_the_vst3s_samples(recordings, tmp_path, label, controls, parameters):
    noisy, rate = soundfile.read(recordings / "field" / "4.flac", 200_000, dtype="float32")
    noisy = np.c_[noisy, noisy[::-1]][:, : 1 + (label == "stereo")]
    soundfile.write(tmp_path / "in.wav", noisy, rate, "FLOAT")
    # With `l`, ffmpeg takes out the delay that the library reports.
    chain = f"ladspa=f={built.LADSPA}:p=stillvoice_{label}:l=1{controls}"
    output = np.frombuffer(
        ffmpeg("-i", tmp_path / "in.wav", "-af", chain, "-f", "f32le", "-"), "f4"
    )
    plugin = pedalboard.load_plugin(str(built.VST3), parameters)
    # pedalboard hands over parameters with the first block, and knows the delay only then.
    plugin(0 * noisy, rate)
    expected = plugin(noisy, rate)
    assert error_db(output.reshape(noisy.shape), expected) < -100 < error_db(expected, noisy)


def test_analyseplugin_lists_the_ports_and_no_window_system_is_linked():
    listed = subprocess.check_output(["analyseplugin", built.LADSPA], text=True)
    for port in ('"Reduction" input, control, 0 to 60, default 30', '"latency" output, control'):
        assert listed.count(port) == 2
    assert not any(name in built.LADSPA.read_bytes() for name in (b"libX11", b"clap_entry"))
