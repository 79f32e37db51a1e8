"""Writes the weights for the engine, and the outputs that its inference is tested against."""

from pathlib import Path

import numpy as np

from . import model
from .engine import BANDS, FEATURES_PER_BAND, LOG_PRIOR_RANGE, Samples
from .graph import Graph
from .runner import Runner

# As in the engine: what stands for 1, and the outputs that are worked out side by side.
WEIGHT_ONE = 4096
STRIP = 16
CHECK_FRAMES = 50


def _widened(values: Samples, rows: int) -> Samples:
    return np.pad(values, ((0, -len(values) % rows), (0, -values.shape[1] % STRIP)))


def _layers(graph: Graph, weights: Samples) -> list[Samples]:
    """A dense layer is its matrix [strip, pair of inputs, output, 2], then [position, output]."""
    parts, arrays = iter(graph.split(weights)), []
    for step in graph.steps:
        if step["kind"] == "Across":
            arrays.append(next(parts))
        elif step["kind"] == "Dense":
            matrix, output = _widened(next(parts), 2), step["output"]
            arrays.append(matrix.reshape(len(matrix) // 2, 2, -1, STRIP).transpose(2, 0, 3, 1))
            bias = np.zeros(output.size, np.float32) if step["bias"] is None else next(parts)
            arrays.append(_widened(bias.reshape(output.positions, -1), 1))
    return arrays


def _write(graph: Graph, weights: Samples, path: Path) -> Samples:
    """Bare little-endian integers, each array from a cache line on. Returns what they stand for."""
    rounded = np.round(weights * WEIGHT_ONE)
    if np.abs(rounded).max() > np.iinfo(np.int16).max:
        raise SystemExit(f"{path}: a weight of {np.abs(weights).max():.1f} does not fit 16 bits")
    lines = [np.pad(x.ravel(), (0, -x.size % (2 * STRIP))) for x in _layers(graph, rounded)]
    np.concatenate(lines).astype("<i2").tofile(path)
    return rounded / np.float32(WEIGHT_ONE)


def export(body: Samples, high_band: Samples, folder: Path) -> None:
    def run(name: str, weights: Samples, inputs: list[Samples]) -> list[Samples]:
        graph = model.GRAPHS[name](0)
        rounded = _write(graph, weights, folder / f"{name}.i16")
        return Runner(graph, 1, CHECK_FRAMES).forward(rounded, inputs, np.zeros(1, np.float32))

    # The test in src/dsp/estimate/neural/mod.rs makes the same features.
    index = np.arange(CHECK_FRAMES * BANDS * FEATURES_PER_BAND, dtype=np.int64)
    values = (index * index % 1009 / 504 - 1).astype(np.float32)
    features = values.reshape(1, CHECK_FRAMES, BANDS, FEATURES_PER_BAND)
    low, speech_logit = model.results(run("body", body, model.inputs(features, [1])))
    inputs, start = model.high_band_inputs(features, low)
    high = start + model.OUTPUT_SCALE * run("high-band", high_band, inputs)[0]
    last = np.r_[np.clip(low[0, -1], *LOG_PRIOR_RANGE), high[0, -1], speech_logit[0, -1]]
    last.astype("<f4").tofile(folder / "check.f32")
