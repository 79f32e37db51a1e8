"""`stillvoice microphone` on a real PipeWire."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from desktop import RATE, Desktop, wait_for
from measures import db
from signals import at_level, fan, silence, voice_of

from eval import product

AWKWARD = 'Zoë\'s "USB" mic } # $(touch x) \\'


@pytest.fixture
def desktop(tmp_path):
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as runtime:
        desktop = Desktop(tmp_path / "a home's $name", Path(runtime))
        try:
            desktop.log_in()
            yield desktop
        finally:
            desktop.run(product.COMMAND, "microphone", "off")
            desktop.log_out()


@pytest.fixture
def change(desktop, recordings):
    """Records a noisy take. Gives by how many dB the pause has fallen, and checks the voice."""
    voice = at_level(voice_of(recordings / "voices" / "speech-male.flac")[: RATE * 3 // 2], -22)
    take = np.r_[silence(1.5), voice] + fan(3 * RATE, -46)

    def measure(recorder=None):
        heard = desktop.heard(take, recorder)
        # By blocks, so that a dropout on a busy machine does not matter.
        blocks = heard[: len(heard) // 2400 * 2400].reshape(-1, 2400)
        levels = [level for level in map(db, blocks) if level > -120]
        assert max(levels) == pytest.approx(max(map(db, take.reshape(-1, 2400))), abs=2)
        return -46 - np.quantile(levels, 0.3)

    return measure


def files_in(folder):
    return sorted(folder.rglob("*"))


def test_on_a_second_on_and_off(desktop, change):
    desktop.plug_in(AWKWARD)
    wait_for("a default", lambda: desktop.default_source() == AWKWARD)
    before = files_in(desktop.home), desktop.nodes()
    assert "is off" in desktop.microphone("status")

    said = desktop.microphone("on")
    assert "--latency live" in said and "8.0 ms" in said and "Zoë" in said
    assert desktop.feeders("stillvoice.input") == {AWKWARD}
    assert change() == pytest.approx(20, abs=2)

    source = desktop.nodes()["stillvoice"]
    desktop.microphone("on", "--preset", "podcast", "--reduction", "10", "--latency", "monitor")
    said = desktop.microphone("status")
    assert "--reduction 10" in said and "--dereverb 100" in said and "4.0 ms" in said
    assert desktop.nodes()["stillvoice"] == source, "a call would be cut off"
    assert change() == pytest.approx(10, abs=2)
    assert desktop.default_source() == AWKWARD

    desktop.microphone("off")
    assert (files_in(desktop.home), desktop.nodes()) == before
    assert desktop.default_source() == AWKWARD


def test_as_the_default_it_never_hears_itself_and_survives_unplugging(desktop, change):
    other, usb = desktop.plug_in("built-in", 2500, "other feed"), desktop.plug_in("usb")
    desktop.make_default("usb")
    desktop.microphone("on")
    desktop.make_default("stillvoice")
    desktop.microphone("on", "--reduction", "30")
    assert desktop.feeders("stillvoice.input") == {"usb"}
    refusal = desktop.run(product.COMMAND, "microphone", "on", "--source", "stillvoice")
    assert refusal.returncode == 1 and '"usb"' in refusal.stderr

    usb.terminate()
    wait_for("the other", lambda: 'until "usb" is back' in desktop.microphone("status"))
    other.terminate()
    wait_for("none", lambda: "waiting" in desktop.microphone("status"))
    desktop.plug_in("usb")
    wait_for("its return", lambda: desktop.feeders("stillvoice.input") == {"usb"})
    assert change() == pytest.approx(30, abs=2)

    desktop.plug_in("headset", feed="third feed")
    desktop.microphone("on", "--source", "The headset")
    assert desktop.feeders("stillvoice.input") == {"headset"}


def test_it_is_back_after_a_login_and_serves_pulseaudio_apps(desktop, change):
    desktop.plug_in("usb")
    desktop.microphone("on", "--preset", "streaming")
    desktop.log_out()
    desktop.log_in()
    # The microphone comes later than our source, as a USB device does.
    wait_for("the source", lambda: "stillvoice" in desktop.nodes())
    desktop.plug_in("usb")
    wait_for("the link", lambda: desktop.feeders("stillvoice.input") == {"usb"})
    wait_for("the default", lambda: desktop.default_source() == "usb")
    desktop.start("pipewire-pulse")
    wait_for("Pulse", lambda: "Stillvoice" in desktop.run("pactl", "list", "sources").stdout)
    recorder = ["parecord", "-d", "stillvoice", "--channels=1", "--format=float32le"]
    assert change([*recorder, "--rate=48000", "--latency-msec=50"]) == pytest.approx(30, abs=2)
    desktop.microphone("off")
    assert "stillvoice" not in desktop.nodes()


def test_it_never_takes_the_speakers_for_a_microphone(desktop):
    usb = desktop.plug_in("usb")
    speakers = '{"media.class": "Audio/Sink", "node.name": "speakers", "priority.session": 1000}'
    desktop.start("pw-loopback", "-i", speakers, "-o", '{"node.autoconnect": false}')
    wait_for("speakers", lambda: "speakers" in desktop.nodes())
    desktop.microphone("on")
    usb.terminate()
    wait_for("a new default", lambda: desktop.default_source() not in ("usb", None))
    assert desktop.feeders("stillvoice.input") == set()


def test_what_is_missing_is_named_and_nothing_is_left(desktop, tmp_path):
    def refusal(command=product.COMMAND, **environment):
        before, done = (
            files_in(desktop.home),
            desktop.run(command, "microphone", "on", **environment),
        )
        assert done.returncode == 1 and files_in(desktop.home) == before
        [line] = done.stderr.splitlines()
        return line

    assert "no microphone" in refusal()
    assert "install pipewire" in refusal(PATH=str(tmp_path))
    assert "does not answer" in refusal(XDG_RUNTIME_DIR=str(tmp_path))
    desktop.plug_in("usb")
    # As `cargo install` leaves it, and then as in an archive.
    (tmp_path / "bin").mkdir()
    alone = Path(shutil.copy(product.COMMAND, tmp_path / "bin"))
    assert "stillvoice_ladspa.so is missing" in refusal(alone)
    alone.with_name(product.LADSPA.name).write_bytes(b"not a library")
    assert "cannot run the filter" in refusal(alone)
    shutil.copy(product.LADSPA, alone.parent)
    assert "is on" in desktop.microphone("on", "--bleed", command=alone)
