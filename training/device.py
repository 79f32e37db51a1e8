"""Where the networks run. It is read at import, since the loss's tables are made then."""

import os

import torch

DEVICE = torch.device(os.environ.get("STILLVOICE_TRAINING_DEVICE", "cpu"))
HAS_CARD = DEVICE.type == "cuda"
# Without instructions for it, bfloat16 is slower than float32.
PRECISION = torch.bfloat16 if HAS_CARD or torch.cpu._is_avx512_bf16_supported() else torch.float32
