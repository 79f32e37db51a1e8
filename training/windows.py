"""The refiner's batches: windows of the latest examples, with what the body made of those.

The body does not learn, so it hears each example once, and from its start.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from . import room_mixtures
from .corpus import Corpus
from .engine import AHEAD, HOP, LOG_PRIOR_RANGE
from .networks.small import Body
from .train import PRECISION

# A batch is so many windows of 2.5 s.
ROWS, FRAMES = 6, 157
COLD_START_CHANCE = 0.25
# Examples that the body hears at once, and those that are kept.
GROUP, RECENT = 24, 360
# An example's length in chunks, with its chance.
LENGTHS = {2: 0.35, 3: 0.35, 5: 0.22, 8: 0.08}


class Window(NamedTuple):
    # These four go on for AHEAD frames.
    features: Tensor
    log_prior: Tensor
    middle: Tensor
    whole: Tensor
    # These two have a frame more at each end, for the taps.
    clean: Tensor
    noisy: Tensor
    pause: Tensor
    dries: Tensor
    # Always 0: the refiner starts each window afresh.
    carry: Tensor


@torch.no_grad()
def _heard(body: Body, group: list[room_mixtures.Example]) -> Iterator[Window]:
    """Each whole example as one long window."""
    features, *truth = (torch.from_numpy(np.stack(field)) for field in zip(*group, strict=True))
    features = features.to(PRECISION)
    heard = body(features, torch.zeros(len(group), dtype=torch.long), {})
    states = heard.middle.to(PRECISION), heard.whole.to(PRECISION)
    fields = features, heard.log_prior.clamp(*LOG_PRIOR_RANGE), *states, *truth
    return map(Window, *fields, torch.zeros(len(group)))


def _cut(rng: Generator, example: Window) -> Window:
    latest = len(example.features) - FRAMES - AHEAD
    start = 0 if rng.random() < COLD_START_CHANCE else int(rng.integers(latest + 1))
    heard = (field[start:][: FRAMES + AHEAD] for field in example[:4])
    audio = (field[start * HOP :][: (FRAMES + 3) * HOP] for field in (example.clean, example.noisy))
    return Window._make([*heard, *audio, example.pause[start:][:FRAMES], *example[-2:]])


def batches(rng: Generator, corpus: Corpus, body: Body, uses: int) -> Iterator[Window]:
    """Each frame is drawn `uses` times on average."""
    recent: deque[Window] = deque(maxlen=RECENT)
    # The same on every core, so that all stop to mix at the same step.
    lengths, frames_left = np.random.default_rng(0), 0
    while True:
        while len(recent) < RECENT // 3 or frames_left < 0:
            chunks = int(lengths.choice(list(LENGTHS), p=list(LENGTHS.values())))
            group = [room_mixtures.example(rng, corpus, chunks) for _ in range(GROUP)]
            recent.extend(_heard(body, group))
            frames_left += uses * GROUP * len(group[0].features)
        frames = np.array([len(each.features) for each in recent])
        drawn = rng.choice(len(recent), ROWS, p=frames / frames.sum())
        rows = [_cut(rng, recent[index]) for index in drawn]
        yield Window._make(torch.stack(field) for field in zip(*rows, strict=True))
        frames_left -= ROWS * FRAMES
