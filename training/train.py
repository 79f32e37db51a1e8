"""The optimisation loop, with checkpoints that a stopped run resumes from."""

import io
import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from numpy.random import Generator

from .engine import Samples
from .graph import Graph
from .recordings import write_whole
from .runner import Runner

# A step takes a batch from each stream. They run side by side on as many cores.
STREAMS = 2
WARM_UP_STEPS = 100
# The rate stays at its peak until this share of the steps is left.
COOLING_SHARE = 0.7
# The weights' running mean over this many steps is shipped. It is good before the end too.
AVERAGE_STEPS = 600
REPORT_STEPS = 500
VALIDATION_BATCHES = 60


class Batch(NamedTuple):
    """Each example goes on from the same one of the batch before, where `carry` is 1."""

    inputs: list[Samples]
    carry: Samples
    # What the loss compares the outputs with.
    truth: Any


@dataclass
class Task:
    graph: Graph
    # An endless stream: for validation if the flag is set, else for training.
    batches: Callable[[Generator, bool], Iterator[Batch]]
    # From the outputs and the truth to the loss, and its terms by name.
    loss: Callable[[list[Array], Any], tuple[Array, dict[str, Array]]]


@dataclass
class Run:
    steps: int
    peak_rate: float
    seed: int
    checkpoint: Path


@dataclass
class Progress:
    weights: Samples
    average: Samples
    steps: int = 0
    # Of processor time.
    seconds: float = 0.0

    def advance(self, weights: Samples) -> None:
        self.weights, self.steps = weights, self.steps + 1
        self.average = self.average + (weights - self.average) / min(
            1 + self.steps / 20, AVERAGE_STEPS
        )

    def save(self, path: Path) -> None:
        contents = io.BytesIO()
        np.savez(contents, **asdict(self))
        write_whole(path, contents.getvalue())

    @classmethod
    def load(cls, path: Path, graph: Graph) -> "Progress":
        with np.load(path) as saved:
            progress = cls(
                saved["weights"], saved["average"], int(saved["steps"]), float(saved["seconds"])
            )
        if progress.weights.size != (size := sum(part.size for part in graph.parts)):
            raise SystemExit(f"{path}: has {progress.weights.size} weights, and not {size}")
        return progress


class _Stream:
    def __init__(
        self, graph: Graph, batches: Iterator[Batch], evaluate: Callable[..., Any]
    ) -> None:
        first = next(batches)
        examples, frames, _ = first.inputs[0].shape
        self._runner = Runner(graph, examples, frames, may_round=True)
        self._batches, self._evaluate = itertools.chain([first], batches), evaluate

    def evaluate(self, weights: Samples) -> tuple[dict[str, Array], list[Array]]:
        """The next batch's loss, and its gradients with respect to the outputs."""
        batch = next(self._batches)
        outputs = self._runner.forward(weights, batch.inputs, batch.carry)
        (total, terms), output_gradients = self._evaluate(outputs, batch.truth)
        return {"total": total, **terms}, output_gradients

    def gradient(self, weights: Samples) -> Samples:
        output_gradients = [
            np.asarray(output_gradient) for output_gradient in self.evaluate(weights)[1]
        ]
        return self._runner.backward(weights, output_gradients)


def _optimiser(run: Run, first_step: int) -> optax.GradientTransformation:
    """Muon (Jordan et al. 2024) for the matrices and Adam for the rest; the rate falls to zero.
    It warms up again after a stop, so a checkpoint need not hold its moments."""

    def rate(count: Array) -> Array:
        left = (run.steps - first_step - count) / (COOLING_SHARE * run.steps)
        return run.peak_rate * jnp.minimum(count / WARM_UP_STEPS, 1) * jnp.minimum(left, 1)

    muon = optax.contrib.muon(rate, ns_steps=4, weight_decay=0.03, consistent_rms=0.2)
    return optax.chain(optax.clip_by_global_norm(1.0), muon)


def train(task: Task, run: Run) -> Progress:
    graph, first = task.graph, task.graph.join(task.graph.parts)
    is_begun = run.checkpoint.exists()
    progress = Progress.load(run.checkpoint, graph) if is_begun else Progress(first, first)
    optimiser = _optimiser(run, progress.steps)
    moments = optimiser.init(list(map(jnp.array, graph.parts)))
    evaluate = jax.jit(jax.value_and_grad(task.loss, has_aux=True))

    @jax.jit
    def update(weights: Array, moments: Any, gradient: Array) -> tuple[Array, Any]:
        changes, moments = optimiser.update(graph.split(gradient), moments, graph.split(weights))
        return weights + jnp.concatenate([change.ravel() for change in changes]), moments

    held_out = task.batches(np.random.default_rng(run.seed), True)
    validation = list(itertools.islice(held_out, VALIDATION_BATCHES))

    def validate() -> str:
        stream = _Stream(graph, iter(validation), evaluate)
        rows = [stream.evaluate(progress.average)[0] for _ in validation]
        return "  ".join(f"{name} {np.mean([row[name] for row in rows]):.4f}" for name in rows[0])

    rngs = (np.random.default_rng([run.seed, progress.steps, index]) for index in range(STREAMS))
    streams = [_Stream(graph, task.batches(rng, False), evaluate) for rng in rngs]
    with ThreadPoolExecutor(STREAMS) as pool:
        while progress.steps < run.steps:
            started = time.process_time()
            gradients = pool.map(lambda stream: stream.gradient(progress.weights), streams)
            weights, moments = update(progress.weights, moments, sum(gradients) / STREAMS)
            progress.advance(np.array(weights))
            progress.seconds += time.process_time() - started
            if progress.steps % REPORT_STEPS == 0 or progress.steps == run.steps:
                if not np.isfinite(progress.weights).all():
                    raise SystemExit("the weights have diverged; the checkpoint is from before")
                progress.save(run.checkpoint)
                hours = progress.seconds / 3600
                print(f"step {progress.steps}  {hours:.2f} core-hours  {validate()}", flush=True)
    return progress
