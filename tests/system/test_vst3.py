"""The bundled VST3 in pedalboard."""

import built
import numpy as np
import pedalboard
import pytest
import soundfile
from measures import db, error_db

from eval import product


def load(**parameters):
    return pedalboard.load_plugin(str(built.VST3), parameters)


def pauses_and_peaks(noisy, rate):
    """Masks of the quietest and the loudest fifth, in blocks of 0.1 s."""
    block = rate // 10
    levels = np.square(noisy[: len(noisy) // block * block]).reshape(-1, block).mean(axis=1)
    levels = np.pad(np.repeat(levels, block), (0, len(noisy) % block), "edge")
    return levels <= np.quantile(levels, 0.2), levels >= np.quantile(levels, 0.8)


@pytest.mark.parametrize("mode", product.MODES)
@pytest.mark.parametrize("pattern", ["noizeus/noisy/*car*", "field/4.flac"])
def test_the_noise_falls_and_the_voice_stays(recordings, pattern, mode):
    noisy, rate = soundfile.read(min(recordings.glob(pattern)), dtype="float32")
    plugin = load(mode=mode)
    output = plugin(noisy, rate)
    assert plugin.reported_latency_samples == rate * 0.032
    pauses, peaks = pauses_and_peaks(noisy, rate)
    assert db(noisy[pauses]) - db(output[pauses]) > 6
    voice_db = 10 * np.log10(np.mean(noisy[peaks] ** 2) - np.mean(noisy[pauses] ** 2))
    # At 5 dB SNR the published method takes a good part of the voice with the noise.
    assert db(output[peaks]) - voice_db > (-6 if mode == "Classic" else -4)
    # The command listens ahead for hum, which a plugin cannot.
    command = built.run(noisy, rate, ["--mode", mode, "--hum", "off", "--look-ahead", "off"]).output
    assert error_db(load(mode=mode, hum_removal=False)(noisy, rate), command) < -100


def test_one_instance_goes_from_mono_to_stereo_and_back(recordings):
    noisy, rate = soundfile.read(recordings / "field" / "4.flac", 100_000, dtype="float32")
    plugin, expected = load(hum_removal=False), load(hum_removal=False)(noisy, rate)
    for channels in (1, 2, 1, 2):
        output = plugin(np.tile(noisy, (channels, 1)), rate)
        assert len(output) == channels and error_db(output, expected) < -100


def test_a_learned_profile_is_saved_and_loaded(recordings):
    noisy, rate = soundfile.read(recordings / "field" / "4.flac", dtype="float32")
    first = load(noise_profile="Learn")
    first(np.random.default_rng(1).normal(0, 0.02, rate).astype(np.float32), rate, reset=False)
    first.noise_profile = "Hold"
    # A VST3 parameter reaches the plugin with the next block.
    first(np.zeros(64, np.float32), rate, reset=False)
    second = load()
    second.raw_state = first.raw_state
    held = first(noisy, rate)
    assert error_db(second(noisy, rate), held) < -60
    assert error_db(load(noise_profile="Hold")(noisy, rate), held) > -30
