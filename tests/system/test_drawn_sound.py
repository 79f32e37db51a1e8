"""Drawn voices, gains, leaks, rooms, cuts and orders of talkers, under every preset.

STILLVOICE_SEEDS draws more of them than CI does.
"""

import os

import built
import numpy as np
import pytest
from measures import db
from scenes import in_room, leak, turns
from scipy.ndimage import maximum_filter1d
from signals import RATE, fan

PRESETS = ["podcast", "audiobook", "streaming", "singing", "2021-paper", "video"]
BLOCK = RATE // 20


def scene(recordings, draw):
    """Each microphone's own dry voice, its noise, and all that it hears."""
    count = draw.integers(2, 4)
    order = [*draw.permutation(count), *draw.integers(count, size=2)]
    own, _ = turns(recordings, draw, order, draw.uniform(1.5, 3.5, len(order)))
    heard = np.array([in_room(recordings, draw, one, draw.uniform(8, 30)) for one in own])
    for here, there in zip(*np.nonzero(1 - np.eye(count)), strict=True):
        way = draw.uniform(-25, -6), draw.uniform(0.002, 0.012)
        heard[here] += leak(recordings, draw, own[there], *way)
    # An edit or a gate cuts to the room tone, in a word or not.
    for start in draw.integers(RATE, own.shape[1], draw.integers(3)):
        cut = slice(start, start + int(draw.uniform(0.2, 0.8) * RATE))
        own[:, cut] = heard[:, cut] = 0
    noise = np.array([fan(len(one), draw.uniform(-72, -50), draw.integers(99)) for one in own])
    gains = 10 ** (draw.uniform(-12, 12, (count, 1)) / 20)
    return gains * own, gains * noise, gains * (heard + noise)


def block_powers(sound):
    return np.square(sound[: len(sound) // BLOCK * BLOCK]).reshape(-1, BLOCK).mean(axis=1)


@pytest.mark.parametrize("seed", range(int(os.environ.get("STILLVOICE_SEEDS", 4))))
@pytest.mark.parametrize("bleed", ["off", "on"])
@pytest.mark.parametrize("preset", PRESETS)
def test_each_voice_is_kept_and_nothing_is_added(recordings, preset, bleed, seed):
    own, noise, heard = scene(recordings, np.random.default_rng([seed, PRESETS.index(preset)]))
    flags = ["--preset", preset, "--bleed", bleed, "--stereo-link", "off"]
    outputs = built.run(heard.T, RATE, flags).output.T
    for voice, room, whole, output in zip(own, noise, heard, outputs, strict=True):
        around = maximum_filter1d(block_powers(whole), 3)
        assert (block_powers(output) / around).max() < 10 ** (0.1 / 10)
        for start in range(0, len(voice) - RATE, RATE):
            second = slice(start, start + RATE)
            # The paper's tracker takes in some of a long vowel, and Classic may not differ from it.
            if db(voice[second]) > db(room) + 20 and preset != "2021-paper":
                kept = output[second] @ voice[second] / (whole[second] @ voice[second])
                assert 20 * np.log10(kept) > -3, f"at {start // RATE} s"
