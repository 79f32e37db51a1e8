"""Keeps a graphics card busy. The cores only mix, and a step takes many of their batches."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.utils.data import DataLoader, IterableDataset, get_worker_info

from .device import DEVICE, HAS_CARD
from .mixtures import reused

# A chunk's fields. Each row goes on from the same row of the batch before, where `carry` is 1.
Batch = dict[str, Tensor]

# Batches in a step.
LANES = 10
# A reel is so many batches that follow each other. So many reels stay on the card: about 30 GB.
REEL_BATCHES, RECENT_REELS = 40, 100


class _Reels(IterableDataset[Batch]):
    def __init__(self, mix: Callable[[Generator], Iterator[Batch]], seed: int) -> None:
        self._mix, self._seed = mix, seed

    def __iter__(self) -> Iterator[Batch]:
        worker = get_worker_info()
        rng = np.random.default_rng([worker.id if worker else 0, self._seed])
        while True:
            reel = list(itertools.islice(self._mix(rng), REEL_BATCHES))
            yield {name: torch.stack([batch[name] for batch in reel]) for name in reel[0]}


def _joined(lanes: Sequence[Batch]) -> Batch:
    return {name: torch.cat([lane[name] for lane in lanes]).to(DEVICE) for name in lanes[0]}


def in_lanes(batches: list[Batch]) -> list[Batch]:
    """Each lane takes a stretch of them."""
    steps = len(batches) // LANES
    return [_joined(batches[step::steps][:LANES]) for step in range(steps)]


def batches(
    mix: Callable[[Generator], Iterator[Batch]], seed: int, cores: int, uses: int
) -> Iterator[Batch]:
    """From the streams that `mix` starts on each core. A reel is played `uses` times on average."""
    source = _Reels(mix, seed)
    mixed = iter(DataLoader(source, None, num_workers=cores, pin_memory=HAS_CARD, in_order=False))

    def next_reel() -> Batch:
        return {name: field.to(DEVICE, non_blocking=True) for name, field in next(mixed).items()}

    reels = reused(np.random.default_rng(seed), next_reel, LANES, uses, RECENT_REELS)

    def lane(skipped: int) -> Iterator[Batch]:
        played = (
            {name: field[index] for name, field in reel.items()}
            for reel in reels
            for index in range(REEL_BATCHES)
        )
        return itertools.islice(played, skipped, None)

    # Staggered, since a reel's rows all start cold.
    lanes = (lane(index * REEL_BATCHES // LANES) for index in range(LANES))
    return map(_joined, zip(*lanes, strict=True))


class Replayed:
    """`step` as one CUDA graph. Launching its thousands of kernels takes longer than their work."""

    def __init__(self, step: Callable[[Batch], Tensor], example: Batch) -> None:
        # The graph has only the addresses of the tensors that the step holds, so it must live on.
        self._step, self._graph = step, torch.cuda.CUDAGraph()
        self._given = {name: field.clone() for name, field in example.items()}
        with torch.cuda.graph(self._graph):
            self._result = step(self._given)

    def __call__(self, batch: Batch) -> Tensor:
        for name, field in self._given.items():
            field.copy_(batch[name])
        self._graph.replay()
        return self._result.clone()
