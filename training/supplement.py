"""Makes a second corpus folder from Debian's packages: lossless speech from festvox-ru, and random
music on the recorded instruments of fluid-soundfont-gm, played by fluidsynth."""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from mido import Message, MidiFile
from numpy.random import Generator

from .effects import log_uniform

SPEECH = Path("/usr/share/festival/voices/russian/msu_ru_nsh_clunits/wav")
SOUND_FONT = "/usr/share/sounds/sf2/FluidR3_GM.sf2"
PIECES, SECONDS = 180, 14
# General MIDI's programs, less the choirs and synthesisers. Pianos and guitars count twice.
PROGRAMS = [*range(52), *range(56, 80), *range(104, 118), *range(8), *range(24, 32)]
DRUM_CHANNEL = 9
SCALE = (0, 2, 4, 5, 7, 9, 11)
# At a MIDI file's default tempo.
TICKS_A_SECOND = 960


def _part(rng: Generator, channel: int, beat: float, key: int) -> list[Message]:
    """A melody or chords that walk along the scale. Times are from the start."""
    messages = [Message("program_change", channel=channel, program=int(rng.choice(PROGRAMS)))]
    if channel == DRUM_CHANNEL:
        messages.clear()
    step, time, voices = int(rng.integers(24, 44)), 0.0, rng.choice([1, 1, 2, 3, 4])
    while time < SECONDS:
        seconds = beat * rng.choice([0.5, 1, 1, 2, 4]) / (4 if channel == DRUM_CHANNEL else 1)
        step = int(np.clip(step + rng.integers(-3, 4), 17, 50))
        for voice in range(voices if rng.random() < 0.9 else 0):
            octave, degree = divmod(step + 2 * voice, len(SCALE))
            note = key + 12 * octave + SCALE[degree]
            note = int(rng.integers(35, 60)) if channel == DRUM_CHANNEL else note
            start = time + voice * rng.uniform(0, 0.02)
            for at, force in ((start, rng.integers(50, 120)), (time + 0.97 * seconds, 0)):
                on = Message("note_on", channel=channel, note=note, velocity=int(force))
                messages.append(on.copy(time=int(at * TICKS_A_SECOND)))
        time += seconds
    return messages


def _piece(rng: Generator) -> MidiFile:
    beat, key = log_uniform(rng, 0.15, 0.6), int(rng.integers(12))
    channels = [*range(rng.choice([1, 1, 2, 3])), *[DRUM_CHANNEL] * (rng.random() < 0.25)]
    messages = [message for channel in channels for message in _part(rng, channel, beat, key)]
    file, last = MidiFile(), 0
    track = file.add_track()
    for message in sorted(messages, key=lambda message: message.time):
        track.append(message.copy(time=message.time - last))
        last = message.time
    return file


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.supplement", description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rng = parser.parse_args().folder, np.random.default_rng(0)
    shutil.copytree(SPEECH, folder / "speech" / "festvox-ru", dirs_exist_ok=True)
    instruments = folder / "noise" / "instruments"
    instruments.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(suffix=".mid") as score:
        for index in range(PIECES):
            _piece(rng).save(score.name)
            options = ["-q", "-r", "44100", "-o", "synth.dynamic-sample-loading=1"]
            output = instruments / f"piece-{index}.flac"
            subprocess.run(
                ["fluidsynth", *options, "-F", output, SOUND_FONT, score.name], check=True
            )


if __name__ == "__main__":
    main()
