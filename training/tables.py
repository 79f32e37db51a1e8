"""Constant arrays, for whichever device the work is on."""

import numpy as np
import torch
from torch import Tensor


class Table:
    """Copied once to each device, since a copy makes a GPU wait."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = torch.tensor(values, dtype=torch.float32)
        self._copies: dict[torch.device, Tensor] = {}

    def beside(self, other: Tensor) -> Tensor:
        if other.device not in self._copies:
            self._copies[other.device] = self._values.to(other.device)
        return self._copies[other.device]
