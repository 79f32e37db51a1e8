"""The optimisation loop: by the clock, with a process on each core. A run goes on from its file."""

import itertools
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, distributed, nn
from torch.nn.utils import parameters_to_vector

from . import card
from .card import Batch
from .checkpoint import Progress, set_weights, weights_of
from .device import DEVICE, HAS_CARD, PRECISION
from .loss import Terms
from .networks.layers import Memory

# After each start, so that a checkpoint need not hold the optimisers' moments.
WARM_UP_STEPS = 100
# A lower limit on its norm would mute the rare batch in which a word is lost.
LARGEST_GRADIENT = 10
SAVE_STEPS = 250
REPORT_STEPS = 2000


@dataclass
class Task:
    network: nn.Module
    # An endless stream of named tuples: for validation if the flag is set, else for training.
    # It uses each example so many times.
    chunks: Callable[[Generator, bool, int], Iterator[Any]]
    # Runs the network on a batch, and gives the loss's terms.
    judge: Callable[[Any, Batch, Memory], Terms]
    weights: dict[str, float]
    validation_batches: int = 60

    def evaluate(self, batch: Batch, memory: Memory) -> Terms:
        """The terms, and their weighted sum as `total`."""
        for state in memory.values():
            state *= batch["carry"][:, None]
        terms = self.judge(self.network, batch, memory)
        weighted = [self.weights[name] * value for name, value in terms.items()]
        return {"total": torch.stack(weighted).sum(), **terms}


@dataclass
class Run:
    checkpoint: Path
    minutes: float
    # The learning rate goes from one to the other in a straight line.
    first_rate: float
    last_rate: float
    # Each takes a batch in a step, or mixes for the card.
    cores: int
    # How often an example is trained on, on average. Mixing it takes longer than a step on it.
    uses: int
    body_steps: int = 0


def as_batch(chunk: Any, precision: torch.dtype = torch.float32) -> Batch:
    """A network works in the precision of its features."""
    batch = {name: torch.as_tensor(values) for name, values in chunk._asdict().items()}
    return batch | {"features": batch["features"].to(precision)}


def _mixed(
    task: Task, rng: Generator, is_validation: bool = False, uses: int = 1
) -> Iterator[Batch]:
    return (as_batch(chunk, PRECISION) for chunk in task.chunks(rng, is_validation, uses))


def _batches(task: Task, run: Run, core: int, seed: int) -> Iterator[Batch]:
    if HAS_CARD:
        return card.batches(partial(_mixed, task), seed, run.cores, run.uses)
    return _mixed(task, np.random.default_rng([core, seed]), uses=run.uses)


def _held_out(task: Task) -> list[Batch]:
    stream = _mixed(task, np.random.default_rng(0), is_validation=True)
    batches = list(itertools.islice(stream, task.validation_batches))
    return card.in_lanes(batches) if HAS_CARD else batches


def _optimisers(network: nn.Module) -> list[torch.optim.Optimizer]:
    """Muon (Jordan et al. 2024) for the matrices, and Adam for the biases."""
    named = list(network.named_parameters())
    matrices, biases = (
        [x for name, x in named if name.endswith(end)] for end in ("matrix", "bias")
    )
    muon = torch.optim.Muon(matrices, weight_decay=0.03, ns_steps=4, adjust_lr_fn="match_rms_adamw")
    return [muon, torch.optim.Adam(biases)]


def _cold_memory(task: Task, batch: Batch) -> Memory:
    """With a state for each layer, so that the first batch is compiled as the others are."""
    memory: Memory = {}
    with torch.compiler.set_stance("force_eager"), torch.no_grad():
        task.evaluate(batch, memory)
    return {layer: torch.zeros_like(state) for layer, state in memory.items()}


def _differentiate(task: Task, memory: Memory, batch: Batch) -> Tensor:
    """Gives the loss, and leaves its gradients. The states stay in place, for a card's graph."""
    task.network.zero_grad()
    after = dict(memory)
    total = task.evaluate(batch, after)["total"]
    total.backward()
    for layer, state in memory.items():
        state.copy_(after[layer])
    return total.detach()


