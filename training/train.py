"""The optimisation loop, on a GPU where there is one. A run that is stopped goes on later."""

import copy
import itertools
import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.utils.data import DataLoader, IterableDataset, get_worker_info

from .checkpoint import Progress, set_weights, weights_of
from .loss import Terms
from .networks.layers import Memory

WARM_UP_STEPS = 100
# The rate stays at its peak until this share of the steps is left.
COOLING_SHARE = 0.7
REPORT_STEPS = 500

# A chunk's fields. Each row goes on from the same row of the batch before, where `carry` is 1.
Batch = dict[str, Tensor]


@dataclass
class Task:
    network: nn.Module
    # An endless stream of named tuples: for validation if the flag is set, else for training.
    chunks: Callable[[Generator, bool], Iterator[Any]]
    # Runs the network on a batch, and gives the loss's terms.
    judge: Callable[[Any, Batch, Memory], Terms]
    weights: dict[str, float]
    batches_a_step: int = 1
    validation_batches: int = 60

    def evaluate(self, network: nn.Module, batch: Batch, memory: Memory) -> Terms:
        """The terms, and their weighted sum as `total`."""
        device = next(network.parameters()).device
        batch = {name: values.to(device, non_blocking=True) for name, values in batch.items()}
        for state in memory.values():
            state *= batch["carry"][:, None, None]
        terms = self.judge(network, batch, memory)
        weighted = [self.weights[name] * value for name, value in terms.items()]
        return {"total": torch.stack(weighted).sum(), **terms}


@dataclass
class Run:
    steps: int
    peak_rate: float
    seed: int
    checkpoint: Path
    # It stops early at this reading of `time.monotonic`.
    deadline: float = math.inf


def as_batch(chunk: Any) -> Batch:
    return {name: torch.from_numpy(values) for name, values in chunk._asdict().items()}


class _Streams(IterableDataset[tuple[int, Batch]]):
    """Each worker process mixes a stream of its own, and says which it is."""

    def __init__(self, task: Task, seed: list[int]) -> None:
        self._chunks, self._seed = task.chunks, seed

    def __iter__(self) -> Iterator[tuple[int, Batch]]:
        worker = get_worker_info()
        index = worker.id if worker else 0
        for chunk in self._chunks(np.random.default_rng([*self._seed, index]), False):
            yield index, as_batch(chunk)


def _optimisers(network: nn.Module) -> list[torch.optim.Optimizer]:
    """Muon (Jordan et al. 2024) for the matrices, and Adam for the biases."""
    named = list(network.named_parameters())
    matrices, biases = (
        [x for name, x in named if name.endswith(end)] for end in ("matrix", "bias")
    )
    muon = torch.optim.Muon(matrices, weight_decay=0.03, ns_steps=4, adjust_lr_fn="match_rms_adamw")
    return [muon, torch.optim.Adam(biases)]


def _rate(run: Run, step: int, first_step: int) -> float:
    """It warms up again after a stop, so a checkpoint need not hold the optimisers' moments."""
    left = (run.steps - step) / (COOLING_SHARE * run.steps)
    return run.peak_rate * min((step - first_step + 1) / WARM_UP_STEPS, 1) * min(left, 1)


def _validator(task: Task, seed: int) -> Callable[[Tensor], str]:
    held_out = map(as_batch, task.chunks(np.random.default_rng(seed), True))
    batches = list(itertools.islice(held_out, task.validation_batches))
    network = copy.deepcopy(task.network)

    @torch.no_grad()
    def validate(weights: Tensor) -> str:
        set_weights(network, weights)
        memory: Memory = {}
        rows = [task.evaluate(network, batch, memory) for batch in batches]
        means = {name: torch.stack([row[name] for row in rows]).mean() for name in rows[0]}
        return "  ".join(f"{name} {mean:.4f}" for name, mean in means.items())

    return validate


def _optimise(task: Task, run: Run, progress: Progress) -> None:
    network, first_step = task.network, progress.steps
    # Two cores are left for the steps themselves.
    workers = max((os.cpu_count() or 1) - 2, task.batches_a_step)
    loader = DataLoader(
        _Streams(task, [run.seed, first_step]),
        batch_size=None,
        num_workers=workers,
        multiprocessing_context="fork",
        pin_memory=progress.weights.is_cuda,
    )
    streams, optimisers = iter(loader), _optimisers(network)
    memories: list[Memory] = [{} for _ in range(workers)]
    validate, started = _validator(task, run.seed), time.monotonic()
    losses, is_last = [], False
    while not is_last:
        for index, batch in itertools.islice(streams, task.batches_a_step):
            total = task.evaluate(network, batch, memories[index])["total"]
            (total / task.batches_a_step).backward()
            losses.append(total.detach())
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _rate(run, progress.steps, first_step)
            optimiser.step()
            optimiser.zero_grad()
        progress.advance(weights_of(network))
        is_last = progress.steps == run.steps or time.monotonic() > run.deadline
        if is_last or progress.steps % REPORT_STEPS == 0:
            progress.save(run.checkpoint)
            speed = (progress.steps - first_step) / (time.monotonic() - started)
            training = f"{speed:.2f} a second  training {torch.stack(losses).mean():.4f}"
            print(f"step {progress.steps}  {training}  {validate(progress.average)}", flush=True)
            losses.clear()


def train(task: Task, run: Run) -> Progress:
    """Leaves the task's network on the processor, with the weights' running mean."""
    task.network.to("cuda" if torch.cuda.is_available() else "cpu")
    progress = Progress.load(run.checkpoint, task.network)
    if progress.steps < run.steps:
        set_weights(task.network, progress.weights)
        _optimise(task, run, progress)
    set_weights(task.network, progress.average)
    task.network.cpu()
    return progress
