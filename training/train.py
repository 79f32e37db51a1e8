"""The optimisation loop: by the clock, with a process on each core. A run goes on from its file."""

import itertools
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, distributed, nn
from torch.nn.utils import parameters_to_vector

from .checkpoint import Progress, set_weights, weights_of
from .loss import Terms
from .networks.layers import Memory

# After each start, so that a checkpoint need not hold the optimisers' moments.
WARM_UP_STEPS = 100
SAVE_STEPS = 250
REPORT_STEPS = 2000
# Without instructions for it, bfloat16 is slower than float32.
PRECISION = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32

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
    # Each takes a batch in a step.
    cores: int
    body_steps: int = 0


def as_batch(chunk: Any, precision: torch.dtype = torch.float32) -> Batch:
    """A network works in the precision of its features."""
    batch = {name: torch.as_tensor(values) for name, values in chunk._asdict().items()}
    return batch | {"features": batch["features"].to(precision)}


def _batches(task: Task, seed: list[int], is_validation: bool) -> Iterator[Batch]:
    chunks = task.chunks(np.random.default_rng(seed), is_validation)
    return (as_batch(chunk, PRECISION) for chunk in chunks)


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
    return {layer: torch.zeros(state.shape) for layer, state in memory.items()}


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
    batches = _batches(task, [core, progress.steps], False)
    held_out = list(itertools.islice(_batches(task, [0], True), task.validation_batches))
    memory = _cold_memory(task, held_out[0])
    # This compiles, before the clock starts.
    task.evaluate(next(batches), memory)["total"].backward()
    if core == 0:
        print(f"step {progress.steps}  {_validate(task, held_out, progress)}", flush=True)
    distributed.barrier()
    started = time.monotonic()
    for step, batch in enumerate(batches, 1):
        network.zero_grad()
        total = task.evaluate(batch, memory)["total"]
        total.backward()
        losses.append(total.item())
        minutes = _share_gradients(network, time.monotonic() - started) / 60
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        rate = np.interp(minutes, [0, run.minutes], [run.first_rate, run.last_rate])
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = float(rate) * min(step / WARM_UP_STEPS, 1)
            optimiser.step()
        progress.advance(weights_of(network))
        is_last = minutes >= run.minutes
        if core == 0 and (is_last or step % SAVE_STEPS == 0):
            progress.save(run.checkpoint)
        if core == 0 and (is_last or step % REPORT_STEPS == 0):
            training = f"{minutes:.1f} min  training {np.mean(losses[-REPORT_STEPS:]):.4f}"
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
    progress = Progress.load(run.checkpoint, task.network)
    progress.body_steps = run.body_steps
    set_weights(task.network, progress.weights)
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    with tempfile.TemporaryDirectory() as folder:
        # Forked, so that they share the corpus's memory.
        fork, meeting = multiprocessing.get_context("fork").Process, f"{folder}/meeting"
        for core in range(1, run.cores):
            fork(target=_work, args=(task, run, progress, core, meeting), daemon=True).start()
        _work(task, run, progress, 0, meeting)
