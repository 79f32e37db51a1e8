"""Neural keeps all that a mouth does, and removes what a tracker cannot follow.

The limits are steps of loudness, so that they hold for any good network and not for one checkpoint.
"""

import built
import cases
import numpy as np
import pytest
from signals import RATE, voice_of

from eval import product

SETTINGS = ["Neural", "Neural, Live", "Look-ahead"]
# Changes of level, in dB.
JUST_NOTICEABLE, PLAIN, LARGE, HALF_AS_LOUD = 1, 3, 6, 10
# The fan of `pause_depth` is at −56 dBFS. This much takes it under the least step of 16-bit audio.
DOWN_TO_SILENCE = 96 - 56


@pytest.fixture(params=SETTINGS)
def denoise(request):
    def run(noisy, flags=()):
        return built.run(
            noisy, RATE, [*built.flags_of(product.SETTINGS[request.param]), *flags]
        ).output

    return run


@pytest.fixture(params=[np.asarray, cases.over_a_desk], ids=["dry", "over a desk"])
def heard(request):
    return request.param


def at_reduction(denoise, reduction):
    return lambda noisy: denoise(noisy, [f"--reduction={reduction}"])


# A breath may be softened further than a voice, but must stay well over half as loud.
@pytest.mark.parametrize(
    ("kind", "usual_loss", "most_loss"), [("laughs", JUST_NOTICEABLE, LARGE), ("breaths", PLAIN, 8)]
)
def test_laughs_and_breaths_are_kept(denoise, recordings, heard, kind, usual_loss, most_loss):
    median, worst = cases.expressions(denoise, recordings, kind, heard)
    assert median > -usual_loss and worst > -most_loss


def test_screams_are_kept(denoise, recordings, heard):
    assert cases.expressions(denoise, recordings, "screams", heard)[0] > -JUST_NOTICEABLE


@pytest.mark.xfail(reason="see docs/model.md", strict=True)
def test_every_scream_is_kept(denoise, recordings):
    assert cases.expressions(denoise, recordings, "screams")[1] > -LARGE


def test_whispers_are_kept(denoise, recordings, heard):
    median, worst = cases.whispers(denoise, recordings, heard)
    assert median > -JUST_NOTICEABLE and worst > -LARGE


def test_the_voice_is_kept_in_gusts(denoise, recordings):
    assert cases.kept_in_gusts(denoise, recordings) > -PLAIN


@pytest.mark.parametrize(("noise", "least"), [(cases.knocks, LARGE), (cases.typing, HALF_AS_LOUD)])
def test_sudden_noises_go_from_under_the_words(denoise, recordings, noise, least):
    assert cases.under_words(denoise, recordings, noise) > least


@pytest.mark.parametrize("reduction", [10, 20, 30, 40])
def test_a_pause_is_as_deep_as_the_reduction(denoise, recordings, reduction):
    depth = cases.pause_depth(at_reduction(denoise, reduction), recordings)
    assert depth == pytest.approx(reduction, abs=JUST_NOTICEABLE)


def test_full_reduction_makes_a_pause_silent_even_after_a_gain(denoise, recordings):
    assert cases.pause_depth(at_reduction(denoise, 60), recordings) > DOWN_TO_SILENCE + LARGE


def test_restless_noise_above_8_khz_is_a_quarter_as_loud(denoise, recordings):
    assert cases.high_band_gain(at_reduction(denoise, 60), recordings) > 2 * HALF_AS_LOUD


not_learned = pytest.mark.xfail(reason="see the known failures in docs/model.md", strict=True)


def test_a_quiet_rooms_hiss_goes_from_the_pauses(denoise, recordings):
    assert np.min([cases.hiss_in_pauses(denoise, recordings, under) for under in (36, 42)]) > 17


def test_it_goes_from_under_the_words_as_in_adaptive(request, denoise, recordings):
    def adaptive(noisy):
        return built.run(noisy, RATE, ["--mode", "adaptive"]).output

    def lead(under):
        ours, other = (cases.hiss_under_words(it, recordings, under) for it in (denoise, adaptive))
        return ours - other

    least = min(lead(35), lead(45))
    assert least > -0.3
    if request.node.callspec.id != "Neural":
        request.applymarker(not_learned)
    assert least >= 0


def test_a_starved_mp3_keeps_its_consonants(request, denoise, recordings):
    lost = max(cases.starved_consonants(denoise, it) for it in cases.speeches(recordings))
    assert lost <= 3
    if request.node.callspec.id == "Neural":
        request.applymarker(not_learned)
    assert lost <= 2


def test_a_whispered_vowel_is_kept(denoise, recordings):
    assert cases.whispered_vowel(denoise, recordings) > -3


def test_a_loud_talker_after_a_faint_one_is_kept(denoise, recordings):
    assert cases.loud_after_faint(denoise, cases.speeches(recordings)) > -3


@not_learned
@pytest.mark.slow
def test_any_loud_talker_after_a_faint_one_is_kept(denoise, recordings):
    voices = [voice_of(path) for path in sorted((recordings / "dns" / "clean").iterdir())]
    for both in zip(voices[::2], voices[1::2], strict=True):
        assert cases.loud_after_faint(denoise, both) > -3


def test_a_mobiles_radio_goes_from_a_pause(denoise, recordings):
    assert cases.mobile_radio(denoise, recordings) > 15
