"""A voice denoiser: arrays in, arrays out, at any rate from 8 to 384 kHz.

Samples are float32, float64, int16 or int32, as [frame] or [frame, channel]. Full scale is 1 for
floats. The work is done without the GIL.
"""

from __future__ import annotations

import functools
import textwrap
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _engine
from ._controls import Controls, Preset

if TYPE_CHECKING:
    from os import PathLike

    from typing_extensions import Unpack

__all__ = ["Controls", "Denoiser", "Preset", "denoise", "speech_segments"]

_Sample = TypeVar("_Sample", np.float32, np.float64, np.int16, np.int32)


def _write(engine: _engine.Engine, columns: NDArray[Any], output: NDArray[Any]) -> None:
    for frames, planes in _arrays.blocks(columns):
        engine.process(planes)
        _arrays.store(planes, output[frames])


class Denoiser:
    """Denoises a stream in blocks of any size. Each thread needs its own.

    A copy, or one that was pickled, has the same settings and starts a new stream.

    Parameters
    ----------
    rate : in Hz
    channels : 1 to 32
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        preset: Preset | str | PathLike[str] | None = None,
        **controls: Unpack[Controls],
    ) -> None:
        if channels < 0:
            raise ValueError(f"channels must be from 1 to 32, not {channels}")
        self._engine, self._channels = _engine.Engine(rate, channels, preset, controls), channels
        self._anew = functools.partial(type(self), rate, channels, preset, **controls)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._anew, ()

    @property
    def latency(self) -> int:
        """The frames by which the output is late."""
        return self._engine.latency

    def process(self, block: NDArray[_Sample]) -> NDArray[_Sample]:
        """Returns a new array of the block's shape and type, `latency` frames late."""
        block = np.asarray(block)
        columns = _arrays.by_frame(block, self._channels)
        output = np.empty(columns.shape, block.dtype)
        _write(self._engine, columns, output)
        return output.reshape(block.shape)

    def reset(self) -> None:
        """Starts a new stream. A hum that was found is remembered, and so is a learned profile."""
        self._engine.reset()


def denoise(
    samples: NDArray[_Sample],
    rate: float,
    preset: Preset | str | PathLike[str] | None = None,
    **controls: Unpack[Controls],
) -> NDArray[_Sample]:
    """Returns a whole take denoised: a new array of its shape and type, aligned with it.

    `look_ahead` is on here unless it is turned off, since a whole take can afford its delay.

    Parameters
    ----------
    samples : [frame] or [frame, channel]
    rate : in Hz
    """
    samples = np.asarray(samples)
    columns = _arrays.by_frame(samples)
    frames, channels = columns.shape
    engine = _engine.Engine(rate, channels, preset, controls, is_whole_take=True)
    late = np.zeros((frames + engine.latency, channels), samples.dtype)
    _write(engine, columns, late[:frames])
    # The zeros at its end push the rest out.
    _write(engine, late[frames:], late[frames:])
    return late[engine.latency :].reshape(samples.shape)


def speech_segments(samples: NDArray[Any], rate: float) -> list[tuple[float, float]]:
    """Where a voice is heard in any channel, as (start, end) in seconds.

    Pauses under 0.3 s are bridged, sounds under 0.1 s are left out, and each end gets 50 ms more.
    Laughs, singing and loud breaths count as voice.
    """
    columns = _arrays.by_frame(np.asarray(samples))
    detectors, flagged = [_engine.Detector(rate) for _ in columns.T], []
    for _, planes in _arrays.blocks(columns):
        for detector, plane in zip(detectors, planes, strict=True):
            flagged += detector.flagged(plane)
    return _engine.speech_segments(flagged, len(columns) / rate)


for _each in (Denoiser, denoise):
    _head, _, _rest = (_each.__doc__ or "").partition("\n")
    _each.__doc__ = "\n".join([_head, textwrap.dedent(_rest).rstrip(), *_engine.describe()])
