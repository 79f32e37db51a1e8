"""A body for Studio with ten times the small one's work. It has no trained weights yet."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..engine import BODY_BANDS, FEATURES_PER_BAND
from .layers import (
    COARSE,
    FINE,
    OUTPUT_SCALE,
    UNITS,
    Dense,
    Memory,
    TimeAndFrequency,
    WholeBand,
    by_example,
    regrouped,
)
from .recurrence import squash

# The engine's, and two for the advance of a band's phase.
FEATURES = FEATURES_PER_BAND + 2
# Frames that it may see after the one that it judges.
AHEAD = 2
# On the bin itself, its last frame, its next frame, the bin below and the bin above.
TAPS = 5
CHANNELS, END_CHANNELS = 96, 64
# The logit of the dry share starts here, so that at first the room is kept.
DRY_START = 3


class Outputs(NamedTuple):
    """Each starts with axes of examples and frames, and all but the last go on with bands."""

    log_prior: Tensor
    # The direct voice's share of the amplitude.
    dry_share: Tensor
    # Complex.
    taps: Tensor
    speech_logit: Tensor


class LargeBody(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        # Its two bands in this frame and those ahead, the flag, and a zero for a width of 8s.
        self.embed = Dense(FINE, 2 * FEATURES * (1 + AHEAD) + 2, END_CHANNELS, taps=3, spread=1.5)
        self.down = Dense(COARSE, 2 * END_CHANNELS, CHANNELS)
        self.stages = nn.ModuleList(
            WholeBand(CHANNELS) if index % 3 == 2 else TimeAndFrequency(CHANNELS, spread=0.3)
            for index in range(8)
        )
        self.up = Dense(COARSE, CHANNELS, 2 * END_CHANNELS, spread=0.5)
        self.refine = Dense(FINE, END_CHANNELS, END_CHANNELS, taps=3)
        self.bands = Dense(FINE, END_CHANNELS, 2 * (2 + 2 * TAPS), spread=0.1)
        self.frame = Dense(1, UNITS, 2, spread=0.1)

    def forward(self, features: Tensor, looks_ahead: Tensor, memory: Memory) -> Outputs:
        """`features` is [example, frame, band, feature], with AHEAD frames more than come out.
        Where `looks_ahead` is 0 the later frames count as zero, so one set of weights does both."""
        features = regrouped(features.transpose(0, 1), FINE)
        frames = len(features) - AHEAD
        flag = looks_ahead.to(features.dtype)[:, None, None].expand(frames, -1, FINE, 1)
        later = [flag * features[step : step + frames] for step in range(1, AHEAD + 1)]
        given = torch.cat([features[:frames], *later, flag, 0 * flag], -1)
        fine = regrouped(F.relu(self.embed(given)), COARSE)
        x = self.down(fine)
        for stage in self.stages:
            if isinstance(stage, WholeBand):
                x, whole = stage(x, memory)
            else:
                x = stage(x, memory)
        x = F.relu(self.refine(regrouped(F.relu(self.up(x) + fine), FINE)))
        bands = by_example(self.bands(x)).unflatten(-1, (BODY_BANDS, -1))
        frame = by_example(self.frame(whole))
        return Outputs(
            log_prior=OUTPUT_SCALE * (bands[..., 0] + frame[..., 1:]),
            dry_share=torch.sigmoid(DRY_START + OUTPUT_SCALE * bands[..., 1]),
            taps=torch.complex(*squash(0.5 * bands[..., 2:]).chunk(2, -1)),
            speech_logit=frame[..., 0],
        )
