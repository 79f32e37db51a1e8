"""What each network is trained on, and judged by."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import torch
import torch.nn.functional as F
from numpy.random import Generator
from torch import Tensor, nn

from . import corpus, full_band, loss, mixtures, mouth, windows
from .engine import AHEAD, HOP, SUBFRAMES
from .full_band import HighChunk
from .loss import Terms, compiled
from .mixtures import LOW_LATENCY_EXAMPLES, STUDIO_ROWS, SUBFRAME_ROWS, Chunk
from .mouth import MouthChunk
from .networks.layers import Memory
from .networks.refiner import Inputs, Refiner, corrections, inputs
from .networks.small import Body, HighBand, Mouth
from .networks.taps import phases, tapped
from .synthesis import Planes, band_gains, in_short_hops, resynthesise, scaled, spectrum, to_bins
from .train import Batch, Task

BODY_WEIGHTS = {
    "spectrum": 1.5,
    "other windows": 1.5,
    "voice": 0.045,
    "dropped": 0.65,
    "low latency": 1.2,
    "envelope": 3.0,
    "hearing": 0.4,
    "flag": 0.045,
    "pause": 0.1,
}
REFINER_WEIGHTS = BODY_WEIGHTS | {"voice": 0.1, "hearing": 0.3}
HIGH_BAND_WEIGHTS = {"spectrum": 1.5, "voice": 0.03, "pause": 0.045, "seam": 0.05}
MOUTH_WEIGHTS = {"breath": 1.0, "pop": 40.0}
# How often an example is trained on, on average. Mixing it takes longer than a step on it.
BODY_USES, HIGH_BAND_USES, REFINER_USES, MOUTH_USES = 2, 4, 3, 5


@compiled
def _gains_and_logit(body: Body, batch: Batch, memory: Memory) -> tuple[Tensor, Tensor]:
    heard = body(batch["features"], batch["latency"], memory)
    return band_gains(heard.log_prior), heard.speech_logit


def judge_body(body: Body, batch: Batch, memory: Memory) -> Terms:
    gains, speech_logit = _gains_and_logit(body, batch, memory)
    gains, noisy = to_bins(gains), batch["noisy"]
    first_subframes = range(STUDIO_ROWS, len(gains), SUBFRAME_ROWS)
    studio = resynthesise(scaled(spectrum(noisy[:STUDIO_ROWS]), gains[:STUDIO_ROWS]))
    early = torch.stack(
        [
            in_short_hops(gains[row:][:SUBFRAME_ROWS], noisy[row], SUBFRAMES[batch["latency"][row]])
            for row in first_subframes
        ]
    )
    judged = [*range(STUDIO_ROWS), *first_subframes]
    clean, noisy = batch["clean"][judged, HOP:-HOP], noisy[judged, HOP:-HOP]
    return {
        **loss.audio_terms(torch.cat([studio, early]), clean, noisy, LOW_LATENCY_EXAMPLES),
        **loss.frame_terms(gains, speech_logit, batch["speech"], batch["pause"]),
    }


@compiled
def judge_high_band(body: nn.Module, high_band: HighBand, batch: Batch, memory: Memory) -> Terms:
    with torch.no_grad():
        log_prior = body(batch["features"], batch["latency"], memory).log_prior
    top, log_prior = high_band(batch["features"], log_prior, memory)
    return loss.high_band_terms(top, log_prior, batch)


# These three are compiled apart. As one, the steps that reorder values would make slow loops.
@compiled
def _inputs(batch: Batch, spectra: Planes) -> Inputs:
    heard = batch["features"], batch["log_prior"], batch["middle"], batch["whole"]
    return inputs(*heard, phases(spectra), batch["dries"])


@compiled
def _refined(refiner: Refiner, given: Inputs, memory: Memory) -> tuple[Tensor, Tensor]:
    return refiner.forward(given, memory)


@compiled
def _applied(log_prior: Tensor, taps: Tensor, spectra: Planes) -> tuple[Planes, Tensor]:
    gains = to_bins(band_gains(log_prior))
    return scaled(tapped(spectra, taps), gains), gains


def judge_refiner(refiner: Refiner, batch: Batch, memory: Memory) -> Terms:
    spectra = tuple(plane.transpose(0, 1).contiguous() for plane in spectrum(batch["noisy"]))
    steps, taps = corrections(*_refined(refiner, _inputs(batch, spectra), memory))
    made, gains = _applied(batch["log_prior"][:, :-AHEAD].transpose(0, 1) + steps, taps, spectra)
    output = resynthesise(tuple(plane.transpose(0, 1) for plane in made))
    clean, noisy = (batch[name][:, 2 * HOP : -2 * HOP] for name in ("clean", "noisy"))
    pause = loss.pause_error(gains, batch["pause"].T)
    return loss.audio_terms(output, clean, noisy) | {"pause": pause}


@compiled
def judge_mouth(network: Mouth, batch: Batch, memory: Memory) -> Terms:
    breath, pop = network(batch["features"], memory)
    best = batch["pop_gain"]
    avoidable = (torch.sigmoid(-pop) - best) ** 2 - (best.clamp(0, 1) - best) ** 2
    return {
        "breath": F.binary_cross_entropy_with_logits(breath, batch["breath"], batch["weight"]),
        "pop": (avoidable * batch["pop_weight"]).sum(-1).mean(),
    }


def body(folders: Sequence[Path]) -> Task:
    parts = corpus.load(folders)

    def chunks(rng: Generator, is_validation: bool) -> Iterator[Chunk]:
        make = partial(mixtures.example, rng, parts[is_validation])
        return mixtures.batches(rng, make, 1 if is_validation else BODY_USES)

    return Task(Body(), chunks, judge_body, BODY_WEIGHTS)


def high_band(folders: Sequence[Path], on: nn.Module) -> Task:
    parts = full_band.load(folders)

    def chunks(rng: Generator, is_validation: bool) -> Iterator[HighChunk]:
        make = partial(full_band.example, rng, parts[is_validation])
        return mixtures.batches(rng, make, 1 if is_validation else HIGH_BAND_USES)

    return Task(HighBand(), chunks, partial(judge_high_band, on), HIGH_BAND_WEIGHTS)


def refiner(folders: Sequence[Path], on: Body) -> Task:
    parts = corpus.load(folders)

    def chunks(rng: Generator, is_validation: bool) -> Iterator[windows.Window]:
        return windows.batches(rng, parts[is_validation], on, 1 if is_validation else REFINER_USES)

    return Task(Refiner(), chunks, judge_refiner, REFINER_WEIGHTS)


def breaths_and_pops(folders: Sequence[Path]) -> Task:
    # The recordings' own faint breaths would go with their hiss.
    parts = corpus.load(folders, removes_hiss=False)

    def chunks(rng: Generator, is_validation: bool) -> Iterator[MouthChunk]:
        return mouth.batches(rng, parts[is_validation], 1 if is_validation else MOUTH_USES)

    return Task(Mouth(), chunks, judge_mouth, MOUTH_WEIGHTS)
