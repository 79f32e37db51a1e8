"""Steps that the compiler would make slowly, on values [position, frame, example, channel]."""

from typing import Any

import torch
from torch import Tensor


@torch.library.custom_op("stillvoice::three_taps", mutates_args=())
def three_taps(x: Tensor, matrices: Tensor) -> Tensor:
    """The products of the position below, the position itself and the one above, summed."""
    rows = x.flatten(0, 2)
    y, step = rows @ matrices[1], len(rows) // len(x)
    y[step:].addmm_(rows[:-step], matrices[0])
    y[:-step].addmm_(rows[step:], matrices[2])
    return y.unflatten(0, x.shape[:3])


def _three_taps_back(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor]:
    x, matrices = context.saved_tensors
    pairs = (x[:-1], gradient[1:]), (x, gradient), (x[1:], gradient[:-1])
    of_matrices = torch.stack([a.flatten(0, 2).T @ b.flatten(0, 2) for a, b in pairs])
    of_x = three_taps(gradient, matrices.flip(0).mT) if context.needs_input_grad[0] else None
    return of_x, of_matrices


three_taps.register_fake(lambda x, matrices: x.new_empty(*x.shape[:3], matrices.shape[2]))
three_taps.register_autograd(
    _three_taps_back, setup_context=lambda ctx, inputs, output: ctx.save_for_backward(*inputs)
)


@torch.library.custom_op("stillvoice::padded", mutates_args=())
def padded(x: Tensor, positions: int) -> Tensor:
    """With zeros in the positions above its own. The compiler would test every value's index."""
    return torch.cat([x, x.new_zeros(positions - len(x), *x.shape[1:])])


@torch.library.custom_op("stillvoice::lowest", mutates_args=())
def lowest(x: Tensor, positions: int) -> Tensor:
    return x[:positions].clone()


for _one, _other in ((padded, lowest), (lowest, padded)):
    _one.register_fake(lambda x, positions: x.new_empty(positions, *x.shape[1:]))
    _one.register_autograd(
        lambda ctx, gradient, undo=_other: (undo(gradient, ctx.positions), None),
        setup_context=lambda ctx, inputs, output: setattr(ctx, "positions", len(inputs[0])),
    )


class _Rectifier(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor) -> Tensor:
        y = x.clamp(min=0)
        context.save_for_backward(y)
        return y

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        is_open: Tensor = (1e20 * context.saved_tensors[0]).clamp(max=1)
        return gradient * is_open


def rectified(x: Tensor) -> Tensor:
    """As `relu`, whose compiled gradient goes through an array of booleans, one at a time."""
    y: Tensor = _Rectifier.apply(x)
    return y
