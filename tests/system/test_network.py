"""Neural keeps all that a mouth does, and removes what a tracker cannot follow."""

import cases
import numpy as np
import pytest
from signals import RATE

from eval import product


@pytest.fixture(params=["Neural", "Neural, Live"])
def denoise(request):
    def run(noisy, flags=()):
        return product.run(noisy, RATE, [*product.SETTINGS[request.param], *flags]).output

    return run


@pytest.fixture(params=[np.asarray, cases.over_a_desk], ids=["dry", "over a desk"])
def heard(request):
    return request.param


def at_reduction(denoise, reduction):
    return lambda noisy: denoise(noisy, [f"--reduction={reduction}"])


@pytest.mark.parametrize(
    ("kind", "median", "worst"),
    [("laughs", -1, -6), ("screams", -1, -6), ("breaths", -3, -8)],
)
def test_expressions_are_kept(request, denoise, recordings, heard, kind, median, worst):
    if (kind, heard) == ("breaths", cases.over_a_desk):
        reason = "one breath is mostly wind under 42 Hz, which goes; see docs/model.md"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    kept = cases.expressions(denoise, recordings, kind, heard)
    assert kept[0] > median and kept[1] > worst


def test_what_is_heard_of_a_breath_is_kept_over_a_desk(denoise, recordings):
    median, worst = cases.expressions(denoise, recordings, "breaths", cases.over_a_desk_low_cut)
    assert median > -3 and worst > -8


def test_whispers_are_kept(denoise, recordings, heard):
    median, worst = cases.whispers(denoise, recordings, heard)
    assert median > -1.5 and worst > -6.5


def test_the_voice_is_kept_in_gusts(denoise, recordings):
    assert cases.kept_in_gusts(denoise, recordings) > -2.5


@pytest.mark.parametrize(("noise", "least"), [(cases.knocks, 6), (cases.typing, 12)])
def test_sudden_noises_go_from_under_the_words(denoise, recordings, noise, least):
    assert cases.under_words(denoise, recordings, noise) > least


@pytest.mark.parametrize("reduction", [10, 20, 30, 40])
def test_a_pause_is_as_deep_as_the_reduction(denoise, recordings, reduction):
    depth = cases.pause_depth(at_reduction(denoise, reduction), recordings)
    assert depth == pytest.approx(reduction, abs=1)


def test_full_reduction_takes_a_pause_50_db_down(denoise, recordings):
    assert cases.pause_depth(at_reduction(denoise, 60), recordings) > 50


def test_restless_noise_goes_above_8_khz(denoise, recordings):
    assert cases.high_band_gain(at_reduction(denoise, 60), recordings) > 24
