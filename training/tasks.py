"""What each network is trained on, and judged by."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import torch
import torch.nn.functional as F
from numpy.random import Generator
from torch import Tensor, nn

from . import corpus, full_band, loss, mixtures, mouth, room_mixtures
from .card import Batch
from .engine import AHEAD, HOP, LOG_PRIOR_RANGE, SUBFRAMES
from .full_band import HighChunk
from .loss import Terms, compiled
from .mixtures import LOW_LATENCIES, STUDIO_ROWS, SUBFRAME_ROWS, Chunk
from .mouth import MouthChunk
from .networks.layers import Memory
from .networks.refiner import Inputs, Refiner, corrections, inputs
from .networks.small import Body, Heard, HighBand, Mouth
from .networks.taps import phases, tapped
from .room_mixtures import RoomChunk
from .synthesis import Planes, band_gains, in_short_hops, resynthesise, scaled, spectrum, to_bins
from .train import Task

BODY_WEIGHTS = {
    "spectrum": 1.5,
    "other windows": 1.5,
    "voice": 0.045,
    "dropped": 0.2,
    "dropouts": 10.0,
    "gains": 5.0,
    "low latency": 1.2,
    "envelope": 3.0,
    "hearing": 0.7,
    "flag": 0.045,
    "pause": 0.14,
}
REFINER_WEIGHTS = BODY_WEIGHTS | {"voice": 0.15, "hearing": 0.6}
HIGH_BAND_WEIGHTS = {"spectrum": 1.5, "voice": 0.03, "pause": 0.045, "seam": 0.05, "gains": 6.0}
MOUTH_WEIGHTS = {"breath": 1.0, "pop": 40.0}


@compiled
def _gains_and_logit(body: Body, batch: Batch, memory: Memory) -> tuple[Tensor, Tensor]:
    heard = body(batch["features"], batch["latency"], memory)
    return band_gains(heard.log_prior), heard.speech_logit


def _by_latency(field: Tensor) -> list[Tensor]:
    """Studio's rows, and then each low latency's as [example, subframe, ...]. A card's batch is
    several, one after another."""
    counts = [STUDIO_ROWS] + [SUBFRAME_ROWS] * len(LOW_LATENCIES)
    studio, *early = field.unflatten(0, (-1, sum(counts))).split(counts, 1)
    return [studio.flatten(0, 1), *early]


def _first_subframes(field: Tensor) -> list[Tensor]:
    studio, *early = _by_latency(field)
    return [studio, *(each[:, 0] for each in early)]


def judge_body(body: Body, batch: Batch, memory: Memory) -> Terms:
    gains, speech_logit = _gains_and_logit(body, batch, memory)
    gains = to_bins(gains)
    studio_gains, *early_gains = _by_latency(gains)
    cleans, noisies = (_first_subframes(batch[name]) for name in ("clean", "noisy"))
    studio = resynthesise(scaled(spectrum(noisies[0]), studio_gains))
    subframes = (SUBFRAMES[latency] for latency in LOW_LATENCIES)
    output = torch.cat([studio, *map(in_short_hops, early_gains, noisies[1:], subframes)])
    clean, noisy = (torch.cat(each)[:, HOP:-HOP] for each in (cleans, noisies))
    return {
        **loss.audio_terms(output, clean, noisy, len(output) - len(studio)),
        **loss.frame_terms(gains, speech_logit, batch["speech"], batch["pause"]),
    }


@compiled
def judge_high_band(body: nn.Module, high_band: HighBand, batch: Batch, memory: Memory) -> Terms:
    with torch.no_grad():
        log_prior = body(batch["features"], batch["latency"], memory).log_prior
    top, log_prior = high_band(batch["features"], log_prior, memory)
    return loss.high_band_terms(top, log_prior, batch)


@torch.no_grad()
@compiled
def _heard_ahead(body: Body, features: Tensor, memory: Memory) -> Heard:
    """The next chunk starts with the frames ahead, so they leave no trace in the memory."""
    studio = features.new_zeros(len(features), dtype=torch.long)
    own = body(features[:, :-AHEAD], studio, memory)
    ahead = body(features[:, -AHEAD:], studio, dict(memory))
    log_prior, *others = (torch.cat(pair, 1) for pair in zip(own, ahead, strict=True))
    return Heard(log_prior.clamp(*LOG_PRIOR_RANGE), *others)


# These three are compiled apart. As one, the steps that reorder values would make slow loops.
@compiled
def _inputs(batch: Batch, heard: Heard, spectra: Planes) -> Inputs:
    features = batch["features"]
    states = heard.middle.to(features.dtype), heard.whole.to(features.dtype)
    return inputs(features, heard.log_prior, *states, phases(spectra), batch["dries"])


@compiled
def _refined(refiner: Refiner, given: Inputs, memory: Memory) -> tuple[Tensor, Tensor]:
    return refiner.forward(given, memory)


@compiled
def _applied(log_prior: Tensor, taps: Tensor, spectra: Planes) -> tuple[Planes, Tensor]:
    gains = to_bins(band_gains(log_prior))
    return scaled(tapped(spectra, taps), gains), gains


def judge_refiner(body: Body, refiner: Refiner, batch: Batch, memory: Memory) -> Terms:
    for layer in memory.keys() & refiner.modules():
        memory[layer] *= batch["refiner_carry"][:, None]
    heard = _heard_ahead(body, batch["features"], memory)
    spectra = tuple(plane.transpose(0, 1).contiguous() for plane in spectrum(batch["noisy"]))
    steps, taps = corrections(*_refined(refiner, _inputs(batch, heard, spectra), memory))
    made, gains = _applied(heard.log_prior[:, :-AHEAD].transpose(0, 1) + steps, taps, spectra)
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

    def chunks(rng: Generator, is_validation: bool, uses: int) -> Iterator[Chunk]:
        make = partial(mixtures.example, rng, parts[is_validation])
        return mixtures.batches(rng, make, uses)

    return Task(Body(), chunks, judge_body, BODY_WEIGHTS)


def high_band(folders: Sequence[Path], on: nn.Module) -> Task:
    parts = full_band.load(folders)

    def chunks(rng: Generator, is_validation: bool, uses: int) -> Iterator[HighChunk]:
        make = partial(full_band.example, rng, parts[is_validation])
        return mixtures.batches(rng, make, uses)

    return Task(HighBand(), chunks, partial(judge_high_band, on), HIGH_BAND_WEIGHTS)


def refiner(folders: Sequence[Path], on: Body) -> Task:
    parts = corpus.load(folders)

    def chunks(rng: Generator, is_validation: bool, uses: int) -> Iterator[RoomChunk]:
        return room_mixtures.batches(rng, parts[is_validation], uses)

    return Task(Refiner(), chunks, partial(judge_refiner, on), REFINER_WEIGHTS)


def breaths_and_pops(folders: Sequence[Path]) -> Task:
    # The recordings' own faint breaths would go with their hiss.
    parts = [part.as_recorded() for part in corpus.load(folders)]

    def chunks(rng: Generator, is_validation: bool, uses: int) -> Iterator[MouthChunk]:
        return mouth.batches(rng, parts[is_validation], uses)

    return Task(Mouth(), chunks, judge_mouth, MOUTH_WEIGHTS)
