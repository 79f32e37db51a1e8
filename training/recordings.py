"""Reads folders of recordings at one rate. Decoding takes minutes, so it is cached."""

import hashlib
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr
from tqdm import tqdm

from .effects import unit
from .engine import RATE, ROOT, Samples

AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".opus"}
CACHE = ROOT / "target" / "training-cache"


@dataclass
class Recording:
    path: Path
    # Mono, at unit level.
    samples: Samples


def _decode(path: Path, to_rate: int) -> Samples:
    try:
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.LibsndfileError as error:
        raise SystemExit(f"{path}: {error.error_string}") from error
    mono = samples.mean(axis=1)
    return unit(np.asarray(soxr.resample(mono - mono.mean(), rate, to_rate), np.float32))


def read_folder(folder: Path, rate: int = RATE) -> list[Recording]:
    """Above the usual rate, files that were saved at a lower one are left out."""
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in AUDIO_SUFFIXES)
    files = [path for path in files if rate == RATE or soundfile.info(path).samplerate >= rate]
    if not files:
        raise SystemExit(f"{folder}: no WAV, FLAC, Ogg or Opus files")
    contents = repr([(str(path.relative_to(folder)), path.stat().st_size) for path in files])
    digest = hashlib.sha256(contents.encode()).hexdigest()[:16]
    cached = CACHE / f"{folder.name}-{rate}-{digest}.pickle"
    if cached.exists():
        decoded = pickle.loads(cached.read_bytes())
    else:
        with ThreadPoolExecutor() as pool:
            each = pool.map(lambda path: _decode(path, rate), files)
            decoded = list(tqdm(each, folder.name, len(files), disable=None))
        CACHE.mkdir(parents=True, exist_ok=True)
        write_whole(cached, pickle.dumps(decoded))
    return [Recording(path, samples) for path, samples in zip(files, decoded, strict=True)]


def write_whole(path: Path, contents: bytes) -> None:
    """A run that is killed, or a power cut, leaves the old file or the new one."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
