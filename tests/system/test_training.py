"""The fast runner against JAX's own evaluation and differentiation of the same graph."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from measures import error_db

from training import model
from training.engine import HOP, SUBFRAMES
from training.mixtures import SUBFRAME_ROWS
from training.runner import Runner
from training.synthesis import in_short_hops


def squash(x):
    return x / jnp.sqrt(1 + x * x)


def run_step(step, read, weights):
    x, size = read(step["input"]), step["output"].channels
    match step["kind"]:
        case "Dense":
            if step["taps"] == 3:
                padded = jnp.pad(x, ((0, 0), (1, 1), (0, 0)))
                x = jnp.concatenate([padded[:, :-2], x, padded[:, 2:]], axis=-1)
            y = x @ weights[step["matrix"] :][: x.shape[-1] * size].reshape(-1, size)
            if step["bias"] is not None:
                y += weights[step["bias"] :][: step["output"].size].reshape(-1, size)
            y += read(step["plus"]) if step["plus"] else 0
            return jax.nn.relu(y) if step["is_rectified"] else y
        case "Across":
            return weights[step["matrix"] :][: x.shape[1] ** 2].reshape(x.shape[1], -1) @ x
        case "Sum":
            return x + read(step["other"])
        case "Gate":
            return x * (1 + squash(read(step["other"])))
    new, keep = squash(x[..., :size]), 0.5 + 0.5 * squash(x[..., size:])
    return new + keep * (read(step["output"], is_past=True) - new)


def reference(graph, weights, inputs):
    def frame(past, given):
        present = {tensor.offset: x for tensor, x in zip(graph.inputs, given, strict=True)}

        def read(tensor, is_past=False):
            values = (past if is_past or tensor.is_past else present)[tensor.offset]
            return values.reshape(len(values), tensor.positions, -1)

        for step in graph.steps:
            present[step["output"].offset] = run_step(step, read, weights)
        outputs = [read(tensor).reshape(len(given[0]), -1) for tensor in graph.outputs]
        return {offset: present[offset] for offset in past}, outputs

    start = {s.offset: jnp.zeros((len(inputs[0]), s.positions, s.channels)) for s in graph.states}
    _, outputs = jax.lax.scan(frame, start, [jnp.swapaxes(x, 0, 1) for x in inputs])
    return [jnp.swapaxes(y, 0, 1) for y in outputs]


@pytest.mark.parametrize("build", model.GRAPHS.values())
def test_the_runner_gives_jaxs_outputs_and_gradient(build):
    graph, rng, examples, frames = build(0), np.random.default_rng(1), 3, 6
    weights = graph.join([part + rng.normal(0, 0.02, part.shape) for part in graph.parts])
    inputs, output_gradients = (
        [rng.standard_normal((examples, frames, tensor.size), np.float32) for tensor in tensors]
        for tensors in (graph.inputs, graph.outputs)
    )
    expected, pull_back = jax.vjp(lambda w: reference(graph, w, inputs), jnp.asarray(weights))

    runner = Runner(graph, examples, frames)
    outputs = runner.forward(weights, inputs, np.zeros(examples, np.float32))
    assert all(error_db(*pair) < -100 for pair in zip(outputs, expected, strict=True))
    gradients = map(
        graph.split, (runner.backward(weights, output_gradients), pull_back(output_gradients)[0])
    )
    assert all(error_db(*pair) < -80 for pair in zip(*gradients, strict=True))

    rounding = Runner(graph, examples, frames, may_round=True)
    rounded = rounding.forward(weights, inputs, np.zeros(examples, np.float32))
    assert error_db(rounded[0], outputs[0]) < -35
    assert (
        error_db(rounding.backward(weights, output_gradients), pull_back(output_gradients)[0]) < -20
    )

    halves = Runner(graph, examples, frames // 2)
    for part, carry in [(slice(0, 3), 0), (slice(3, 6), 1)]:
        last = halves.forward(weights, [x[:, part] for x in inputs], np.full(examples, carry))
    assert np.array_equal(last[0], outputs[0][:, 3:])


@pytest.mark.parametrize("subframes", SUBFRAMES[1:])
def test_a_low_latency_is_judged_with_each_subframes_gain_in_its_place(subframes):
    frames, step = 5, HOP // SUBFRAME_ROWS
    noisy = np.random.default_rng(0).standard_normal((frames + 1) * HOP, np.float32)
    gains = np.ones((SUBFRAME_ROWS, frames, HOP + 1), np.float32)
    assert error_db(in_short_hops(gains, noisy, subframes), noisy[HOP:-HOP]) < -100

    gains[3, 1] = 0
    lost = np.abs(in_short_hops(gains, noisy, subframes) - noisy[HOP:-HOP]) > 1e-5
    peak = HOP + 3 * step
    assert np.flatnonzero(lost)[[0, -1]] == pytest.approx(
        [peak - HOP // subframes, peak + step], abs=2
    )
