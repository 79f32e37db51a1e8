"""The layers that both sizes are made of. They work on positions along the frequency axis, which
share their weights. The order in which they are made is that of the checkpoints and the export."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..engine import BODY_BANDS
from .recurrence import recur, squash

# Two bands a position at the two ends of a body, and four in its middle.
FINE, COARSE = BODY_BANDS // 2, BODY_BANDS // 4
# What each position tells the whole band's recurrent layer, and that layer's units.
SUMMARY, UNITS = 8, 128
# The output layers work in steps of this many nepers.
OUTPUT_SCALE = 4

# Each recurrent layer's last state, [example, position, unit]. One that has none starts from zero.
Memory = dict[nn.Module, Tensor]


def regrouped(x: Tensor, positions: int) -> Tensor:
    """The same values, with neighbours joined or parted."""
    return x.reshape(*x.shape[:2], positions, -1)


def gated(x: Tensor, by: Tensor) -> Tensor:
    """Multiplies by a factor from 0 to 2."""
    return x * (1 + squash(by))


class Dense(nn.Module):
    """With three taps it also reads each position's neighbours, the lower first. Each position has
    its own bias, which tells the shared weights where they are."""

    def __init__(
        self,
        positions: int,
        inputs: int,
        outputs: int,
        taps: int = 1,
        spread: float = 1.0,
        has_bias: bool = True,
    ) -> None:
        super().__init__()
        self.positions, self.taps, rows = positions, taps, taps * inputs
        self.matrix = nn.Parameter(torch.randn(rows, outputs) * spread / rows**0.5)
        self.bias = nn.Parameter(torch.zeros(positions, outputs)) if has_bias else None

    def forward(self, x: Tensor) -> Tensor:
        matrix = self.matrix.to(x.dtype)
        if self.taps == 1:
            y = x @ matrix
        else:
            kernel = matrix.unflatten(0, (1, self.taps, -1)).permute(3, 2, 0, 1)
            y = F.conv2d(x.permute(0, 3, 1, 2), kernel, padding=(0, 1)).permute(0, 2, 3, 1)
        return y if self.bias is None else y + self.bias.to(x.dtype)


class Across(nn.Module):
    """Mixes the positions, each channel by itself."""

    def __init__(self, positions: int) -> None:
        super().__init__()
        self.matrix = nn.Parameter(torch.randn(positions, positions) * 0.3 / positions**0.5)

    def forward(self, x: Tensor) -> Tensor:
        return (x.mT @ self.matrix.to(x.dtype).T).mT


class Recurrent(nn.Module):
    def __init__(self, positions: int, units: int, reads_itself: bool = True) -> None:
        super().__init__()
        self.given = Dense(positions, units, 2 * units, spread=0.7 if reads_itself else 1.0)
        # The units start with memories from one frame to half a second.
        self.given.get_parameter("bias").data[:, units:] = torch.linspace(-0.5, 2.5, units)
        feedback = Dense(positions, units, 2 * units, spread=0.7, has_bias=False)
        self.feedback = feedback if reads_itself else None

    def forward(self, x: Tensor, memory: Memory) -> Tensor:
        state = memory[self].to(x.dtype) if self in memory else x.new_zeros(x.shape[1:])
        matrix = None if self.feedback is None else self.feedback.matrix.to(x.dtype)
        states = recur(self.given(x).flatten(1, 2), matrix, state.flatten(0, 1)).view(x.shape)
        memory[self] = states[-1].detach().clone()
        return states


class TimeAndFrequency(nn.Module):
    """Each position remembers its past, and is then gated by all the others (Liu et al. 2021)."""

    def __init__(self, channels: int, spread: float = 0.5) -> None:
        super().__init__()
        self.recurrent = Recurrent(COARSE, channels)
        self.to_others, self.across = Dense(COARSE, channels, channels), Across(COARSE)
        self.to_gate = Dense(COARSE, channels, channels, taps=3)
        self.back = Dense(COARSE, channels, channels, spread=spread)

    def forward(self, x: Tensor, memory: Memory) -> Tensor:
        x = x + self.recurrent(x, memory)
        others = self.across(F.relu(self.to_others(x)))
        return x + self.back(gated(F.relu(self.to_gate(x)), others))


class WholeBand(nn.Module):
    """A recurrent layer over all positions scales each one's channels, and adds to them."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.summarise = Dense(COARSE, channels, SUMMARY)
        self.gather = Dense(1, COARSE * SUMMARY, UNITS)
        self.recurrent = Recurrent(1, UNITS)
        self.scatter = Dense(1, UNITS, COARSE * SUMMARY)
        self.to_gate = Dense(COARSE, SUMMARY, channels, spread=0.5)
        self.to_add = Dense(COARSE, SUMMARY, channels, spread=0.5, has_bias=False)

    def forward(self, x: Tensor, memory: Memory) -> tuple[Tensor, Tensor]:
        """Also returns the recurrent layer's states."""
        whole = self.recurrent(F.relu(self.gather(regrouped(self.summarise(x), 1))), memory)
        advice = regrouped(self.scatter(whole), COARSE)
        return gated(x, self.to_gate(advice)) + self.to_add(advice), whole


def by_example(x: Tensor) -> Tensor:
    """As the loss takes it: [example, frame, value], in 32 bits."""
    return x.flatten(2).transpose(0, 1).float()
