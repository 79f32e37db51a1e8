"""Writes the weights for the engine, and the outputs that its inference is tested against."""

import copy
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from .checkpoint import set_weights, weights_of
from .engine import (
    AHEAD,
    BANDS,
    BODY_BANDS,
    FEATURES_PER_BAND,
    LOG_PRIOR_RANGE,
    MOUTH_FEATURES,
    Samples,
)
from .networks import small
from .networks.layers import COARSE, UNITS, Across, Dense
from .networks.refiner import corrections, inputs
from .networks.taps import TAPPED_BINS, phases, tapped
from .recordings import write_whole

# As in the engine: what stands for 1, and the outputs that are worked out side by side.
WEIGHT_ONE = 4096
STRIP = 16
CHECK_FRAMES = 50


def _widened(values: Samples, rows: int) -> Samples:
    return np.pad(values, ((0, -len(values) % rows), (0, -values.shape[1] % STRIP)))


def _arrays(network: nn.Module) -> Iterator[Samples]:
    """A dense layer is its matrix [strip, pair of inputs, output, 2], then [position, output]."""
    for layer in network.modules():
        if isinstance(layer, Across):
            yield layer.matrix.numpy()
        elif isinstance(layer, Dense):
            matrix = _widened(layer.matrix.numpy(), 2)
            yield matrix.reshape(len(matrix) // 2, 2, -1, STRIP).transpose(2, 0, 3, 1)
            zeros = torch.zeros(layer.positions, layer.matrix.shape[1])
            yield _widened((zeros if layer.bias is None else layer.bias).numpy(), 1)


def _rounded(network: nn.Module) -> nn.Module:
    rounded = copy.deepcopy(network).requires_grad_(False)
    weights = weights_of(rounded)
    steps = torch.round(weights * WEIGHT_ONE)
    if steps.abs().max() > np.iinfo(np.int16).max:
        raise SystemExit(f"a weight of {weights.abs().max():.1f} does not fit 16 bits")
    set_weights(rounded, steps / WEIGHT_ONE)
    return rounded


def _write(network: nn.Module, path: Path) -> nn.Module:
    """Bare little-endian integers, each array from a cache line on. Returns it as written."""
    rounded = _rounded(network)
    lines = [np.pad(x.ravel(), (0, -x.size % (2 * STRIP))) for x in _arrays(rounded)]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, (np.concatenate(lines) * WEIGHT_ONE).astype("<i2").tobytes())
    return rounded


def _check_features(*shape: int) -> Tensor:
    """The tests in src/dsp make the same."""
    index = torch.arange(CHECK_FRAMES * math.prod(shape))
    return (index * index % 1009 / 504 - 1).reshape(1, CHECK_FRAMES, *shape)


def _write_check(outputs: list[Tensor], path: Path) -> None:
    write_whole(path, torch.cat(outputs).numpy().astype("<f4").tobytes())


def export(body: nn.Module, high_band: nn.Module, folder: Path) -> None:
    body, high_band = _write(body, folder / "body.i16"), _write(high_band, folder / "high-band.i16")
    features = _check_features(BANDS, FEATURES_PER_BAND)
    low, speech_logit, *_ = body(features, torch.tensor([1]), {})
    _, high = high_band(features, low, {})
    last = [low[0, -1].clamp(*LOG_PRIOR_RANGE), high[0, -1], speech_logit[0, -1:]]
    _write_check(last, folder / "check.f32")


def export_refiner(refiner: nn.Module, folder: Path) -> None:
    """The check is of the last frame that can be judged: its steps, and its bins after the taps."""
    sizes = BODY_BANDS * FEATURES_PER_BAND, BODY_BANDS, COARSE * small.CHANNELS, UNITS
    *heard, bins = _check_features(sum(sizes) + 2 * (TAPPED_BINS + 1)).split(
        [*sizes, 2 * (TAPPED_BINS + 1)], -1
    )
    features, log_prior, middle, whole = heard
    # Silence comes before the first frame.
    bins = torch.cat([0 * bins[:, :1], bins[:, : 1 - AHEAD]], 1).transpose(0, 1)
    spectra, features = (bins[..., ::2], bins[..., 1::2]), features.unflatten(2, (BODY_BANDS, -1))
    given = inputs(features, log_prior, middle, whole, phases(spectra), torch.tensor([0.5]))
    steps, taps = corrections(*_write(refiner, folder / "refiner.i16")(given, {}))
    last = torch.stack([plane[-1, 0, :TAPPED_BINS] for plane in tapped(spectra, taps)], -1)
    _write_check([steps[-1, 0], last.flatten()], folder / "refiner-check.f32")


def export_mouth(mouth: nn.Module, folder: Path) -> None:
    breath, pop = _write(mouth, folder / "mouth.i16")(_check_features(MOUTH_FEATURES), {})
    _write_check([breath[0, -1:], pop[0, -1]], folder / "mouth-check.f32")
