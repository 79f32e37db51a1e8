"""The layers of all the networks. They work on positions along the frequency axis, which share
their weights. The order in which they are made is that of the checkpoints and the export.

Values are [position, frame, example, channel]. With positions first, a layer's neighbours are whole
slices and mixing the positions is one matrix product, which is what makes a processor fast at it.
"""

import torch
from torch import Tensor, nn

from ..engine import BODY_BANDS
from .operators import rectified, three_taps
from .recurrence import follow, recur, squash

# Two bands a position at the two ends of a body, and four in its middle.
FINE, COARSE = BODY_BANDS // 2, BODY_BANDS // 4
# What each position tells the whole band's recurrent layer, and that layer's units.
SUMMARY, UNITS = 8, 128
# The output layers work in steps of this many nepers.
OUTPUT_SCALE = 4

# Each recurrent layer's last state, [position, example, unit]. One that has none starts from zero.
Memory = dict[nn.Module, Tensor]


def by_position(x: Tensor, positions: int) -> Tensor:
    """From [example, frame, ...], whose values are shared out in their order."""
    return x.reshape(*x.shape[:2], positions, -1).permute(2, 1, 0, 3).contiguous()


def by_example(x: Tensor) -> Tensor:
    """As the loss takes it: [example, frame, value], in 32 bits."""
    return x.permute(2, 1, 0, 3).flatten(2).float()


def joined(x: Tensor, positions: int) -> Tensor:
    """Neighbouring positions side by side, as fewer positions."""
    return x.unflatten(0, (positions, -1)).movedim(1, 3).flatten(3)


def parted(x: Tensor, positions: int) -> Tensor:
    """The reverse of `joined`."""
    return x.unflatten(3, (positions // len(x), -1)).movedim(3, 1).flatten(0, 1)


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
        y = x @ matrix if self.taps == 1 else three_taps(x, matrix.unflatten(0, (3, -1)))
        return y if self.bias is None else y + self.bias.to(x.dtype)[:, None, None]


class Across(nn.Module):
    """Mixes the positions, each channel by itself."""

    def __init__(self, positions: int) -> None:
        super().__init__()
        self.matrix = nn.Parameter(torch.randn(positions, positions) * 0.3 / positions**0.5)

    def forward(self, x: Tensor) -> Tensor:
        return (self.matrix.to(x.dtype) @ x.flatten(1)).view(x.shape)


class Recurrent(nn.Module):
    """Its state has 32 bits, whatever its input has, since a slow unit moves by small steps."""

    def __init__(self, positions: int, units: int, reads_itself: bool = True) -> None:
        super().__init__()
        self.given = Dense(positions, units, 2 * units, spread=0.7 if reads_itself else 1.0)
        # The units start with memories from one frame to half a second.
        self.given.get_parameter("bias").data[:, units:] = torch.linspace(-0.5, 2.5, units)
        feedback = Dense(positions, units, 2 * units, spread=0.7, has_bias=False)
        self.feedback = feedback if reads_itself else None

    def forward(self, x: Tensor, memory: Memory) -> Tensor:
        state = memory[self] if self in memory else torch.zeros(x[:, 0].shape, device=x.device)
        given = self.given(x).float()
        if self.feedback is None:
            states = follow(given, state)
        else:
            by_frame = given.transpose(0, 1).flatten(1, 2).contiguous()
            states = recur(by_frame, self.feedback.matrix, state.flatten(0, 1))
            states = states.unflatten(1, state.shape[:2]).transpose(0, 1)
        memory[self] = states[:, -1].detach().clone(memory_format=torch.contiguous_format)
        return states.to(x.dtype)


class TimeAndFrequency(nn.Module):
    """Each position remembers its past, and is then gated by all the others (Liu et al. 2021)."""

    def __init__(self, channels: int, reads_itself: bool = True) -> None:
        super().__init__()
        self.recurrent = Recurrent(COARSE, channels, reads_itself)
        self.to_others, self.across = Dense(COARSE, channels, channels), Across(COARSE)
        self.to_gate = Dense(COARSE, channels, channels, taps=3)
        self.back = Dense(COARSE, channels, channels, spread=0.5)

    def forward(self, x: Tensor, memory: Memory) -> Tensor:
        x = x + self.recurrent(x, memory)
        others = self.across(rectified(self.to_others(x)))
        return x + self.back(gated(rectified(self.to_gate(x)), others))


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
        whole = self.recurrent(rectified(self.gather(joined(self.summarise(x), 1))), memory)
        advice = parted(self.scatter(whole), COARSE)
        return gated(x, self.to_gate(advice)) + self.to_add(advice), whole
