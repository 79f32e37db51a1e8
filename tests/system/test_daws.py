"""The bundles in Ardour 7 and Qtractor, as Debian 12 packages them."""

import base64
import os
import shutil
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import built
import numpy as np
import pytest
import soundfile
from measures import db, error_db
from scipy import signal
from signals import at_level, fan, silence, voice_of

ARDOUR_LIBRARIES = "/usr/lib/ardour7"
RATE = 48_000


def attempt(command, home, timeout=120, **environment):
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), **environment}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=timeout)


def run(command, home, **environment):
    done = attempt(command, home, **environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def export(project, mix, home):
    """Ardour 7.3 has two races, with or without a plugin, and each gets more tries. Before the
    first sample, the export can deadlock with the disk thread. And if its poll for progress meets
    its end, two threads free the same memory. A plugin's fault would recur."""
    command = ["ardour7-export", "-b", "float", "-o", mix, project, "project"]
    for _ in range(4):
        try:
            done = attempt(command, home, timeout=30)
        except subprocess.TimeoutExpired as expired:
            assert b"Exporting" not in (expired.stdout or b""), "it hung with audio running"
            continue
        if done.returncode >= 0:
            assert done.returncode == 0, done.stdout + done.stderr
            return
    pytest.fail("every export crashed or never started")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    bundle = shutil.copytree(built.VST3, home / ".vst3" / built.VST3.name)
    # Ardour ignores a scan that is not newer than the plugin, by whole seconds.
    time.sleep(1.5)
    run(
        [f"{ARDOUR_LIBRARIES}/ardour-vst3-scanner", "-f", bundle],
        home,
        LD_LIBRARY_PATH=ARDOUR_LIBRARIES,
    )
    return home


def add_recording(project, take, track="voice", first_id=900_000):
    """Lua cannot import audio without the GUI, so this edits the project's XML."""
    tree = ElementTree.parse(project / "project.ardour")
    root, ticks = tree.getroot(), int(tree.find("TempoMap").get("superclocks-per-second")) // RATE
    sources = {}
    for channel, samples in enumerate(take.T):
        name, source_id = f"{track}{channel}.wav", str(first_id + channel)
        soundfile.write(
            project / "interchange" / "project" / "audiofiles" / name, samples, RATE, "FLOAT"
        )
        source = {
            "name": name,
            "type": "audio",
            "flags": "",
            "id": source_id,
            "channel": "0",
            "origin": "",
            "gain": "1",
        }
        ElementTree.SubElement(root.find("Sources"), "Source", source)
        sources |= {f"source-{channel}": source_id, f"master-source-{channel}": source_id}
    length = f"a{len(take) * ticks}"
    region = {
        "name": track,
        "id": str(first_id + 100),
        "type": "audio",
        "start": "a0",
        "length": f"{length}@a0",
        "channels": str(take.shape[1]),
    }
    [playlist] = (one for one in root.find("Playlists") if one.get("name").startswith(track))
    ElementTree.SubElement(playlist, "Region", region | sources)
    span = {
        "id": "900200",
        "name": "session",
        "start": "a0",
        "end": length,
        "flags": "IsSessionRange",
        "locked": "0",
    }
    if root.find("Locations/Location[@name='session']") is None:
        ElementTree.SubElement(root.find("Locations"), "Location", span)
    tree.write(project / "project.ardour", encoding="UTF-8", xml_declaration=True)


def set_latency(project, latency):
    """In the saved state, at its old length: Lua sees only parameters that can be automated."""
    tree = ElementTree.parse(project / "project.ardour")
    chunk = tree.find(".//vst3/chunk")
    state = base64.b64decode(chunk.text).replace(b'"studio"', f'"{latency}"'.ljust(8).encode())
    chunk.text = base64.b64encode(state).decode()
    tree.write(project / "project.ardour", encoding="UTF-8", xml_declaration=True)


@pytest.mark.parametrize(
    ("channels", "latency"),
    [(2, "studio"), (1, "studio"), (1, "live")],
)
def test_ardour_exports_a_denoised_and_aligned_track(home, recordings, tmp_path, channels, latency):
    noisy = soundfile.read(recordings / "field" / "4.flac")[0]
    project = tmp_path / "project"
    script = Path(__file__).with_name("ardour_project.lua")
    assert "reopened with Stillvoice" in run(["ardour7-lua", script, project, str(channels)], home)
    set_latency(project, latency)
    add_recording(project, np.stack([noisy, -noisy][:channels], axis=1))
    export(project, tmp_path / "mix.wav", home)

    mix = soundfile.read(tmp_path / "mix.wav")[0]
    assert len(mix) == len(noisy)
    assert np.argmax(signal.correlate(mix[:, 0], noisy)) == len(noisy) - 1

    def nearest(latency):
        """Ardour starts the plugin early, so its frames may fall anywhere in a hop."""
        flags = ["--reduction", "12", "--latency", latency, "--look-ahead", "off"]
        leads = range(0, RATE * 16 // 1000, 64)
        runs = (built.run(np.pad(noisy, (lead, 0)), RATE, flags).output[lead:] for lead in leads)
        return max(runs, key=lambda run: np.corrcoef(run, mix[:, 0])[0, 1])

    # The saved Reduction of 12 dB and the saved Latency must be in force.
    expected, other = nearest(latency), nearest("live" if latency == "studio" else "studio")
    output = mix[:, 0] * (expected @ expected) / (mix[:, 0] @ expected)
    assert error_db(output, expected) < min(-20, error_db(output, other))

    def floor_db(samples):
        return np.quantile([db(part) for part in np.array_split(samples[RATE:], 60)], 0.15)

    assert floor_db(noisy) - floor_db(output) == pytest.approx(12, abs=1.5)


@pytest.mark.slow
def test_ardour_feeds_the_sidechain(home, recordings, tmp_path):
    paths = (recordings / "voices" / f"speech-{who}.flac" for who in ("female", "male"))
    first, second = (at_level(voice_of(path)[: 3 * RATE], -24) for path in paths)
    host, guest = np.r_[silence(1), first, 0 * second], np.r_[silence(1), 0 * first, second]
    project = tmp_path / "project"
    run(["ardour7-lua", Path(__file__).with_name("ardour_sidechain.lua"), project], home)
    takes = {"host": host + 0.18 * np.roll(guest, 200), "guest": guest + 0.18 * np.roll(host, 200)}
    for index, (name, take) in enumerate(takes.items()):
        take += fan(len(take), -64, index)
        add_recording(project, take[:, None], name, 900_000 + 1000 * index)
    export(project, tmp_path / "mix.wav", home)

    mix = soundfile.read(tmp_path / "mix.wav")[0][:, 0]
    down = [
        db(a) - db(b)
        for a, b in zip(*(np.array_split(x, 35) for x in (takes["host"], mix)), strict=True)
    ]
    # In steps of 0.2 s. Ardour 7 sends a sidechain late by our delay, so some onsets pass.
    assert np.median(down[5:20]) < 1 and np.median(down[20:]) > 15


def test_qtractor_finds_the_clap():
    scanner = next(Path("/usr/lib").rglob("qtractor_plugin_scan"))
    request = f"CLAP:{built.VST3.with_suffix('.clap')}\n"
    found = subprocess.run([scanner], input=request, capture_output=True, text=True, timeout=60)
    assert found.stdout.startswith("CLAP|Stillvoice|2:2|"), found.stdout + found.stderr
