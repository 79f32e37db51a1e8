"""The network of Look-ahead. It corrects the body's ln ξ, having seen AHEAD frames more."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ..engine import AHEAD, FEATURES_PER_BAND
from . import small
from .layers import (
    COARSE,
    FINE,
    OUTPUT_SCALE,
    SUMMARY,
    UNITS,
    Dense,
    Memory,
    Recurrent,
    TimeAndFrequency,
    by_position,
    gated,
    joined,
    parted,
)
from .operators import lowest, padded, rectified
from .recurrence import squash
from .taps import PARTS, TAPPED_BINS

# In the middle, and at the two ends.
CHANNELS, END_CHANNELS = 96, 64
TAPPED = TAPPED_BINS // 2
# The frames ahead at which the body's last block is read.
MIDDLE_FRAMES = (0, AHEAD // 2, AHEAD)
TAP_SCALE = 0.25


class Inputs(NamedTuple):
    """[position, frame, example, channel]."""

    # Each band's features and ln ξ, in this frame and those ahead.
    bands: Tensor
    phases: Tensor
    middle: Tensor
    # The state of the body's whole band, AHEAD frames on.
    whole: Tensor
    # De-reverb, from 0 to 1.
    dries: Tensor


def inputs(
    features: Tensor,
    log_prior: Tensor,
    middle: Tensor,
    whole: Tensor,
    phases: Tensor,
    dries: Tensor,
) -> Inputs:
    """The first four are [example, frame, ...] from the body, and go on for AHEAD frames."""
    frames, precision = len(phases), features.dtype
    scaled = (small.PRIOR_SCALE * log_prior[..., None]).to(precision)
    bands, middle = (
        by_position(torch.cat([features, scaled], -1), FINE),
        by_position(middle, COARSE),
    )
    return Inputs(
        torch.cat([bands[:, step : step + frames] for step in range(AHEAD + 1)], -1),
        by_position(phases.to(precision).transpose(0, 1), TAPPED),
        torch.cat([middle[:, step : step + frames] for step in MIDDLE_FRAMES], -1),
        by_position(whole[:, AHEAD:], 1),
        dries.to(precision)[None, None, :, None],
    )


class WholeBand(nn.Module):
    """As the body's, and it also reads the body's state."""

    def __init__(self) -> None:
        super().__init__()
        self.summarise = Dense(COARSE, CHANNELS, SUMMARY)
        self.gather = Dense(1, COARSE * SUMMARY + UNITS, UNITS)
        self.recurrent = Recurrent(1, UNITS, reads_itself=False)
        self.scatter = Dense(1, 2 * UNITS, COARSE * SUMMARY)
        self.to_gate = Dense(COARSE, SUMMARY, CHANNELS, spread=0.5)
        self.to_add = Dense(COARSE, SUMMARY, CHANNELS, spread=0.5)

    def forward(self, x: Tensor, bodys: Tensor, memory: Memory) -> Tensor:
        now = rectified(self.gather(torch.cat([joined(self.summarise(x), 1), bodys], -1)))
        advice = parted(self.scatter(torch.cat([now, self.recurrent(now, memory)], -1)), COARSE)
        result: Tensor = gated(x, self.to_gate(advice)) + self.to_add(advice)
        return result


class Refiner(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.dries = Dense(1, 1, CHANNELS, spread=0.3, has_bias=False)
        self.embed = Dense(FINE, 2 * (FEATURES_PER_BAND + 1) * (AHEAD + 1), END_CHANNELS)
        self.embed_phases = Dense(TAPPED, 2 * PARTS, END_CHANNELS, spread=0.7)
        self.down = Dense(COARSE, 2 * END_CHANNELS, CHANNELS)
        self.from_body = Dense(COARSE, len(MIDDLE_FRAMES) * small.CHANNELS, CHANNELS, spread=0.3)
        self.first, self.second, self.third = (
            TimeAndFrequency(CHANNELS, reads_itself=False) for _ in range(3)
        )
        self.whole_band = WholeBand()
        self.up = Dense(COARSE, CHANNELS, 2 * END_CHANNELS, spread=0.5)
        self.refine = Dense(FINE, END_CHANNELS, END_CHANNELS, taps=3)
        self.bands = Dense(FINE, END_CHANNELS, 2, spread=0.02)
        self.phases = Dense(TAPPED, 2 * PARTS, END_CHANNELS, taps=3)
        self.taps = Dense(TAPPED, END_CHANNELS, 2 * PARTS, spread=0.02)
        self.phase_taps = Dense(TAPPED, END_CHANNELS, 2 * PARTS, spread=0.02)

    def forward(self, given: Inputs, memory: Memory) -> tuple[Tensor, Tensor]:
        """The steps and the taps, for `corrections`."""
        fine = rectified(self.embed(given.bands) + padded(self.embed_phases(given.phases), FINE))
        x = self.down(joined(fine, COARSE)) + self.from_body(given.middle) + self.dries(given.dries)
        x = self.whole_band(self.first(x, memory), given.whole, memory)
        x = self.third(self.second(x, memory), memory)
        x = rectified(self.refine(rectified(parted(self.up(x), FINE) + fine)))
        low = lowest(x, TAPPED)
        return self.bands(x), self.taps(low) + self.phase_taps(low * self.phases(given.phases))


def corrections(steps: Tensor, taps: Tensor) -> tuple[Tensor, Tensor]:
    """What to add to ln ξ, [frame, example, band], and the taps, [frame, example, part, bin]."""
    steps, taps = (
        x.unflatten(3, (2, -1)).permute(1, 2, 4, 0, 3).flatten(3).float() for x in (steps, taps)
    )
    return OUTPUT_SCALE * steps[:, :, 0], squash(TAP_SCALE * taps)
