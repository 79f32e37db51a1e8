"""How far a run has come, and the file that it goes on from."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector

from .recordings import write_whole

# The weights' running mean over this many steps is shipped. It is good before the end too.
AVERAGE_STEPS = 600


def weights_of(network: nn.Module) -> Tensor:
    return parameters_to_vector(network.parameters()).detach()


def set_weights(network: nn.Module, weights: Tensor) -> None:
    """In place, so that compiled code and the optimisers go on with them."""
    parameters = list(network.parameters())
    parts = weights.split([each.numel() for each in parameters])
    for parameter, part in zip(parameters, parts, strict=True):
        parameter.data.copy_(part.view_as(parameter))


@dataclass
class Progress:
    # Each is all of a network's parameters, in their order.
    weights: Tensor
    average: Tensor
    steps: int = 0
    # For a network that corrects the body: the steps of the body that it last trained on.
    body_steps: int = 0

    def advance(self, weights: Tensor) -> None:
        self.weights, self.steps = weights, self.steps + 1
        self.average = self.average.lerp(weights, 1 / min(1 + self.steps / 20, AVERAGE_STEPS))

    def save(self, path: Path) -> None:
        weights, average = self.weights.numpy(force=True), self.average.numpy(force=True)
        if not np.isfinite(weights).all():
            raise SystemExit(f"{path}: the weights have diverged, so it is left as it was")
        contents = io.BytesIO()
        np.savez(
            contents, weights=weights, average=average, steps=self.steps, body_steps=self.body_steps
        )
        write_whole(path, contents.getvalue())

    @classmethod
    def load(cls, path: Path, network: nn.Module) -> "Progress":
        """Without the file, it starts from the network as it is."""
        first = weights_of(network)
        if not path.exists():
            return cls(first, first)
        with np.load(path) as saved:
            weights, average = (first.new_tensor(saved[name]) for name in ("weights", "average"))
            if len(weights) != len(first):
                raise SystemExit(f"{path}: has {len(weights)} weights, and not {len(first)}")
            return cls(weights, average, int(saved["steps"]), int(saved["body_steps"]))


def averaged(network: nn.Module, path: Path) -> Progress:
    """Gives the network the checkpoint's running mean, which is what ships."""
    if not path.exists():
        raise SystemExit(f"{path}: there is no such checkpoint")
    progress = Progress.load(path, network)
    set_weights(network, progress.average)
    return progress
