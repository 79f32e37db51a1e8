"""How far a run has come, and the file that it goes on from."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from .recordings import write_whole

# The weights' running mean over this many steps is shipped. It is good before the end too.
AVERAGE_STEPS = 600


def weights_of(network: nn.Module) -> Tensor:
    return parameters_to_vector(network.parameters()).detach()


def set_weights(network: nn.Module, weights: Tensor) -> None:
    vector_to_parameters(weights.clone(), network.parameters())


@dataclass
class Progress:
    # Each is all of a network's parameters, in their order.
    weights: Tensor
    average: Tensor
    steps: int = 0

    def advance(self, weights: Tensor) -> None:
        self.weights, self.steps = weights, self.steps + 1
        self.average = self.average.lerp(weights, 1 / min(1 + self.steps / 20, AVERAGE_STEPS))

    def save(self, path: Path) -> None:
        weights, average = self.weights.cpu().numpy(), self.average.cpu().numpy()
        if not np.isfinite(weights).all():
            raise SystemExit(f"{path}: the weights have diverged, so it is left as it was")
        contents = io.BytesIO()
        np.savez(contents, weights=weights, average=average, steps=self.steps)
        write_whole(path, contents.getvalue())

    @classmethod
    def load(cls, path: Path, network: nn.Module) -> "Progress":
        """Without the file, it starts from the network as it is."""
        first = weights_of(network)
        if not path.exists():
            return cls(first, first)
        with np.load(path) as saved:
            weights, average = (torch.from_numpy(saved[name]) for name in ("weights", "average"))
            if len(weights) != len(first):
                raise SystemExit(f"{path}: has {len(weights)} weights, and not {len(first)}")
            return cls(weights.to(first.device), average.to(first.device), int(saved["steps"]))
