"""The two networks. They work on positions along the frequency axis, which share their weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .engine import BODY_BANDS, FEATURES_PER_BAND, HIGH_BANDS, LOG_PRIOR_RANGE, SUBFRAMES, Samples
from .graph import Graph, Tensor

# Two bands a position at the two ends of the network, and four in its middle.
FINE, COARSE = BODY_BANDS // 2, BODY_BANDS // 4
CHANNELS = 32
SUMMARY = 8
UNITS = 128
# The output layer works in steps of this many nepers.
OUTPUT_SCALE = 4
HIGH_CHANNELS = 32
# Brings ln ξ to about unit spread.
PRIOR_SCALE = 0.2
# The body's bands that give the high band its starting point: 7 to 8 kHz.
TOP_BANDS = 4


def _along_time_and_frequency(graph: Graph, x: Tensor) -> Tensor:
    """Each position remembers its past, and is then gated by all the others (Liu et al. 2021)."""
    x = graph.sum(x, graph.recurrent(x, x.channels, reads_itself=True))
    others = graph.across(graph.dense(x, CHANNELS, is_rectified=True))
    gated = graph.gate(graph.dense(x, CHANNELS, taps=3, is_rectified=True), others)
    return graph.dense(gated, x.channels, plus=x, spread=0.5)


def _consult_whole_band(graph: Graph, x: Tensor) -> tuple[Tensor, Tensor]:
    """A recurrent layer over all positions scales each one's channels, and adds to them."""
    summary = graph.dense(x, SUMMARY).in_positions(1)
    whole = graph.recurrent(graph.dense(summary, UNITS, is_rectified=True), UNITS, True)
    advice = graph.dense(whole, summary.size).in_positions(x.positions)
    x = graph.gate(x, graph.dense(advice, x.channels, spread=0.5))
    return graph.dense(advice, x.channels, plus=x, bias=None, spread=0.5), whole


def body(seed: int) -> Graph:
    """From 0 to 8 kHz."""
    graph = Graph(seed)
    features, latency = graph.given(FINE, 2 * FEATURES_PER_BAND), graph.given(1, len(SUBFRAMES))
    shift = graph.dense(latency, CHANNELS, bias=None, spread=0.1)
    fine = graph.dense(features, CHANNELS, taps=3, plus=shift, is_rectified=True)
    x = graph.dense(fine.in_positions(COARSE), CHANNELS)
    x = _along_time_and_frequency(graph, _along_time_and_frequency(graph, x))
    x, whole = _consult_whole_band(graph, x)
    x = _along_time_and_frequency(graph, x)
    x = graph.dense(x, 2 * CHANNELS, plus=fine.in_positions(COARSE), is_rectified=True)
    x = graph.dense(x.in_positions(FINE), CHANNELS, taps=3, is_rectified=True)
    direct = graph.dense(features.in_positions(COARSE), 4, bias=None, spread=0.1)
    bands = graph.dense(x.in_positions(COARSE), 4, plus=direct, spread=0.1)
    graph.outputs = [bands, graph.dense(whole, 2, spread=0.1)]
    return graph


def inputs(features: Samples, latencies: Sequence[int]) -> list[Samples]:
    """From [example, frame, band, feature], and each example's index of SUBFRAMES."""
    one_hot = np.eye(len(SUBFRAMES), dtype=np.float32)[list(latencies), None]
    return [features[:, :, :BODY_BANDS].reshape(*features.shape[:2], -1), one_hot]


def results(outputs: Sequence[Any]) -> tuple[Any, Any]:
    """ln ξ a band, and the speech logit. One shift of all bands lets a pause go deep at once."""
    bands, frame = outputs
    return OUTPUT_SCALE * (bands + frame[..., 1:]), frame[..., 0]


def high_band(seed: int) -> Graph:
    """From 8 to 20 kHz. It corrects the body's top."""
    graph = Graph(seed)
    features = graph.given(HIGH_BANDS // 2, 2 * FEATURES_PER_BAND)
    context = graph.given(1, BODY_BANDS + 2 * features.size)
    advice = graph.dense(graph.dense(context, HIGH_CHANNELS, is_rectified=True), HIGH_CHANNELS)
    x = graph.dense(features, HIGH_CHANNELS, taps=3, plus=advice, is_rectified=True)
    x = graph.sum(x, graph.recurrent(x, HIGH_CHANNELS, reads_itself=False))
    x = graph.dense(x, HIGH_CHANNELS, taps=3, is_rectified=True)
    graph.outputs = [graph.dense(x, 2, spread=0.1)]
    return graph


def high_band_inputs(features: Samples, body_log_prior: Samples) -> tuple[list[Samples], Samples]:
    """Also returns the ln ξ that the outputs are added to."""
    log_prior = np.clip(body_log_prior, *LOG_PRIOR_RANGE)
    upper = features[:, :, -2 * HIGH_BANDS :].reshape(*features.shape[:2], -1)
    context = np.concatenate([PRIOR_SCALE * log_prior, upper], axis=-1)
    start = log_prior[..., -TOP_BANDS:].mean(axis=-1, keepdims=True)
    return [upper[..., HIGH_BANDS * FEATURES_PER_BAND :], context], start


GRAPHS = {"body": body, "high-band": high_band}
