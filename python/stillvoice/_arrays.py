"""Between the caller's arrays and the engine's blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

FULL_SCALES = {np.float32: 1, np.float64: 1, np.int16: 1 << 15, np.int32: 1 << 31}
# The engine takes a sample beyond this (+96 dBFS) for a fault, and would zero it.
LOUDEST = 65_536
# Small enough for the cache, and for Ctrl-C to be prompt.
BLOCK_FRAMES = 1 << 16


def by_frame(samples: NDArray[Any], channels: int | None = None) -> NDArray[Any]:
    """A view as [frame, channel]. Without `channels`, the frames must not be the fewer."""
    if samples.dtype.type not in FULL_SCALES:
        raise TypeError(f"samples must be float32, float64, int16 or int32, not {samples.dtype}")
    wanted = "[frame] or [frame, channel]" if channels in (None, 1) else "[frame, channel]"
    problem = f"samples must have the shape {wanted}, not {samples.shape}"
    if samples.ndim not in (1, 2):
        raise ValueError(problem)
    columns = samples[:, None] if samples.ndim == 1 else samples
    frames, width = columns.shape
    if channels is None and 0 < frames < width or channels == frames != width and samples.ndim == 2:
        raise ValueError(f"{problem}; if that is [channel, frame], pass samples.T")
    if channels not in (None, width):
        raise ValueError(f"{problem}; this Denoiser has channels={channels}")
    if columns.dtype.kind == "f":
        for end in (columns.min(initial=0), columns.max(initial=0)):
            if not abs(end) <= LOUDEST:
                raise ValueError(
                    f"float samples have a full scale of 1, but one is {end:g};"
                    " pass integers with their own type"
                )
    return columns


def blocks(columns: NDArray[Any]) -> Iterator[tuple[slice, NDArray[np.float32]]]:
    """Copies as [channel, frame], each with its frames."""
    for start in range(0, len(columns), BLOCK_FRAMES):
        frames = slice(start, start + BLOCK_FRAMES)
        block = np.array(columns[frames].T, np.float32, order="C")
        if columns.dtype.kind == "i":
            block /= FULL_SCALES[columns.dtype.type]
        yield frames, block


def store(block: NDArray[np.float32], columns: NDArray[Any]) -> None:
    """Integers are rounded, and saturate."""
    if columns.dtype.kind == "i":
        scale = FULL_SCALES[columns.dtype.type]
        # The largest int32 is no float32.
        columns[:] = np.rint(block.T.astype(np.float64) * scale).clip(-scale, scale - 1)
    else:
        columns[:] = block.T
