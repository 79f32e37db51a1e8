"""Bleed takes a leak once it is proved, and never a microphone's own talker."""

import built
import numpy as np
import pedalboard
import pytest
import soundfile
from measures import db, kept_db
from media import stillvoice
from scenes import late, leak, turns
from signals import RATE, fan


def over_fans(tracks):
    return [track + fan(len(track), -66, seed) for seed, track in enumerate(tracks)]


def with_and_without(tracks):
    """The command's outputs for these files of one take, with Bleed on and off."""
    names = [f"{index}.wav" for index in range(len(tracks))]
    for name, track in zip(names, tracks, strict=True):
        soundfile.write(name, track, RATE, "FLOAT")
    for switch in ("on", "off"):
        assert stillvoice(*names, f"{switch}/", flags=["--bleed", switch]).returncode == 0
    return [[soundfile.read(f"{switch}/{name}")[0] for name in names] for switch in ("on", "off")]


def worst_second(on, off, span):
    starts = range(span.start, span.stop - RATE // 2, RATE)
    seconds = [slice(start, min(start + RATE, span.stop)) for start in starts]
    return min(kept_db(on[one], off[one]) for one in seconds if db(off[one]) > db(off[span]) - 10)


def test_a_plain_leak_falls_15_db(recordings, draw):
    (host, guest), spans = turns(recordings, draw, [0, 1, 0, 1], [4] * 4)
    pairs = ((host, guest), (guest, host))
    tracks = over_fans([a + leak(recordings, draw, b, -15) for a, b in pairs])
    on, off = with_and_without(tracks)
    assert all(worst_second(on[who], off[who], span) > -1 for who, span in spans)
    # Against the input, since the network by itself takes some of a faint voice.
    leaks = [(1 - who, slice(span.start + RATE, span.stop)) for who, span in spans]
    assert np.mean([db(tracks[side][turn]) - db(on[side][turn]) for side, turn in leaks]) > 15


@pytest.mark.parametrize(("gain_db", "leak_db"), [(12, -10), (6, -6), (20, -10)])
def test_a_host_who_is_louder_in_the_guests_microphone(recordings, draw, gain_db, leak_db):
    (host, guest), spans = turns(recordings, draw, [0, 1], [8, 3])
    pairs = ((host, guest), (guest, host))
    tracks = over_fans([a + leak(recordings, draw, b, leak_db) for a, b in pairs])
    tracks[1] *= 10 ** (gain_db / 20)
    on, off = with_and_without(tracks)
    assert worst_second(on[0], off[0], spans[0][1]) > -1
    plugin = pedalboard.load_plugin(str(built.VST3), {"bleed": True})
    assert worst_second(plugin(np.array(tracks, "f4"), RATE)[0], off[0], spans[0][1]) > -1


@pytest.mark.parametrize("extra", ["the recorder's mix", "a safety copy"])
def test_a_mix_or_a_copy_is_no_other_microphone(recordings, draw, extra):
    (host, guest), spans = turns(recordings, draw, [0, 1, 0], [4] * 3)
    pairs = ((host, guest), (guest, host))
    tracks = over_fans([a + leak(recordings, draw, b, -15) for a, b in pairs])
    tracks.append(tracks[0] / 4 if extra == "a safety copy" else 1.26 * (tracks[0] + tracks[1]))
    on, off = with_and_without(tracks)
    for who, span in spans:
        assert worst_second(on[who], off[who], span) > -1
        if who == 0 or extra == "the recorder's mix":
            assert worst_second(on[2], off[2], span) > -1


def test_a_host_who_returns_through_the_guests_loudspeakers(recordings, draw):
    (host, guest), spans = turns(recordings, draw, [0, 1, 0], [5, 3, 5])
    on, off = with_and_without(
        over_fans([host, guest + late(leak(recordings, draw, host, -3), 0.15)])
    )
    assert all(worst_second(on[who], off[who], span) > -1 for who, span in spans)


@pytest.mark.parametrize("away_db", [6, 12])
def test_a_talker_who_drifts_from_her_microphone(recordings, draw, away_db):
    (host, guest), spans = turns(recordings, draw, [0, 1, 0], [4, 4, 6])
    nearness = np.interp(np.arange(len(host)) / RATE, [9, 12], [1, 10 ** (-away_db / 20)])
    tracks = [host * nearness + leak(recordings, draw, guest, -15)]
    on, off = with_and_without(over_fans([*tracks, guest + leak(recordings, draw, host, -15)]))
    assert all(worst_second(on[who], off[who], span) > -1 for who, span in spans)


def test_a_microphone_that_comes_late_by_the_delay(recordings, draw):
    (host, guest), spans = turns(recordings, draw, [0, 1, 0, 1], [4] * 4)
    pairs = ((host, guest), (guest, host))
    tracks = over_fans([a + leak(recordings, draw, b, -15) for a, b in pairs])
    tracks[1] = np.roll(tracks[1], RATE * 32 // 1000)
    on, off = with_and_without(tracks)
    assert all(worst_second(on[who], off[who], span) > -1 for who, span in spans)
    assert db(off[0][spans[3][1]]) - db(on[0][spans[3][1]]) > 3
