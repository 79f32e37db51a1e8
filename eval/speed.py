"""Times the Python package, and the VST3 in a host beside the peers, on a minute at 48 kHz."""

import argparse
import subprocess
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pedalboard
import soundfile
import soxr
import stillvoice

from . import product
from .peers import PEERS
from .scoring import as_markdown

RATE = 48_000
SECONDS = 60
BLOCK = 512
ROUNDS = 5
VST3 = str(product.ROOT / "target" / "bundled" / "Stillvoice.vst3")


def _seconds_taken(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _best_seconds(works: Collection[Callable[[], object]]) -> np.ndarray:
    """In turns, and the best of each, so that a busy moment favours nobody."""
    return np.min([[_seconds_taken(work) for work in works] for _ in range(ROUNDS)], axis=0)


def _package_speeds(speech: np.ndarray, controls: stillvoice.Controls) -> list[str]:
    """Of `denoise` on each type against the library in place, and of two threads against one."""
    floats = speech.astype(np.float32)
    blocks = [floats[None].copy() for _ in range(ROUNDS)]
    arrays = floats, speech, (speech * 32_767).astype(np.int16)
    denoise = partial(stillvoice.denoise, rate=RATE, **controls)
    with ThreadPoolExecutor(2) as pool:
        library, *by_type, both = _best_seconds(
            [
                lambda: stillvoice._engine.Engine(RATE, 1, None, controls).process(blocks.pop()),
                *(partial(denoise, samples) for samples in arrays),
                lambda: list(pool.map(denoise, [floats, floats])),
            ]
        )
    return [f"{ratio:.2f}×" for ratio in (*(library / by_type), 2 * by_type[0] / both)]


def _buzz(length: int) -> np.ndarray:
    """50 Hz at about −42 dBFS."""
    orders = np.arange(1, 81)
    period = np.fft.irfft(np.r_[0, orders**-0.7 * np.exp(2.3j * orders**2)], RATE // 50)
    return np.resize(0.008 * period / period.std(), length)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m eval.speed", description=__doc__)
    parser.add_argument("recording", type=Path)
    recording, rate = soundfile.read(parser.parse_args().recording, always_2d=True)
    speech = np.resize(soxr.resample(recording.mean(axis=1), rate, RATE), SECONDS * RATE)
    rows = [[mode, *_package_speeds(speech, product.MODES[mode])] for mode in product.MODES]
    print(
        as_markdown(["In Python", "float32", "float64", "int16", "Two threads"], rows), end="\n\n"
    )
    subprocess.run(["cargo", "xtask", "bundle"], cwd=product.ROOT, check=True)

    contenders: dict[str, Callable[[], object]] = {}
    for mode in product.MODES:
        plugin = pedalboard.load_plugin(VST3, {"mode": mode})
        contenders[mode] = partial(
            plugin.process, speech.astype(np.float32), RATE, BLOCK, reset=False
        )
    ahead = pedalboard.load_plugin(VST3, {"look_ahead": True})
    contenders["Look-ahead"] = partial(
        ahead.process, speech.astype(np.float32), RATE, BLOCK, reset=False
    )
    plugin = pedalboard.load_plugin(VST3, {"mode": "Adaptive"})
    buzzing = speech + _buzz(len(speech))
    with_removal, without = (stillvoice.denoise(buzzing, RATE, hum=hum) for hum in (True, False))
    if np.array_equal(with_removal, without):
        raise SystemExit("the recording's noise hides the buzz, so its removal cannot be timed")
    contenders["Adaptive, with 80 harmonics of hum"] = partial(
        plugin.process, buzzing.astype(np.float32), RATE, BLOCK, reset=False
    )
    everything = pedalboard.load_plugin(
        VST3, {"strength": 100.0, "de_reverb": 100.0, "bleed": True}
    )
    contenders["Neural, with Strength, De-reverb and Bleed"] = partial(
        everything.process, speech.astype(np.float32), RATE, BLOCK, reset=False
    )
    for name in PEERS:
        contenders[name] = partial(PEERS[name].process, speech, RATE)

    speeds = dict(zip(contenders, SECONDS / _best_seconds(contenders.values()), strict=True))
    peers = ["SpeexDSP", "RNNoise", "DeepFilterNet3"]
    rows = [
        [name, f"{speed:.0f}", *(f"{speed / speeds[peer]:.2f}×" for peer in peers)]
        for name, speed in speeds.items()
    ]
    print(as_markdown(["", "Times real time", *(f"Against {peer}" for peer in peers)], rows))


if __name__ == "__main__":
    main()
