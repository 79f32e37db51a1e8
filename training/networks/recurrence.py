"""A gated recurrent unit without the reset gate, over a whole chunk."""

import torch
from torch import Tensor


def squash(x: Tensor) -> Tensor:
    """Like tanh, and cheaper in the engine."""
    return x * torch.rsqrt(1 + x * x)


def looped(given: Tensor, matrix: Tensor | None, state: Tensor) -> Tensor:
    """From [frame, row, 2 × unit] and the state before the first frame, to [frame, row, unit].
    `matrix` feeds the state back."""
    states = []
    for frame in given:
        new, keep = squash(frame if matrix is None else frame + state @ matrix).chunk(2, -1)
        state = new + (0.5 + 0.5 * keep) * (state - new)
        states.append(state)
    return torch.stack(states)


def recur(given: Tensor, matrix: Tensor | None, state: Tensor) -> Tensor:
    if not given.is_cuda or matrix is None:
        return looped(given, matrix, state)
    # Only a GPU's PyTorch is sure to come with Triton.
    from .fused import fused

    return fused(given, matrix, state)
