"""`stillvoice microphone` on a real PipeWire."""

import contextlib
import json
import random
import shutil
import tempfile
import time
from pathlib import Path

import built
import numpy as np
import pytest
from desktop import INPUTS, RATE, Desktop, wait_for
from measures import db
from signals import at_level, fan, silence, voice_of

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
            desktop.run(built.COMMAND, "microphone", "off")
            desktop.log_out()


@pytest.fixture
def change(desktop, recordings):
    """Records a noisy take. Gives by how many dB the pause has fallen, and checks the voice."""
    voice = at_level(voice_of(recordings / "voices" / "speech-male.flac")[: RATE * 3 // 2], -22)
    take = np.r_[silence(1.5), voice] + fan(3 * RATE, -46)

    def measure(recorder=None, gains=None):
        heard = desktop.heard(take if gains is None else np.outer(take, gains), recorder)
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
    assert change() == pytest.approx(30, abs=2)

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
    refusal = desktop.run(built.COMMAND, "microphone", "on", "--source", "stillvoice")
    assert refusal.returncode == 1 and '"usb"' in refusal.stderr

    desktop.unplug(usb, "usb")
    assert 'waiting for "usb"' in desktop.microphone("status")
    desktop.unplug(other, "built-in")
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
    assert change([*recorder, "--rate=48000", "--latency-msec=50"]) == pytest.approx(40, abs=2)
    desktop.microphone("off")
    assert "stillvoice" not in desktop.nodes()


@pytest.mark.parametrize("lure", ["a virtual source", "a monitor as the default"])
def test_the_speakers_never_reach_the_call(desktop, lure):
    usb = desktop.plug_in("usb")
    desktop.add_speakers()
    if lure == "a virtual source":
        desktop.plug_in("virtual", None, "other feed")
    desktop.microphone("on", "--source", "usb", "--reduction", "0")
    if lure == "a monitor as the default":
        desktop.run("pw-metadata", "0", "default.configured.audio.source", '{"name": "speakers"}')
    desktop.unplug(usb, "usb")
    assert not desktop.heard(fan(RATE, -20), sink="speakers").any()
    assert desktop.feeders("stillvoice.input") == set()


def test_a_call_stays_on_it_and_it_on_its_microphone(desktop):
    usb = desktop.plug_in("usb")
    desktop.microphone("on")
    desktop.call()

    def assert_route():
        wait_for("the microphone", lambda: desktop.feeders("stillvoice.input") == {"usb"})
        time.sleep(0.5)
        assert desktop.feeders("call") == {"stillvoice"}

    desktop.unplug(usb, "usb")
    wait_for("ours as the default", lambda: desktop.default_source() == "stillvoice")
    desktop.plug_in("usb")
    assert_route()
    desktop.plug_in("webcam", 3000, "other feed")
    desktop.make_default("webcam")
    desktop.start(
        "pw-record",
        "-P",
        '{"node.name": "moved"}',
        desktop.environment["XDG_RUNTIME_DIR"] + "/m.wav",
    )
    wait_for("another app", lambda: desktop.feeders("moved") == {"webcam"})
    # As the desktop's sound settings move an app.
    moved, ours = (str(desktop.nodes()[name]) for name in ("moved", "stillvoice"))
    desktop.run("pw-metadata", moved, "target.node", ours, "Spa:Id")
    wait_for("its move", lambda: desktop.feeders("moved") == {"stillvoice"})
    for flags in (["--reduction", "30"], ["--stereo-link"], []):
        desktop.microphone("on", *flags)
        assert_route()
        assert desktop.feeders("moved") == {"stillvoice"}


def test_the_microphone_is_open_only_while_an_app_listens(desktop):
    def is_open():
        nodes = (one["info"] for one in desktop.objects(":Node"))
        return any(it["props"]["node.name"] == "usb" and it["state"] == "running" for it in nodes)

    # Unlike a loopback, this has no stream that keeps it running.
    source = {"factory.name": "support.null-audio-sink", "media.class": "Audio/Source/Virtual"}
    source |= {"node.name": "usb", "audio.position": "MONO", "object.linger": True}
    desktop.run("pw-cli", "create-node", "adapter", json.dumps(source))
    wait_for("the source", lambda: "usb" in desktop.nodes())
    desktop.microphone("on")
    assert desktop.feeders("stillvoice.input") == {"usb"} and not is_open()
    call = desktop.call()
    wait_for("its opening", is_open)
    call.terminate()
    wait_for("its closing", lambda: not is_open())


def test_an_upgrade_that_fails_leaves_the_call_alone_and_one_that_works_takes_it(desktop, tmp_path):
    desktop.plug_in("usb")
    desktop.microphone("on")
    desktop.call()
    command = Path(shutil.copy(built.COMMAND, tmp_path))
    library = command.with_name(built.LADSPA.name)

    def state():
        files = {path: path.is_file() and path.read_bytes() for path in files_in(desktop.home)}
        return files, desktop.nodes()["stillvoice"], desktop.feeders("stillvoice.input")

    before = state()
    library.write_bytes(b"not a library")
    assert "cannot run the filter" in desktop.run(command, "microphone", "on").stderr
    assert state() == before and desktop.feeders("call") == {"stillvoice"}
    library.write_bytes(built.LADSPA.read_bytes() + b"newer")
    desktop.microphone("on", command=command)
    wait_for("the call", lambda: desktop.feeders("call") == {"stillvoice"})
    assert state()[1] != before[1] and state()[2] == {"usb"}


@pytest.mark.parametrize("gains", [(0, 0, 1, 0), (0, 1), (1, 1)])
def test_a_voice_on_any_input_arrives_at_its_level(desktop, change, gains):
    desktop.plug_in("interface", channels=INPUTS[: len(gains)])
    desktop.microphone("on")
    assert change(gains=gains) == pytest.approx(30, abs=2)


def test_one_input_can_be_picked(desktop, change):
    desktop.plug_in("interface", channels=INPUTS)
    assert "has 4" in desktop.run(built.COMMAND, "microphone", "on", "--input", "5").stderr
    desktop.microphone("on", "--input", "3")
    assert "input 3" in desktop.microphone("on", "--reduction", "10")
    assert change(gains=(3, 0, 1, 0)) == pytest.approx(10, abs=2)


def test_its_processes_end_with_the_server(desktop):
    desktop.plug_in("usb")
    desktop.microphone("on")
    assert len(processes_in(desktop.home)) == 2
    desktop.log_out()
    wait_for("their end", lambda: not processes_in(desktop.home))


def processes_in(home):
    def arguments(path):
        with contextlib.suppress(OSError):
            return path.read_bytes()

    return [it for it in Path("/proc").glob("*/cmdline") if bytes(home) in (arguments(it) or b"")]


@pytest.mark.parametrize("seed", range(3))
def test_random_plugging_and_switching(desktop, seed):
    draw, plugged, chosen, call = random.Random(seed), {}, None, None
    priorities = {"usb": 2000, "webcam": 2500, "virtual": None}
    desktop.add_speakers()
    for _ in range(24):
        step = draw.choice(["plug"] * 4 + ["on"] * 3 + ["default", "off"])
        name = draw.choice(list(priorities))
        if step == "plug" and name in plugged:
            desktop.unplug(plugged.pop(name), name)
        elif step == "plug":
            plugged[name] = desktop.plug_in(name, priorities[name], f"{name} feed")
        elif step == "default":
            named = json.dumps({"name": draw.choice([name, "speakers", "stillvoice"])})
            desktop.run("pw-metadata", "0", "default.configured.audio.source", named)
        elif step == "off" and call:
            desktop.unplug(call, "call")
            desktop.microphone("off")
            chosen, call = None, None
        elif step == "on" and (name in plugged or chosen):
            flags = draw.choice([[], ["--bleed"], ["--stereo-link"], ["--reduction", "30"]])
            if name in plugged and (not chosen or draw.random() < 0.5):
                chosen, flags = name, [*flags, "--source", name]
            desktop.microphone("on", *flags)
            call = call or desktop.call()
        if call:
            time.sleep(0.25)
            due = {chosen} & set(plugged)
            assert desktop.feeders("stillvoice.input") <= due, (step, name)
            wait_for("the link", lambda due=due: desktop.feeders("stillvoice.input") == due)
            assert desktop.feeders("call") == {"stillvoice"}, (step, name)


def test_what_is_missing_is_named_and_nothing_is_left(desktop, tmp_path):
    def refusal(command=built.COMMAND, **environment):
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
    alone = Path(shutil.copy(built.COMMAND, tmp_path / "bin"))
    assert "stillvoice_ladspa.so is missing" in refusal(alone)
    alone.with_name(built.LADSPA.name).write_bytes(b"not a library")
    assert "cannot run the filter" in refusal(alone)
    shutil.copy(built.LADSPA, alone.parent)
    assert "is on" in desktop.microphone("on", "--bleed", command=alone)
