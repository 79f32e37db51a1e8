"""The scores against the table in docs/quality.md, and against fixed targets."""

import functools
import re

import pytest

from eval import product, scoring

SETS = ["voicebank", "voicebank48", "dns", "noizeus"]
# Measured with an independent scorer and a float64 implementation of the paper.
INDEPENDENT_PESQ = {"Unprocessed": [2.11, 2.27, 1.56, 1.59], "Classic": [2.06, 2.03, 1.53, 1.95]}
ADAPTIVE_TARGETS = [(2.47, 0.925), (2.60, 0.935), (1.83, 0.900), (1.93, 0.775)]
NEURAL_TARGETS = [(2.85, 0.933), (3.00, 0.942), (2.42, 0.943), (2.12, 0.830)]
ROWS = [
    pytest.param(row, marks=[pytest.mark.slow] if "," in row else []) for row in product.SETTINGS
]


@pytest.fixture(scope="module")
def results(recordings):
    """A row's scores by set. Each row is scored when it is first asked for."""
    return functools.cache(lambda row: scoring.score([recordings / it for it in SETS], [row])[row])


@pytest.mark.parametrize("row", INDEPENDENT_PESQ)
@pytest.mark.slow
def test_the_scorer_agrees_with_an_independent_one(results, row):
    scores = [results(row)[name]["PESQ"] for name in SETS]
    assert scores == pytest.approx(INDEPENDENT_PESQ[row], abs=0.02)


@pytest.mark.parametrize("mode", ROWS)
def test_no_score_has_fallen_below_the_documented_one(results, mode):
    page = (product.ROOT / "docs" / "quality.md").read_text(encoding="utf-8")
    cells = re.search(rf"^\| {mode} \|(.*)\|$", page, re.MULTILINE).group(1).split("|")
    for name, cell in zip(SETS, cells, strict=True):
        pesq, stoi, si_sdr = map(float, cell.split("/"))
        assert results(mode)[name]["PESQ"] >= pesq - 0.02, name
        assert results(mode)[name]["STOI"] >= stoi - 0.003, name
        assert results(mode)[name]["SI-SDR"] >= si_sdr - 0.3, name


def test_adaptive_reaches_its_targets(results):
    for name, (pesq, stoi) in zip(SETS, ADAPTIVE_TARGETS, strict=True):
        scores = results("Adaptive")[name]
        assert scores["PESQ"] >= pesq and scores["STOI"] >= stoi, name
        assert scores["noise error"] < results("Classic")[name]["noise error"], name
    assert min(results("Adaptive")[name]["SAD"] for name in ("dns", "voicebank")) >= 0.80


def test_neural_reaches_its_targets_and_beats_adaptive(results):
    for name, (pesq, stoi) in zip(SETS, NEURAL_TARGETS, strict=True):
        scores = results("Neural")[name]
        assert scores["PESQ"] >= pesq and scores["STOI"] >= stoi, name
        assert scores["PESQ"] > results("Adaptive")[name]["PESQ"], name
    assert min(results("Neural")[name]["SAD"] for name in ("dns", "voicebank")) >= 0.88


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["Adaptive", "Neural"])
@pytest.mark.parametrize(
    ("latency", "pesq", "stoi"), [("Live", 0.15, 0.01), ("Monitor", 0.27, 0.015)]
)
def test_a_low_latency_costs_little(results, mode, latency, pesq, stoi):
    for name in SETS:
        studio, low = results(mode)[name], results(f"{mode}, {latency}")[name]
        assert studio["PESQ"] - low["PESQ"] <= pesq and studio["STOI"] - low["STOI"] <= stoi, name
