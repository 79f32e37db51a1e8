"""Reads folders of recordings at one rate. Decoding takes minutes, so it is cached."""

import hashlib
import os
import pickle
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr
import stillvoice
from tqdm import tqdm

from .effects import unit
from .engine import HOP, RATE, ROOT, Samples

AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".opus"}
CACHE = ROOT / "target" / "training-cache"
# How far Adaptive turns down a recording's own hiss, in dB.
HISS_REDUCTION = 24


@dataclass
class Recording:
    path: Path
    # Mono, at unit level.
    samples: Samples
    # From 0.05 to 1, by its floor as it was recorded. What cleaning leaves of a noisy one would be
    # taught as voice, so quiet ones are drawn more.
    cleanness: float


def _cleanness(samples: Samples) -> float:
    energies = (np.pad(samples, (0, -len(samples) % HOP), "wrap").reshape(-1, HOP) ** 2).mean(1)
    floor_db = 10 * np.log10(np.percentile(energies, 5) + 1e-12)
    return float(np.clip((-floor_db - 22) / 14, 0.05, 1))


def without_hiss(take: Samples, rate: int) -> Samples:
    """A recording's floor is about 40 dB down. In a target, it teaches that such hiss is voice."""
    # Its last 10 s go first, so that the noise is known from the start.
    primed = np.r_[take[-10 * rate :], take]
    return stillvoice.denoise(primed, rate, mode="adaptive", reduction=HISS_REDUCTION)[-len(take) :]


def _decode(path: Path, to_rate: int, removes_hiss: bool) -> Recording:
    try:
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.LibsndfileError as error:
        raise SystemExit(f"{path}: {error.error_string}") from error
    mono = samples.mean(axis=1)
    mono = unit(np.asarray(soxr.resample(mono - mono.mean(), rate, to_rate), np.float32))
    return Recording(path, without_hiss(mono, to_rate) if removes_hiss else mono, _cleanness(mono))


def _read_folder(folder: Path, rate: int, removes_hiss: bool) -> list[Recording]:
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in AUDIO_SUFFIXES)
    files = [path for path in files if rate == RATE or soundfile.info(path).samplerate >= rate]
    sizes = [(str(path.relative_to(folder)), path.stat().st_size) for path in files]
    digest = hashlib.sha256(repr([sizes, removes_hiss]).encode()).hexdigest()[:16]
    cached = CACHE / f"{folder.name}-{rate}-{digest}.pickle"
    if not cached.exists():
        with ThreadPoolExecutor() as pool:
            each = pool.map(lambda path: _decode(path, rate, removes_hiss), files)
            decoded = list(tqdm(each, folder.name, len(files), disable=None))
        CACHE.mkdir(parents=True, exist_ok=True)
        write_whole(cached, pickle.dumps(decoded))
    with cached.open("rb") as file:
        return list(pickle.load(file))


def read_kind(
    folders: Sequence[Path], kind: str, rate: int = RATE, removes_hiss: bool = False
) -> list[Recording]:
    """Each folder's subfolder `kind`. Above the usual rate, files at a lower one are left out."""
    found = [each for folder in folders for each in _read_folder(folder / kind, rate, removes_hiss)]
    if not found:
        raise SystemExit(f"{folders[0] / kind}: no WAV, FLAC, Ogg or Opus files")
    return found


def write_whole(path: Path, contents: bytes) -> None:
    """A run that is killed, or a power cut, leaves the old file or the new one."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
