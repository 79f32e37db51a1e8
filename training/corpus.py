"""Reads folders of speech, singing and noise, and splits them into training and validation."""

import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr
from tqdm import tqdm

from . import synthesis
from .effects import unit
from .engine import HOP, RATE, Samples

AUDIO_SUFFIXES = {".wav", ".flac", ".ogg"}
# One speaker, and one noise file, in this many is kept for validation.
VALIDATION_ONE_IN = 16


@dataclass
class Corpus:
    speech: list[Samples]
    speech_weights: np.ndarray
    singing: list[Samples]
    noise: list[Samples]
    noise_weights: np.ndarray
    synthetic_noise: list[Samples]


def _read(path: Path) -> Samples:
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    mono = samples.mean(axis=1)
    return unit(np.asarray(soxr.resample(mono - mono.mean(), rate, RATE), np.float32))


def _files(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in AUDIO_SUFFIXES)
    if not files:
        raise SystemExit(f"{folder}: no WAV, FLAC or Ogg files")
    return files


def _is_validation(name: str) -> bool:
    return zlib.crc32(name.encode()) % VALIDATION_ONE_IN == 0


def _speaker(path: Path) -> str:
    """LibriSpeech and VCTK both start a file's name with its speaker."""
    return re.split("[-_]", path.stem)[0]


def _cleanness(samples: Samples) -> float:
    """From 0.05 to 1. A recording's own noise would be taught as voice, so quiet ones win."""
    energies = (samples[: len(samples) // HOP * HOP].reshape(-1, HOP) ** 2).mean(axis=1)
    floor_db = 10 * np.log10(np.percentile(energies, 5) + 1e-12)
    return float(np.clip((-floor_db - 22) / 14, 0.05, 1))


def _speech_weights(files: list[Path], takes: list[Samples]) -> np.ndarray:
    """Each folder counts by the square root of its length, so a small one is still heard."""
    weights = np.array([len(take) * _cleanness(take) for take in takes])
    for folder in {path.parent for path in files}:
        members = np.array([path.parent == folder for path in files])
        weights[members] /= np.sqrt(weights[members].sum())
    return np.asarray(weights / weights.sum())


def load(speech: Path, singing: Path, noise: Path, validation: bool, seed: int) -> Corpus:
    rng = np.random.default_rng([seed, validation])
    speech_files = [path for path in _files(speech) if _is_validation(_speaker(path)) == validation]
    noise_files = [path for path in _files(noise) if _is_validation(path.stem) == validation]
    if not speech_files or not noise_files:
        raise SystemExit("too few speakers or noise files to keep some for validation")
    takes = [_read(path) for path in tqdm(speech_files, "speech", disable=None)]
    noises = [_read(path) for path in tqdm(noise_files, "noise", disable=None)]
    noise_weights = np.array([len(samples) for samples in noises]) ** 0.7
    count = 60 if validation else 2500
    return Corpus(
        speech=takes,
        speech_weights=_speech_weights(speech_files, takes),
        singing=[_read(path) for path in _files(singing)],
        noise=noises,
        noise_weights=noise_weights / noise_weights.sum(),
        synthetic_noise=[
            synthesis.noise(rng, takes) for _ in tqdm(range(count), "synthesis", disable=None)
        ],
    )