def _validate(task: Task, batches: list[Batch], progress: Progress) -> str:
    set_weights(task.network, progress.average)
    memory = _cold_memory(task, batches[0])
    rows = [{k: v.item() for k, v in task.evaluate(batch, memory).items()} for batch in batches]
    set_weights(task.network, progress.weights)
    return "  ".join(f"{name} {np.mean([row[name] for row in rows]):.4f}" for name in rows[0])


def _share_gradients(network: nn.Module, elapsed: float) -> float:
    """Averages them over the cores, and the time too, since all must stop at the same step."""
    gradients = [each.grad for each in network.parameters() if each.grad is not None]
    shared = torch.cat([parameters_to_vector(gradients), torch.tensor([elapsed])])
    distributed.all_reduce(shared)
    shared /= distributed.get_world_size()
    *parts, clock = shared.split([each.numel() for each in gradients] + [1])
    for gradient, part in zip(gradients, parts, strict=True):
        gradient.copy_(part.view_as(gradient))
    return clock.item()


def _optimise(task: Task, run: Run, progress: Progress, core: int) -> None:
    network, optimisers, losses = task.network, _optimisers(task.network), []
    held_out = _held_out(task)
    differentiate: Callable[[Batch], Tensor]
    differentiate = partial(_differentiate, task, _cold_memory(task, held_out[0]))
    # This compiles, before the clock starts.
    differentiate(held_out[0])
    if HAS_CARD:
        differentiate = card.Replayed(differentiate, held_out[0])
    batches = _batches(task, run, core, progress.steps)
    if core == 0:
        print(f"step {progress.steps}  {_validate(task, held_out, progress)}", flush=True)
    if not HAS_CARD:
        distributed.barrier()
    started = time.monotonic()
    for step, batch in enumerate(batches, 1):
        losses.append(differentiate(batch))
        seconds = time.monotonic() - started
        minutes = (seconds if HAS_CARD else _share_gradients(network, seconds)) / 60
        nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT)
        rate = np.interp(minutes, [0, run.minutes], [run.first_rate, run.last_rate])
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = float(rate) * min(step / WARM_UP_STEPS, 1)
            optimiser.step()
        progress.advance(weights_of(network))
        is_last = minutes >= run.minutes
        if core == 0 and (is_last or step % SAVE_STEPS == 0):
            progress.save(run.checkpoint)
        if core == 0 and (is_last or step % REPORT_STEPS == 0):
            training = (
                f"{minutes:.1f} min  training {torch.stack(losses[-REPORT_STEPS:]).mean():.4f}"
            )
            validation = _validate(task, held_out, progress)
            print(f"step {progress.steps}  {training}  {validation}", flush=True)
        if is_last:
            return


def _work(task: Task, run: Run, progress: Progress, core: int, meeting: str) -> None:
    torch.set_flush_denormal(True)
    distributed.init_process_group("gloo", f"file://{meeting}", rank=core, world_size=run.cores)
    try:
        _optimise(task, run, progress, core)
    finally:
        distributed.destroy_process_group()


def train(task: Task, run: Run) -> None:
    progress = Progress.load(run.checkpoint, task.network.to(DEVICE))
    progress.body_steps = run.body_steps
    set_weights(task.network, progress.weights)
    if HAS_CARD:
        torch.set_float32_matmul_precision("high")
        return _optimise(task, run, progress, 0)
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    with tempfile.TemporaryDirectory() as folder:
        # Forked, so that they share the corpus's memory.
        fork, meeting = multiprocessing.get_context("fork").Process, f"{folder}/meeting"
        for core in range(1, run.cores):
            fork(target=_work, args=(task, run, progress, core, meeting), daemon=True).start()
        _work(task, run, progress, 0, meeting)
