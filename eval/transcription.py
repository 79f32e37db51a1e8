"""Measures whether denoising helps a transcriber: Whisper's word error rate, against its own
transcript of the clean take."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
import stillvoice
import torch
from jiwer import wer
from transformers import WhisperForConditionalGeneration, WhisperProcessor

from . import scoring
from .metrics import resampled
from .peers import PEERS
from .product import Signal

MODEL = "openai/whisper-base"
RATE = 16_000
# Whisper always hears 30 s, so one talker's short takes are joined up to that. It would skip a
# second talker, so those must be in takes of 10 s or more.
WINDOW, ALONE = 30 * RATE, 10 * RATE
# More than 30 s of speech has. It ends a transcript that repeats itself.
MOST_TOKENS = 160
DENOISERS: dict[str, Callable[[Signal, int], Signal]] = {
    scoring.UNPROCESSED: lambda samples, _: samples,
    **{
        f"Reduction {db}": partial(stillvoice.denoise, reduction=db, look_ahead=False)
        for db in (6, 12, 20, 60)
    },
    "Singing": partial(stillvoice.denoise, preset="singing"),
    **{name: PEERS[name].denoise for name in ("RNNoise", "DeepFilterNet3")},
}


def _windows(takes: Sequence[Signal]) -> list[Signal]:
    windows = [takes[0]]
    for take in takes[1:]:
        if len(take) >= ALONE or len(windows[-1]) + len(take) > WINDOW:
            windows.append(take)
        else:
            windows[-1] = np.r_[windows[-1], take]
    return windows


class Transcriber:
    def __init__(self) -> None:
        self._processor = WhisperProcessor.from_pretrained(MODEL)
        self._model = WhisperForConditionalGeneration.from_pretrained(MODEL)

    @torch.inference_mode()
    def words(self, paths: Sequence[Path], denoise: Callable[[Signal, int], Signal]) -> list[str]:
        """Of each window, in normalised spelling. Each take is denoised by itself."""
        files = map(soundfile.read, paths)
        takes = [resampled(denoise(samples, rate), rate, RATE) for samples, rate in files]
        heard = self._processor(_windows(takes), sampling_rate=RATE, return_tensors="pt")
        tokens = self._model.generate(
            heard.input_features, language="en", task="transcribe", max_new_tokens=MOST_TOKENS
        )
        texts = self._processor.batch_decode(tokens, skip_special_tokens=True)
        return [self._processor.tokenizer.normalize(text) for text in texts]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m eval.transcription", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    folders = parser.parse_args().folders
    pairs, transcriber = [scoring.find_pairs(folder) for folder in folders], Transcriber()
    cleans, noisies = ([[pair[side] for pair in each] for each in pairs] for side in (0, 1))
    references = [transcriber.words(paths, DENOISERS[scoring.UNPROCESSED]) for paths in cleans]
    counts = [len(" ".join(reference).split()) for reference in references]
    head = [f"{folder.name}, {count} words" for folder, count in zip(folders, counts, strict=True)]
    print(scoring.as_markdown(["Word error rate, %", *head], []), flush=True)
    for name, denoise in DENOISERS.items():
        heard = [transcriber.words(paths, denoise) for paths in noisies]
        rates = (f"{100 * rate:.1f}" for rate in map(wer, references, heard))
        print(f"| {name} | {' | '.join(rates)} |", flush=True)


if __name__ == "__main__":
    main()
