"""The installed Python package."""

import copy
import importlib.metadata
import json
import pickle
import re
import sys
import threading
import typing
from pathlib import Path

import built
import cases
import numpy as np
import pytest
import soundfile
import stillvoice
from scipy.io import wavfile
from signals import RATE, fan, silence

from eval.product import ROOT


@pytest.fixture(scope="module")
def take(recordings):
    voice = np.r_[silence(0.5), cases.speeches(recordings)[0][: 3 * RATE // 2]]
    return (voice + fan(len(voice), -46)).astype(np.float32)


@pytest.mark.parametrize(
    ("rate", "controls"),
    [
        (48_000, {}),
        (44_100, {"preset": "podcast", "reduction": 12.5}),
        (16_000, {"mode": "Adaptive", "latency": "live", "stereo_link": True}),
    ],
)
def test_its_samples_are_the_commands(take, rate, controls):
    """Without Hum Removal, for which the command hears the start twice."""
    stereo, controls = np.c_[take, take[::-1]], controls | {"hum": False}
    expected = built.run(stereo, rate, built.flags_of(controls)).output
    assert np.array_equal(stillvoice.denoise(stereo, rate, **controls), expected)


def test_look_ahead_is_on_for_a_take_and_delays_only_a_stream_that_it_acts_on(take):
    usual, on, off = (
        stillvoice.denoise(take, RATE, **it)
        for it in ({}, {"look_ahead": True}, {"look_ahead": False})
    )
    assert np.array_equal(usual, on) and not np.array_equal(usual, off)
    streams = {}, {"preset": "podcast"}, {"preset": "podcast", "mode": "adaptive"}
    assert [stillvoice.Denoiser(RATE, 1, **it).latency for it in streams] == [1536, 4608, 1536]


def test_a_saved_preset_goes_by_its_name_or_its_file(take, tmp_path, monkeypatch):
    text = (ROOT / "tests" / "fixtures" / "preset-1.json").read_text(encoding="utf-8")
    file, saved = tmp_path / "stillvoice" / "presets" / "any.json", json.loads(text)
    file.parent.mkdir(parents=True)
    file.write_text(text, encoding="utf-8")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    with pytest.warns(UserWarning, match="snr_smoothing"):
        expected = stillvoice.denoise(take, RATE, **saved["controls"])
    for preset in (saved["name"], file, str(file)):
        assert np.array_equal(stillvoice.denoise(take, RATE, preset), expected)
    file.write_text(text[:99], encoding="utf-8")
    with pytest.raises(ValueError, match=r"any\.json: is damaged"):
        stillvoice.denoise(take, RATE, saved["name"])


def test_it_returns_what_it_was_given_and_leaves_that_alone(take):
    whole = np.round(take * 32_768).astype(np.int16)
    expected = stillvoice.denoise((whole / 32_768).astype(np.float32), RATE)
    wide = np.asfortranarray(np.c_[whole, whole, whole] / 32_768)
    for given in (
        whole,
        whole.astype(">i2"),
        wide[:, :1],
        wide[:, ::2],
        wide[::-1, 0].copy()[::-1],
    ):
        given.flags.writeable = False
        output, is_whole = stillvoice.denoise(given, RATE), given.dtype.kind == "i"
        assert (output.shape, output.dtype) == (given.shape, given.dtype)
        assert ((np.rint(expected * 32_768) if is_whole else expected) == output.T).all()


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1,), (5, 2), (1536,), (70_001, 3)])
def test_any_length_comes_back_aligned(shape):
    samples = np.random.default_rng(0).standard_normal(shape).astype(np.float32)
    assert np.array_equal(stillvoice.denoise(samples, 22_050, reduction=0), samples)


