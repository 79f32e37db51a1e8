"""The bundles in Ardour 7 and Qtractor, as Debian 12 packages them."""

import os
import shutil
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from measures import db, error_db
from scipy import signal

from eval import product

ARDOUR_LIBRARIES = "/usr/lib/ardour7"
RATE = 48_000


def run(command, home, **environment):
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), **environment}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    bundle = shutil.copytree(product.VST3, home / ".vst3" / product.VST3.name)
    # Ardour ignores a scan that is not newer than the plugin, by whole seconds.
    time.sleep(1.5)
    run(
        [f"{ARDOUR_LIBRARIES}/ardour-vst3-scanner", "-f", bundle],
        home,
        LD_LIBRARY_PATH=ARDOUR_LIBRARIES,
    )
    return home


def add_recording(project, take):
    """Lua cannot import audio without the GUI, so this edits the project's XML."""
    tree = ElementTree.parse(project / "project.ardour")
    root, ticks = tree.getroot(), int(tree.find("TempoMap").get("superclocks-per-second")) // RATE
    sources = {}
    for channel, samples in enumerate(take.T):
        name, source_id = f"take{channel}.wav", str(900_000 + channel)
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
        "name": "take",
        "id": "900100",
        "type": "audio",
        "start": "a0",
        "length": f"{length}@a0",
        "channels": str(take.shape[1]),
    }
    ElementTree.SubElement(root.find("Playlists/Playlist"), "Region", region | sources)
    span = {
        "id": "900200",
        "name": "session",
        "start": "a0",
        "end": length,
        "flags": "IsSessionRange",
        "locked": "0",
    }
    ElementTree.SubElement(root.find("Locations"), "Location", span)
    tree.write(project / "project.ardour", encoding="UTF-8", xml_declaration=True)


@pytest.mark.parametrize("channels", [1, 2])
def test_ardour_exports_a_denoised_and_aligned_track(home, recordings, tmp_path, channels):
    noisy = soundfile.read(recordings / "field" / "4.flac")[0]
    project = tmp_path / "project"
    script = Path(__file__).with_name("ardour_project.lua")
    assert "reopened with Stillvoice" in run(["ardour7-lua", script, project, str(channels)], home)
    add_recording(project, np.stack([noisy, -noisy][:channels], axis=1))
    run(["ardour7-export", "-b", "float", "-o", tmp_path / "mix.wav", project, "project"], home)

    mix = soundfile.read(tmp_path / "mix.wav")[0]
    assert len(mix) == len(noisy)
    assert np.argmax(signal.correlate(mix[:, 0], noisy)) == len(noisy) - 1
    # The saved Reduction of 12 dB must be in force. Ardour's frames start elsewhere than the
    # command's, so the two agree closely but not exactly.
    expected = product.run(noisy, RATE, ["--reduction", "12"]).output
    output = mix[:, 0] * (expected @ expected) / (mix[:, 0] @ expected)
    assert error_db(output, expected) < -20

    def floor_db(samples):
        return np.quantile([db(part) for part in np.array_split(samples[RATE:], 60)], 0.15)

    assert floor_db(noisy) - floor_db(output) == pytest.approx(12, abs=1.5)


def test_qtractor_finds_the_clap():
    scanner = next(Path("/usr/lib").rglob("qtractor_plugin_scan"))
    request = f"CLAP:{product.VST3.with_suffix('.clap')}\n"
    found = subprocess.run([scanner], input=request, capture_output=True, text=True, timeout=60)
    assert found.stdout.startswith("CLAP|Stillvoice|2:2|"), found.stdout + found.stderr
