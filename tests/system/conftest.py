"""Tests of the built bundles and command, on real recordings and in real hosts.

They need `cargo xtask bundle`, and STILLVOICE_DATA set as docs/development.md says.
"""

import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import built
import numpy as np
import pytest
import soundfile
from signals import RATE, voice_of

from eval import product

# All cases of these take little time, or share their work.
ALWAYS_WHOLE = {"formats", "ladspa", "python", "reference", "scores", "vst3"}
# These play minutes of scenes through the command, or wait for a sound server.
ALWAYS_SLOW = {"delivery", "destinations", "episodes", "microphone", "mixing", "music", "video"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Only a test's first case runs at every change. The others are left to a release."""
    seen = set()
    for item in items:
        subject = item.path.stem.removeprefix("test_")
        if subject in ALWAYS_WHOLE or item.get_closest_marker("slow"):
            continue
        if subject in ALWAYS_SLOW or item.function in seen:
            item.add_marker(pytest.mark.slow)
        seen.add(item.function)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("STILLVOICE_DATA")
    if not folder:
        pytest.fail("STILLVOICE_DATA is not set; see docs/development.md")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def recordings(data):
    return data / "corpus" / "eval"


@pytest.fixture(params=["Neural", "Look-ahead", "Adaptive", "Neural, Live", "Adaptive, Live"])
def denoise(request):
    def run(noisy, rate=RATE, flags=()):
        return built.run(
            noisy, rate, [*built.flags_of(product.SETTINGS[request.param]), *flags]
        ).output

    return run


@pytest.fixture(params=["speech-female", "speech-male"])
def voice(request, recordings):
    return voice_of(recordings / "voices" / f"{request.param}.flac")


@pytest.fixture
def source(recordings, tmp_path, monkeypatch):
    """Moves to a folder that has a real voice as a.wav: 24-bit stereo at 44.1 kHz."""
    monkeypatch.chdir(tmp_path)
    voice, rate = soundfile.read(recordings / "voices" / "speech-male.flac")
    soundfile.write("a.wav", np.c_[voice, -0.5 * np.roll(voice, 999)][:200_001] / 2, rate, "PCM_24")
    return soundfile.read("a.wav")[0]


@pytest.fixture(params=range(int(os.environ.get("STILLVOICE_SEEDS", 2))))
def draw(request, tmp_path, monkeypatch):
    """Moves to an empty folder. Gives the seeded source of a scene's voices, rooms and tunes."""
    monkeypatch.chdir(tmp_path)
    return np.random.default_rng(request.param)
