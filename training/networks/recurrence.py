"""A gated recurrent unit without the reset gate, over a whole chunk.

The loops over frames are operators that the compiler leaves alone, with gradients of their own.
A frame's inputs are the new values and then the keep gates.
"""

from typing import Any

import torch
from torch import Tensor


def squash(x: Tensor) -> Tensor:
    """Like tanh, and cheaper in the engine."""
    return x * torch.rsqrt(1 + x * x)


@torch.library.custom_op("stillvoice::forwards", mutates_args=())
def _forwards(given: Tensor, matrix: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
    """The states from `state` on, and the inputs with their feedback."""
    totals, states = given.clone(), given.new_empty(len(given) + 1, *state.shape)
    states[0], one, half = state, state.new_ones(()), state.new_full((), 0.5)
    for total, after in zip(totals, states[1:], strict=True):
        total.addmm_(state, matrix)
        new, keep = torch.addcmul(one, total, total).rsqrt_().mul_(total).chunk(2, -1)
        state = torch.lerp(new, state, torch.add(half, keep, alpha=0.5), out=after)
    return states, totals


@torch.library.custom_op("stillvoice::backwards", mutates_args=())
def _backwards(of_states: Tensor, keeps: Tensor, slopes: Tensor, matrix: Tensor) -> Tensor:
    """The gradient of the inputs. `slopes` is each state's by them, [frame, row, 2, unit]."""
    of_totals, carried = torch.empty_like(slopes), torch.zeros_like(of_states[0])
    frames = zip(of_states, keeps, slopes, of_totals, strict=True)
    for of_state, keep, slope, of_total in reversed(list(frames)):
        carried += of_state
        torch.mul(slope, carried[:, None], out=of_total)
        carried *= keep
        carried.addmm_(of_total.flatten(1), matrix.T)
    return of_totals


_forwards.register_fake(
    lambda given, _, state: (given.new_empty(len(given) + 1, *state.shape), torch.empty_like(given))
)
_backwards.register_fake(lambda _, keeps, slopes, matrix: torch.empty_like(slopes))


class _Unit(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, given: Tensor, matrix: Tensor, state: Tensor) -> Tensor:
        states, totals = _forwards(given, matrix, state)
        context.save_for_backward(states, totals, matrix)
        return states[1:].clone()

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        states, totals, matrix = context.saved_tensors
        before, scales = states[:-1], torch.rsqrt(1 + totals * totals)
        (new, gate), (new_slope, gate_slope) = (
            (totals * scales).chunk(2, -1),
            (scales**3).chunk(2, -1),
        )
        keep = 0.5 + 0.5 * gate
        slopes = torch.stack([(1 - keep) * new_slope, 0.5 * (before - new) * gate_slope], 2)
        of_totals = _backwards(gradient.contiguous(), keep, slopes, matrix).flatten(2)
        of_matrix = before.flatten(0, 1).T @ of_totals.flatten(0, 1)
        return of_totals, of_matrix, None


def recur(given: Tensor, matrix: Tensor, state: Tensor) -> Tensor:
    """From [frame, row, 2 × unit] and the state before the first frame, to [frame, row, unit].
    `matrix` feeds the state back."""
    states: Tensor = _Unit.apply(given, matrix, state)
    return states


@torch.library.custom_op("stillvoice::scan", mutates_args=())
def _scan(keeps: Tensor, added: Tensor, state: Tensor) -> Tensor:
    """state = keep · state + added, along the second axis."""
    states = added.clone(memory_format=torch.contiguous_format)
    for keep, after in zip(keeps.unbind(1), states.unbind(1), strict=True):
        state = after.addcmul_(keep, state)
    return states


@torch.library.custom_op("stillvoice::scan_back", mutates_args=())
def _scan_back(
    keeps: Tensor, state: Tensor, states: Tensor, gradient: Tensor
) -> tuple[Tensor, Tensor]:
    of_added = gradient.clone(memory_format=torch.contiguous_format)
    of_keeps, totals, keep = torch.empty_like(of_added), of_added.unbind(1), keeps.unbind(1)
    for frame in range(len(totals) - 1, 0, -1):
        totals[frame - 1].addcmul_(keep[frame], totals[frame])
    torch.mul(totals[0], state, out=of_keeps[:, 0])
    torch.mul(of_added[:, 1:], states[:, :-1], out=of_keeps[:, 1:])
    return of_keeps, of_added


_scan.register_fake(lambda keeps, *_: keeps.new_empty(keeps.shape))
_scan_back.register_fake(lambda keeps, *_: tuple(keeps.new_empty(keeps.shape) for _ in range(2)))
_scan.register_autograd(
    lambda ctx, gradient: (*_scan_back(*ctx.saved_tensors, gradient), None),
    setup_context=lambda ctx, inputs, output: ctx.save_for_backward(inputs[0], inputs[2], output),
)


def follow(given: Tensor, state: Tensor) -> Tensor:
    """The unit without feedback, on [position, frame, example, 2 × unit]. Nearly all of it is done
    for all frames at once."""
    new, gate = (squash(half) for half in given.chunk(2, -1))
    keeps = 0.5 + 0.5 * gate
    states: Tensor = _scan(keeps, (1 - keeps) * new, state)
    return states
