"""`recurrence.looped` as one kernel each way. A GPU would spend a loop waiting for Python."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

# The rows that one program takes through all frames. A product needs 16 at least.
ROWS = 16
WARPS = 8


@triton.jit
def _forward(
    given: tl.tensor,
    matrix: tl.tensor,
    states: tl.tensor,
    sums: tl.tensor,
    frames: tl.constexpr,
    rows: int,
    UNITS: tl.constexpr,
    WIDTH: tl.constexpr,
    ROWS: tl.constexpr,
) -> None:
    row = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    unit, source = tl.arange(0, WIDTH)[None, :], tl.arange(0, WIDTH)[:, None]
    inside, square = (row < rows) & (unit < UNITS), (source < UNITS) & (unit < UNITS)
    to_new = tl.load(matrix + source * 2 * UNITS + unit, square, 0.0)
    to_keep = tl.load(matrix + source * 2 * UNITS + UNITS + unit, square, 0.0)
    state = tl.load(states + row * UNITS + unit, inside, 0.0).to(tl.float32)
    for frame in range(frames):
        at, narrow = (frame * rows + row) * 2 * UNITS + unit, state.to(to_new.dtype)
        new = tl.load(given + at, inside, 0.0).to(tl.float32) + tl.dot(narrow, to_new)
        keep = tl.load(given + at + UNITS, inside, 0.0).to(tl.float32) + tl.dot(narrow, to_keep)
        tl.store(sums + at, new, inside)
        tl.store(sums + at + UNITS, keep, inside)
        new *= tl.rsqrt(1 + new * new)
        state = new + (0.5 + 0.5 * keep * tl.rsqrt(1 + keep * keep)) * (state - new)
        tl.store(states + ((frame + 1) * rows + row) * UNITS + unit, state, inside)


@triton.jit
def _backward(
    of_states: tl.tensor,
    matrix: tl.tensor,
    states: tl.tensor,
    sums: tl.tensor,
    of_sums: tl.tensor,
    frames: tl.constexpr,
    rows: int,
    UNITS: tl.constexpr,
    WIDTH: tl.constexpr,
    ROWS: tl.constexpr,
) -> None:
    """From the gradient of the states to that of the sums."""
    row = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    unit, source = tl.arange(0, WIDTH)[None, :], tl.arange(0, WIDTH)[:, None]
    inside, square = (row < rows) & (unit < UNITS), (source < UNITS) & (unit < UNITS)
    from_new = tl.load(matrix + unit * 2 * UNITS + source, square, 0.0)
    from_keep = tl.load(matrix + unit * 2 * UNITS + UNITS + source, square, 0.0)
    gradient = tl.zeros((ROWS, WIDTH), tl.float32)
    for back in range(frames):
        line = (frames - 1 - back) * rows + row
        at = line * 2 * UNITS + unit
        gradient += tl.load(of_states + line * UNITS + unit, inside, 0.0).to(tl.float32)
        last = tl.load(states + line * UNITS + unit, inside, 0.0).to(tl.float32)
        new = tl.load(sums + at, inside, 0.0).to(tl.float32)
        keep = tl.load(sums + at + UNITS, inside, 0.0).to(tl.float32)
        new_scale, keep_scale = tl.rsqrt(1 + new * new), tl.rsqrt(1 + keep * keep)
        kept = 0.5 + 0.5 * keep * keep_scale
        of_new = gradient * (1 - kept) * new_scale * new_scale * new_scale
        of_keep = gradient * (last - new * new_scale) * 0.5 * keep_scale * keep_scale * keep_scale
        tl.store(of_sums + at, of_new, inside)
        tl.store(of_sums + at + UNITS, of_keep, inside)
        gradient = gradient * kept + tl.dot(of_new.to(from_new.dtype), from_new)
        gradient += tl.dot(of_keep.to(from_keep.dtype), from_keep)


def _launch(kernel: Any, first: Tensor, *more: Tensor) -> None:
    (frames, rows, _), units = first.shape, len(more[0])
    sizes = frames, rows, units, triton.next_power_of_2(units), ROWS
    kernel[(triton.cdiv(rows, ROWS),)](first.contiguous(), *more, *sizes, num_warps=WARPS)


class _Fused(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, given: Tensor, matrix: Tensor, state: Tensor) -> Tensor:
        states, sums = given.new_empty(len(given) + 1, *state.shape), given.new_empty(given.shape)
        states[0] = state
        _launch(_forward, given, matrix, states, sums)
        context.save_for_backward(matrix, states, sums)
        return states[1:]

    @staticmethod
    def backward(context: Any, *of_outputs: Tensor) -> tuple[Tensor, Tensor, None]:
        matrix, states, sums = context.saved_tensors
        of_sums = torch.empty_like(sums)
        _launch(_backward, of_outputs[0], matrix, states, sums, of_sums)
        return of_sums, states[:-1].flatten(0, 1).T @ of_sums.flatten(0, 1), None


def fused(given: Tensor, matrix: Tensor, state: Tensor) -> Tensor:
    return _Fused.apply(given, matrix.contiguous(), state)
