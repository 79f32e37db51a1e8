"""A network as a list of steps on one frame's memory, with its weights in one vector."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .engine import Samples


@dataclass(frozen=True)
class Tensor:
    offset: int
    positions: int
    channels: int
    # Whether the frame before is meant.
    is_past: bool = False
    is_given: bool = False

    @property
    def size(self) -> int:
        return self.positions * self.channels

    def in_positions(self, positions: int) -> "Tensor":
        """The same values, with neighbours joined or parted."""
        return replace(self, positions=positions, channels=self.size // positions)


class Graph:
    def __init__(self, seed: int = 0) -> None:
        self.steps: list[dict[str, Any]] = []
        self.inputs: list[Tensor] = []
        # The last tensors that were made.
        self.outputs: list[Tensor] = []
        self.states: list[Tensor] = []
        self.size = 0
        # The first values of each matrix and bias, in their order in the vector.
        self.parts: list[Samples] = []
        self._rng = np.random.default_rng(seed)

    def _tensor(self, positions: int, channels: int) -> Tensor:
        self.size += positions * channels
        return Tensor(self.size - positions * channels, positions, channels)

    def _step(self, kind: str, positions: int, channels: int, **fields: Any) -> Tensor:
        output = self._tensor(positions, channels)
        self.steps.append({"kind": kind, "output": output, **fields})
        return output

    def _part(self, values: np.ndarray) -> int:
        self.parts.append(values.astype(np.float32))
        return sum(part.size for part in self.parts[:-1])

    def _matrix(self, rows: int, columns: int, spread: float) -> int:
        return self._part(self._rng.normal(0, spread / np.sqrt(rows), (rows, columns)))

    def given(self, positions: int, channels: int) -> Tensor:
        self.inputs.append(replace(self._tensor(positions, channels), is_given=True))
        return self.inputs[-1]

    def dense(
        self,
        x: Tensor,
        channels: int,
        *,
        taps: int = 1,
        plus: Tensor | None = None,
        bias: np.ndarray | float | None = 0.0,
        is_rectified: bool = False,
        spread: float = 1.0,
    ) -> Tensor:
        """With three taps it also reads each position's neighbours. Each position has its own bias,
        which tells the shared weights where they are."""
        matrix = self._matrix(taps * x.channels, channels, spread)
        biases = None if bias is None else np.tile(np.zeros(channels) + bias, x.positions)
        fields = {"input": x, "plus": plus, "taps": taps, "is_rectified": is_rectified}
        start = None if biases is None else self._part(biases)
        return self._step("Dense", x.positions, channels, matrix=matrix, bias=start, **fields)

    def across(self, x: Tensor) -> Tensor:
        """Mixes the positions, each channel by itself."""
        matrix = self._matrix(x.positions, x.positions, 0.3)
        return self._step("Across", x.positions, x.channels, input=x, matrix=matrix)

    def sum(self, x: Tensor, other: Tensor) -> Tensor:
        return self._step("Sum", x.positions, x.channels, input=x, other=other)

    def gate(self, x: Tensor, by: Tensor) -> Tensor:
        """Multiplies by a factor from 0 to 2."""
        return self._step("Gate", x.positions, x.channels, input=x, other=by)

    def recurrent(self, x: Tensor, units: int, reads_itself: bool) -> Tensor:
        """A gated recurrent unit without the reset gate, for each position."""
        # The units start with memories from one frame to half a second.
        bias = np.r_[np.zeros(units), np.linspace(-0.5, 2.5, units)]
        spread = 0.7 if reads_itself else 1.0
        both = self.dense(x, 2 * units, bias=bias, spread=spread)
        if reads_itself:
            last = Tensor(self.size + both.size, x.positions, units, is_past=True)
            both = self.dense(last, 2 * units, plus=both, bias=None, spread=spread)
        self.states.append(self._step("Recur", x.positions, units, input=both))
        return self.states[-1]

    def join(self, parts: list[Any]) -> Samples:
        return np.concatenate([np.ravel(part) for part in parts], dtype=np.float32)

    def split(self, vector: Any) -> list[Any]:
        ends = np.cumsum([part.size for part in self.parts])
        spans = zip(self.parts, ends, strict=True)
        return [vector[end - part.size : end].reshape(part.shape) for part, end in spans]

    def to_json(self, may_round: bool) -> bytes:
        fields = {"steps": self.steps, "size": self.size, "may_round": may_round}
        return json.dumps(fields, default=asdict).encode()