@pytest.mark.parametrize("kind", [np.int16, np.int32])
def test_integers_saturate(kind):
    ends = np.iinfo(kind)
    loud = np.array([ends.max // 2, ends.min // 2] * 999, kind)
    assert set(stillvoice.denoise(loud, RATE, reduction=0, output=12)) == {ends.max, ends.min}


def test_a_24_bit_wav_as_scipy_reads_it(take, tmp_path):
    soundfile.write(tmp_path / "take.wav", take, RATE, "PCM_24")
    whole, floats = wavfile.read(tmp_path / "take.wav")[1], soundfile.read(tmp_path / "take.wav")[0]
    output = stillvoice.denoise(whole, RATE)
    assert output.dtype == np.int32
    assert abs(output - stillvoice.denoise(floats, RATE) * 2**31).max() <= 0.5


@pytest.mark.parametrize("sample", [65_537.0, -2e9, 1e300, np.inf, np.nan])
def test_a_float_that_would_count_as_zero_is_refused(sample):
    block = np.r_[np.zeros(70_000), sample]
    for call in (
        lambda: stillvoice.denoise(block, RATE),
        lambda: stillvoice.speech_segments(block, RATE),
        lambda: stillvoice.Denoiser(RATE, 1).process(block),
    ):
        with pytest.raises(ValueError, match="full scale of 1"):
            call()


def test_the_loudest_float_that_is_taken_comes_through():
    samples = np.array([65_536.0, -65_536.0] * 999)
    assert np.array_equal(stillvoice.denoise(samples, RATE, reduction=0), samples)


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
)
def test_a_copy_is_a_fresh_stream_with_the_same_settings(take, twin):
    denoiser = stillvoice.Denoiser(RATE, 1, "streaming", reduction=9)
    first = denoiser.process(take)
    assert np.array_equal(twin(denoiser).process(take), first)


def test_the_package_has_the_credits():
    assert "CREDITS.md" in [path.name for path in importlib.metadata.files("stillvoice")]


def test_a_stream_in_any_blocks_is_the_whole_take_late_and_starts_anew_after_a_reset(take):
    denoiser = stillvoice.Denoiser(RATE, 1, "streaming")
    expected = stillvoice.denoise(take, RATE, "streaming")
    assert denoiser.latency == 384
    for edges in ([1, 1, 2, 70_000], range(480, len(take), 480)):
        output = np.concatenate([denoiser.process(block) for block in np.split(take, edges)])
        assert np.array_equal(output[384:], expected[:-384])
        denoiser.reset()


@pytest.mark.parametrize(
    ("shape", "kind", "rate", "controls", "words"),
    [
        ((2, 999), "f4", RATE, {}, r"\(2, 999\).*samples\.T"),
        ((1, 20), "f4", RATE, {}, r"samples\.T"),
        ((9, 2, 2), "f4", RATE, {}, r"shape.*\(9, 2, 2\)"),
        ((99, 0), "f4", RATE, {}, "0 channels"),
        ((99, 33), "f4", RATE, {}, "33 channels"),
        ((99,), "u1", RATE, {}, "not uint8"),
        ((99,), "f4", 44.1, {}, "sample rate 44.1"),
        ((99,), "f4", "48k", {}, "rate"),
        ((99,), "f4", RATE, {"preset": "radio"}, "'podcast'.*not 'radio'"),
        ((99,), "f4", RATE, {"redcution": 9}, "'redcution'.*'reduction'"),
        ((99,), "f4", RATE, {"reduction": 61}, "reduction.* 0 to 60 dB, not 61"),
        ((99,), "f4", RATE, {"strength": np.nan}, "strength.*not nan"),
        ((99,), "f4", RATE, {"declick": True}, "declick.*not True"),
        ((99,), "f4", RATE, {"hum": "off"}, "hum must be True or False, not 'off'"),
        ((99,), "f4", RATE, {"mode": 1}, "mode.*'neural'.*not 1"),
    ],
)
def test_a_refusal_names_its_cause(shape, kind, rate, controls, words):
    with pytest.raises((TypeError, ValueError), match=words):
        stillvoice.denoise(np.zeros(shape, kind), rate, **controls)


@pytest.mark.parametrize(
    ("channels", "shape", "words"),
    [(2, (2, 480), r"samples\.T"), (2, (480,), "channels=2"), (1, (480, 2), "channels=1")],
)
def test_a_stream_refuses_another_layout(channels, shape, words):
    with pytest.raises(ValueError, match=words):
        stillvoice.Denoiser(RATE, channels).process(np.zeros(shape))


def test_another_thread_runs_while_it_works(take):
    """With this interval, the other thread gets the GIL only when it is let go of."""
    engine, block = stillvoice._engine.Engine(RATE, 1, None, {}), np.tile(take, (1, 20))
    order, interval, go = [], sys.getswitchinterval(), threading.Event()
    other = threading.Thread(target=lambda: (go.wait(), order.append("other")))
    sys.setswitchinterval(1000)
    try:
        other.start()
        go.set()
        engine.process(block)
        order.append("done")
        other.join()
    finally:
        sys.setswitchinterval(interval)
    assert order == ["other", "done"]


def test_speech_segments_are_where_either_channel_speaks(recordings):
    first, second = (voice[RATE // 2 : 2 * RATE] for voice in cases.speeches(recordings))
    left, right = np.r_[silence(1), first, silence(3)], np.r_[silence(4), second]
    noise = np.c_[fan(len(left), -46), fan(len(left), -46, 1)]
    segments = stillvoice.speech_segments(np.c_[left, right] + noise, RATE)
    assert np.array(segments) == pytest.approx(np.array([(1, 2.5), (4, 5.5)]), abs=0.2)
    assert stillvoice.speech_segments(noise, RATE) == stillvoice.speech_segments([], RATE) == []


def test_a_control_that_cannot_act_gets_a_warning():
    with pytest.warns(UserWarning) as caught:
        stillvoice.denoise(np.zeros(999), RATE, "streaming", declick=100, declip=False, strength=9)
    assert [str(it.message) for it in caught] == ["declick: Needs Studio latency"]


def test_the_types_and_the_docstrings_have_every_preset_and_control():
    described = dict(
        re.findall(r"^(\w+) : (.*), default", stillvoice.denoise.__doc__, re.MULTILINE)
    )
    hints = typing.get_type_hints(stillvoice.Controls)
    assert list(hints) == list(described)
    for name, hint in hints.items():
        choices = f"one of {', '.join(map(repr, typing.get_args(hint)))}"
        assert described[name].startswith({float: "a number", bool: "True"}.get(hint, choices))
    presets = re.findall(r"^    '(.*?)':", stillvoice.Denoiser.__doc__, re.MULTILINE)
    assert tuple(presets) == typing.get_args(stillvoice.Preset)
    assert pickle.loads(pickle.dumps(stillvoice.denoise)) is stillvoice.denoise


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_examples_run(page, take, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("take.wav", take, RATE)
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {})
    assert soundfile.info(Path("clean.wav")).frames == len(take)
