"""The refiner's complex taps, and the phases that it chooses them by, as in src/dsp/refine/taps.rs.

Spectra are [frame, example, bin], with one frame more at each end than is judged.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..synthesis import Planes

# The bins under 2 kHz, which are a band each.
TAPPED_BINS = 64
# Each has a tap on the bins that are these (frames, bins) away.
NEIGHBOURS = [(frame, bin) for frame in (-1, 0, 1) for bin in (-1, 0, 1)]
BEFORE, ITSELF, AFTER = (NEIGHBOURS.index((frame, 0)) for frame in (-1, 0, 1))
# Real numbers for each bin, of phases and of taps.
PARTS = 2 * len(NEIGHBOURS)
# Brings the phases to about unit spread.
PHASE_SCALE = 1.5


def _neighbours(spectra: Planes) -> list[Planes]:
    """Signed so that a steady tone at a bin's centre has one phase in all."""
    frames = len(spectra[0]) - 2
    parity = 1 - 2 * (torch.arange(TAPPED_BINS, device=spectra[0].device) % 2)
    planes = [F.pad(plane[..., : TAPPED_BINS + 1], (1, 0)) for plane in spectra]
    result = []
    for frame, bin in NEIGHBOURS:
        sign = (parity if frame else 1) * (-1 if bin else 1)
        shifted = (plane[1 + frame :][:frames, :, 1 + bin :] for plane in planes)
        result.append(tuple(sign * plane[..., :TAPPED_BINS] for plane in shifted))
    return result


def phases(spectra: Planes) -> Tensor:
    """2·Y·Y′* / (|Y|² + |Y′|²) for each neighbour Y′, as [frame, example, bin, part]. In the bin's
    own place is the change in its phase's advance."""
    neighbours, pairs = _neighbours(spectra), []
    a, b = neighbours[ITSELF]
    for c, d in neighbours:
        scale = 2 / (a * a + b * b + c * c + d * d + 1e-24)
        pairs.append(((a * c + b * d) * scale, (b * c - a * d) * scale))
    (a, b), (c, d) = pairs[BEFORE], pairs[AFTER]
    pairs[ITSELF] = a * c - b * d, a * d + b * c
    return PHASE_SCALE * torch.stack([part for pair in pairs for part in pair], -1)


def tapped(spectra: Planes, taps: Tensor) -> Planes:
    """Y + Σ tap · Y′, from taps [frame, example, part, bin]."""
    real, imaginary = (plane[1:-1, :, :TAPPED_BINS] for plane in spectra)
    parts = taps.unbind(2)
    for (a, b), c, d in zip(_neighbours(spectra), parts[::2], parts[1::2], strict=True):
        real, imaginary = real + a * c - b * d, imaginary + a * d + b * c
    pairs = zip((real, imaginary), spectra, strict=True)
    return tuple(torch.cat([low, plane[1:-1, :, TAPPED_BINS:]], -1) for low, plane in pairs)
