"""The small networks. The two that denoise take features as [example, frame, band, feature]."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..engine import (
    BODY_BANDS,
    FEATURES_PER_BAND,
    HIGH_BANDS,
    LOG_PRIOR_RANGE,
    MOUTH_FEATURES,
    POP_BINS,
    SUBFRAMES,
)
from .layers import (
    COARSE,
    FINE,
    OUTPUT_SCALE,
    UNITS,
    Dense,
    Memory,
    Recurrent,
    TimeAndFrequency,
    WholeBand,
    by_example,
    by_position,
    joined,
    parted,
)
from .operators import rectified

CHANNELS = 32
# Brings ln ξ to about unit spread.
PRIOR_SCALE = 0.2
# The body's bands that give the high band its starting point: 7 to 8 kHz.
TOP_BANDS = 4
MOUTH_UNITS = 96


class Heard(NamedTuple):
    """What the body makes of each frame, as [example, frame, value]."""

    log_prior: Tensor
    speech_logit: Tensor
    # For the refiner: the last block's output, and the whole band's state.
    middle: Tensor
    whole: Tensor


class Body(nn.Module):
    """From 0 to 8 kHz."""

    def __init__(self) -> None:
        super().__init__()
        self.latency = Dense(1, len(SUBFRAMES), CHANNELS, spread=0.1, has_bias=False)
        self.embed = Dense(FINE, 2 * FEATURES_PER_BAND, CHANNELS, taps=3)
        self.down = Dense(COARSE, 2 * CHANNELS, CHANNELS)
        self.first, self.second = TimeAndFrequency(CHANNELS), TimeAndFrequency(CHANNELS)
        self.whole_band, self.third = WholeBand(CHANNELS), TimeAndFrequency(CHANNELS)
        self.up = Dense(COARSE, CHANNELS, 2 * CHANNELS)
        self.refine = Dense(FINE, CHANNELS, CHANNELS, taps=3)
        self.direct = Dense(COARSE, 4 * FEATURES_PER_BAND, 4, spread=0.1, has_bias=False)
        self.bands = Dense(COARSE, 2 * CHANNELS, 4, spread=0.1)
        self.frame = Dense(1, UNITS, 2, spread=0.1)

    def forward(self, features: Tensor, latency: Tensor, memory: Memory) -> Heard:
        """`latency` is each example's index of SUBFRAMES."""
        features = by_position(features[:, :, :BODY_BANDS], FINE)
        shift = self.latency(F.one_hot(latency, len(SUBFRAMES)).to(features.dtype)[None, None])
        fine = rectified(self.embed(features) + shift)
        x = self.second(self.first(self.down(joined(fine, COARSE)), memory), memory)
        x, whole = self.whole_band(x, memory)
        middle = self.third(x, memory)
        x = rectified(parted(self.up(middle), FINE) + fine)
        x = joined(rectified(self.refine(x)), COARSE)
        bands = by_example(self.bands(x) + self.direct(joined(features, COARSE)))
        frame = by_example(self.frame(whole))
        # One shift of all bands lets a pause go deep at once.
        log_prior = OUTPUT_SCALE * (bands + frame[..., 1:])
        return Heard(log_prior, frame[..., 0], by_example(middle), by_example(whole))


class HighBand(nn.Module):
    """From 8 to 20 kHz. It corrects the body's top."""

    def __init__(self) -> None:
        super().__init__()
        positions = HIGH_BANDS // 2
        self.context = Dense(1, BODY_BANDS + 2 * HIGH_BANDS * FEATURES_PER_BAND, CHANNELS)
        self.advise = Dense(1, CHANNELS, CHANNELS)
        self.embed = Dense(positions, 2 * FEATURES_PER_BAND, CHANNELS, taps=3)
        self.recurrent = Recurrent(positions, CHANNELS, reads_itself=False)
        self.refine = Dense(positions, CHANNELS, CHANNELS, taps=3)
        self.bands = Dense(positions, CHANNELS, 2, spread=0.1)

    def forward(self, features: Tensor, body: Tensor, memory: Memory) -> tuple[Tensor, Tensor]:
        """From the body's ln ξ to that of its top, and that of each high band."""
        body, upper = body.clamp(*LOG_PRIOR_RANGE), features[:, :, -2 * HIGH_BANDS :]
        context = torch.cat([(PRIOR_SCALE * body).to(upper.dtype), upper.flatten(2)], -1)
        advice = self.advise(rectified(self.context(by_position(context, 1))))
        x = rectified(self.embed(by_position(upper[:, :, HIGH_BANDS:], HIGH_BANDS // 2)) + advice)
        x = rectified(self.refine(x + self.recurrent(x, memory)))
        top = body[..., -TOP_BANDS:].mean(-1, keepdim=True)
        return top, top + OUTPUT_SCALE * by_example(self.bands(x))


class Mouth(nn.Module):
    """Finds breaths and pops, in features [example, frame, feature]."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = Dense(1, MOUTH_FEATURES, MOUTH_UNITS)
        self.recurrent = Recurrent(1, MOUTH_UNITS)
        self.refine = Dense(1, 2 * MOUTH_UNITS, MOUTH_UNITS)
        self.logits = Dense(1, MOUTH_UNITS, 1 + POP_BINS, spread=0.1)
        self.logits.get_parameter("bias").data[:] = -1

    def forward(self, features: Tensor, memory: Memory) -> tuple[Tensor, Tensor]:
        """The logits of a breath, and of a pop's share of each low bin."""
        x = rectified(self.embed(by_position(features, 1)))
        x = rectified(self.refine(torch.cat([x, self.recurrent(x, memory)], -1)))
        logits = OUTPUT_SCALE * by_example(self.logits(x))
        return logits[..., 0], logits[..., 1:]
