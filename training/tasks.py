"""What each of the two networks is trained on, and judged by."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from jax import Array
from numpy.random import Generator

from . import corpus, full_band, loss, mixtures, model
from .engine import Samples
from .full_band import HighChunk
from .mixtures import CHUNK_FRAMES, LOW_LATENCY_EXAMPLES, STUDIO_ROWS, Chunk
from .runner import Runner
from .train import Batch, Task


def body(folder: Path, seed: int) -> Task:
    parts = corpus.load(folder, seed)

    def batches(rng: Generator, is_validation: bool) -> Iterator[Batch]:
        for chunk in mixtures.batches(rng, partial(mixtures.example, rng, parts[is_validation])):
            yield Batch(model.inputs(chunk.features, chunk.latency.tolist()), chunk.carry, chunk)

    def evaluate(outputs: list[Array], chunk: Chunk) -> tuple[Array, dict[str, Array]]:
        terms = loss.terms(*model.results(outputs), chunk)
        return loss.total(terms, loss.BODY_WEIGHTS), terms

    return Task(model.body(seed), batches, evaluate)


def high_band(folder: Path, seed: int, body_weights: Samples) -> Task:
    parts = full_band.load(folder, seed)

    def batches(rng: Generator, is_validation: bool) -> Iterator[Batch]:
        rows = STUDIO_ROWS + LOW_LATENCY_EXAMPLES
        runner = Runner(model.body(seed), rows, CHUNK_FRAMES, may_round=True)
        for chunk in mixtures.batches(rng, partial(full_band.example, rng, parts[is_validation])):
            given = model.inputs(chunk.features, chunk.latency.tolist())
            log_prior, _ = model.results(runner.forward(body_weights, given, chunk.carry))
            inputs, start = model.high_band_inputs(chunk.features, log_prior)
            yield Batch(inputs, chunk.carry, (start, chunk))

    def evaluate(
        outputs: list[Array], truth: tuple[Array, HighChunk]
    ) -> tuple[Array, dict[str, Array]]:
        start, chunk = truth
        terms = loss.high_band_terms(start, start + model.OUTPUT_SCALE * outputs[0], chunk)
        return loss.total(terms, loss.HIGH_BAND_WEIGHTS), terms

    return Task(model.high_band(seed), batches, evaluate)
