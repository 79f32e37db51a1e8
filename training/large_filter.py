"""What lies around the large body: two more features before it, and its complex taps after it.
Spectra start one frame before the first that is judged, and end AHEAD frames after the last."""

import torch
import torch.nn.functional as F
from torch import Tensor

from .networks.large import AHEAD, Outputs
from .synthesis import band_gains, power, resynthesise, to_bands, to_bins

# Brings the phase's advance to about unit spread.
ADVANCE_SCALE = 1.5


def with_phase_advance(features: Tensor, spectra: Tensor) -> Tensor:
    """Adds Y(l)·Y*(l − 1) over the two frames' mean power, each summed over a band."""
    now, last = spectra[:, 1:], spectra[:, :-1]
    advance = to_bands(now * last.conj()) / (to_bands(power(now) + power(last)) / 2 + 1e-24)
    # Bands that a low rate lacks stay zero.
    is_present = features.abs().amax(-1, keepdim=True) > 0
    more = ADVANCE_SCALE * torch.view_as_real(advance) * is_present
    return torch.cat([features, more.to(features.dtype)], -1)


def render(
    spectra: Tensor, outputs: Outputs, dries: Tensor, looks_ahead: Tensor, uses_taps: Tensor
) -> tuple[Tensor, Tensor]:
    """The audio of gain · (Y + Σ tap · Y′), and each bin's gain. The flags are 0 or 1."""
    share = 1 + dries[:, None, None] * (outputs.dry_share - 1)
    gains, now = to_bins(band_gains(outputs.log_prior, share)), spectra[:, 1:-AHEAD]
    padded, following = F.pad(now, (1, 1)), spectra[:, 2 : 1 - AHEAD] * looks_ahead[:, None, None]
    around = [now, spectra[:, : -1 - AHEAD], following, padded[..., :-2], padded[..., 2:]]
    added = (to_bins(outputs.taps) * torch.stack(around, -1)).sum(-1)
    return resynthesise(gains * (now + added * uses_taps[:, None, None])), gains
