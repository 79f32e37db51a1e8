"""Times the VST3 in a host beside the peers, on a minute of one recording at 48 kHz."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pedalboard
import soundfile
import soxr

from . import product
from .peers import PEERS

RATE = 48_000
SECONDS = 60
BLOCK = 512
ROUNDS = 5


def _seconds_taken(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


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
    product.build("xtask", "bundle")

    contenders: dict[str, Callable[[], object]] = {}
    for mode in product.MODES:
        plugin = pedalboard.load_plugin(str(product.VST3), {"mode": mode})
        contenders[mode] = partial(
            plugin.process, speech.astype(np.float32), RATE, BLOCK, reset=False
        )
    plugin = pedalboard.load_plugin(str(product.VST3), {"mode": "Adaptive"})
    buzzing = speech + _buzz(len(speech))
    with_removal, without = (product.run(buzzing, RATE, ["--hum", hum]) for hum in ("on", "off"))
    if np.array_equal(with_removal.output, without.output):
        raise SystemExit("the recording's noise hides the buzz, so its removal cannot be timed")
    contenders["Adaptive, with 80 harmonics of hum"] = partial(
        plugin.process, buzzing.astype(np.float32), RATE, BLOCK, reset=False
    )
    everything = pedalboard.load_plugin(
        str(product.VST3), {"strength": 100.0, "de_reverb": 100.0, "bleed": True}
    )
    contenders["Neural, with Strength, De-reverb and Bleed"] = partial(
        everything.process, speech.astype(np.float32), RATE, BLOCK, reset=False
    )
    for name in ("SpeexDSP", "WebRTC NS", "RNNoise"):
        contenders[name] = partial(PEERS[name].process, speech, RATE)

    # In turns, and the best of each, so that a busy moment favours nobody.
    rounds = [[_seconds_taken(work) for work in contenders.values()] for _ in range(ROUNDS)]
    speeds = dict(zip(contenders, SECONDS / np.min(rounds, axis=0), strict=True))
    print("| | Times real time | Against SpeexDSP | Against RNNoise |\n| --- | --- | --- | --- |")
    for name, speed in speeds.items():
        speex, rnnoise = speed / speeds["SpeexDSP"], speed / speeds["RNNoise"]
        print(f"| {name} | {speed:.0f} | {speex:.2f}× | {rnnoise:.1f}× |")


if __name__ == "__main__":
    main()
