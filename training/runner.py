"""Runs a graph over chunks that follow each other in time, and works out its gradient."""

from collections.abc import Sequence

import numpy as np

from . import engine
from .engine import Samples
from .graph import Graph, Tensor

NOTHING = np.zeros(0, np.float32)


class Runner:
    """All arrays are [example, frame, value]."""

    def __init__(self, graph: Graph, examples: int, frames: int, may_round: bool = False) -> None:
        """With `may_round`, products may round their factors to 16 bits, which is faster."""
        self._graph, self._json, self._examples = graph, graph.to_json(may_round), examples
        # It starts on a cache line, and with the frame before the first.
        length = (frames + 1) * graph.size * examples
        room = np.zeros(length + 16, np.float32)
        self._memory = room[-room.ctypes.data // 4 % 16 :][:length].reshape(frames + 1, -1)

    def _view(self, tensor: Tensor) -> Samples:
        start, count = tensor.offset * self._examples, tensor.size * self._examples
        values = self._memory[:, start : start + count]
        return values.reshape(len(values), self._examples, -1).swapaxes(0, 1)

    def forward(self, weights: Samples, inputs: Sequence[Samples], carry: Samples) -> list[Samples]:
        """Where `carry` is 1 an example goes on from the last call, and where it is 0 afresh."""
        for state in map(self._view, self._graph.states):
            state[:, 0] = state[:, -1] * carry[:, None]
        for tensor, values in zip(self._graph.inputs, inputs, strict=True):
            self._view(tensor)[:, 1:] = values
        engine.run(self._json, self._examples, weights, self._memory, NOTHING, NOTHING)
        return [self._view(tensor)[:, 1:].copy() for tensor in self._graph.outputs]

    def backward(self, weights: Samples, output_gradients: Sequence[Samples]) -> Samples:
        """From the loss's gradients with respect to the outputs of the last `forward`."""
        by_frame = [
            np.swapaxes(output_gradient, 0, 1).reshape(output_gradient.shape[1], -1)
            for output_gradient in output_gradients
        ]
        seeds, gradient = np.concatenate(by_frame, axis=1), np.zeros_like(weights)
        engine.run(self._json, self._examples, weights, self._memory, seeds, gradient)
        return gradient
