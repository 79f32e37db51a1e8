"""The networks, their loss and their checkpoints, on batches that need no corpus."""

import collections
import itertools
import os
import shutil
import sys
import weakref
from functools import partial

import numpy as np
import pytest
import torch
from measures import error_db
from training_batches import body_chunk, high_chunk, room_chunk

from training import __main__ as command
from training import card, mixtures, tasks
from training.checkpoint import averaged, set_weights, weights_of
from training.engine import AHEAD, HOP, ROOT, SUBFRAMES
from training.mixtures import SUBFRAME_ROWS
from training.networks.operators import three_taps
from training.networks.recurrence import follow, recur, squash
from training.networks.refiner import Refiner
from training.networks.small import Body, HighBand
from training.synthesis import in_short_hops
from training.train import Task, as_batch

CHECKPOINTS = ROOT / "training" / "checkpoints"
# The other tests have the other core.
torch.set_num_threads(1)
# Compiling takes minutes.
torch.compiler.set_stance("force_eager")


def shipped(network, name):
    averaged(network, CHECKPOINTS / name)
    return network


def body_task(_=None):
    def chunks(rng, is_validation, uses):
        return itertools.repeat(body_chunk())

    return Task(Body(), chunks, tasks.judge_body, tasks.BODY_WEIGHTS, validation_batches=1)


def high_band_task(_, body):
    def chunks(rng, is_validation, uses):
        return itertools.repeat(high_chunk())

    judge = partial(tasks.judge_high_band, body)
    return Task(HighBand(), chunks, judge, tasks.HIGH_BAND_WEIGHTS, validation_batches=1)


def refiner_task(_, body):
    def chunks(rng, is_validation, uses):
        return itertools.repeat(room_chunk())

    judge = partial(tasks.judge_refiner, body)
    return Task(Refiner(), chunks, judge, tasks.REFINER_WEIGHTS, validation_batches=1)


@pytest.fixture
def train(tmp_path, monkeypatch):
    """Runs the command on copies of the shipped checkpoints. Gives the steps that they gain."""
    shutil.copytree(CHECKPOINTS, tmp_path / "saved")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tasks, "body", body_task)
    monkeypatch.setattr(tasks, "high_band", high_band_task)
    monkeypatch.setattr(tasks, "refiner", refiner_task)

    def gained(name):
        return np.load(f"saved/{name}.npz")["steps"] - np.load(CHECKPOINTS / f"{name}.npz")["steps"]

    def run(words):
        monkeypatch.setattr(sys, "argv", f"training --checkpoints saved {words}".split())
        command.main()
        return [gained("body"), gained("high-band")]

    return run


def test_the_shipped_weights_and_outputs_are_the_checkpoints_export(train, tmp_path):
    train("export --output .")
    for name in ("body.i16", "high-band.i16", "refiner.i16", "mouth.i16"):
        assert (tmp_path / name).read_bytes() == (ROOT / "assets" / name).read_bytes()
    for name in ("check.f32", "refiner-check.f32", "mouth-check.f32"):
        made, kept = (np.fromfile(folder / name, "<f4") for folder in (tmp_path, ROOT / "assets"))
        assert made == pytest.approx(kept, abs=1e-4)


def test_the_loss_is_the_one_that_the_shipped_weights_were_trained_with():
    """The figures are pinned, so they change with the weights."""
    body, high_band = shipped(Body(), "body.npz"), shipped(HighBand(), "high-band.npz")
    for task, network, chunk, total, gradient in [
        (body_task(), body, body_chunk(), 2.78459, 14.035),
        (high_band_task(None, body), high_band, high_chunk(), 2.43982, 11.258),
    ]:
        set_weights(task.network, weights_of(network))
        loss = task.evaluate(as_batch(chunk), {})["total"]
        loss.backward()
        norm = torch.nn.utils.get_total_norm([each.grad for each in task.network.parameters()])
        assert (loss.item(), norm.item()) == pytest.approx((total, gradient), rel=2e-4)


def test_a_chunk_goes_on_from_the_one_before():
    body, batch, memory = shipped(Body(), "body.npz"), as_batch(body_chunk()), {}
    whole = body(batch["features"], batch["latency"], {}).log_prior
    parts = [body(part, batch["latency"], memory)[0] for part in batch["features"].split(9, 1)]
    assert torch.allclose(torch.cat(parts, 1), whole, atol=1e-3)


def test_the_body_hears_the_refiners_chunks_as_one_take():
    body, features, memory = shipped(Body(), "body.npz"), as_batch(room_chunk())["features"], {}
    whole = tasks._heard_ahead(body, features, {})
    tasks._heard_ahead(body, features[:, : 9 + AHEAD], memory)
    for part, wanted in zip(tasks._heard_ahead(body, features[:, 9:], memory), whole, strict=True):
        assert torch.allclose(part, wanted[:, 9:], atol=1e-3)


def test_the_refiner_can_start_afresh_on_a_running_body():
    body, refiner = shipped(Body(), "body.npz"), shipped(Refiner(), "refiner.npz")
    batch, warm = as_batch(room_chunk()), {}
    tasks.judge_refiner(body, refiner, batch, warm)

    def loss(carry, layers):
        memory = {layer: warm[layer].clone() for layer in warm.keys() & layers}
        switched = batch | {"refiner_carry": torch.full_like(batch["carry"], carry)}
        return tasks.judge_refiner(body, refiner, switched, memory)["spectrum"]

    assert loss(0, warm) == loss(1, body.modules()) != loss(1, warm)


def test_batches_side_by_side_have_the_loss_of_each():
    task, batch = body_task(), as_batch(body_chunk())
    alone, together = (
        task.evaluate(it, {}) for it in (batch, *card.in_lanes([batch] * card.LANES))
    )
    # It judges every second row through each window.
    del alone["other windows"], alone["total"]
    assert all(together[name].item() == pytest.approx(alone[name].item(), 1e-4) for name in alone)


def test_each_of_a_cards_lanes_plays_whole_reels_in_order():
    def mix(rng):
        name = rng.integers(10**9)
        return ({"place": torch.tensor([[name, index]])} for index in itertools.count())

    steps = itertools.islice(card.batches(mix, 0, 2, 3), 30 * card.REEL_BATCHES)
    names, indices = torch.stack([batch["place"] for batch in steps]).unbind(2)
    assert (indices.diff(dim=0) % card.REEL_BATCHES == 1).all()
    assert not names.diff(dim=0)[indices[1:] > 0].any()
    assert (indices == 0).sum(1).max() == 1
    assert (indices == 0).sum() / len(names.unique()) == pytest.approx(3, abs=0.6)


@pytest.mark.parametrize("subframes", SUBFRAMES[1:])
def test_a_low_latency_is_judged_with_each_subframes_gain_in_its_place(subframes):
    frames, step = 5, HOP // SUBFRAME_ROWS
    noisy = np.random.default_rng(0).standard_normal((frames + 1) * HOP, np.float32)
    gains = torch.ones(SUBFRAME_ROWS, frames, HOP + 1)

    def output():
        return in_short_hops(gains[None], torch.from_numpy(noisy)[None], subframes)[0].numpy()

    assert error_db(output(), noisy[HOP:-HOP]) < -100
    gains[3, 1] = 0
    lost, peak = np.abs(output() - noisy[HOP:-HOP]) > 1e-5, HOP + 3 * step
    assert np.flatnonzero(lost)[[0, -1]] == pytest.approx(
        [peak - HOP // subframes, peak + step], abs=2
    )


def test_a_run_resumes_and_nothing_is_exported_until_the_others_have_followed(train):
    assert train("body corpus --minutes 0 --cores 1 --last-rate 1e-3") == [1, 0]
    before, after = (np.load(f"{it}/body.npz")["weights"] for it in (CHECKPOINTS, "saved"))
    assert 0 < abs(after - before).max() < 1e-3
    with pytest.raises(SystemExit, match="has not been trained on this body"):
        train("export --output weights")
    assert not os.path.exists("weights")
    assert train("high-band corpus --minutes 0 --cores 1") == [1, 1]
    with pytest.raises(SystemExit, match="refiner has not been trained"):
        train("export --output weights")
    train("refiner corpus --minutes 0 --cores 1")
    train("export --output weights")
    assert len(os.listdir("weights")) == 7


def test_a_run_that_diverges_leaves_its_checkpoint(train):
    with pytest.raises(SystemExit, match="diverged"):
        train("body corpus --minutes 0.03 --cores 1 --rate 1e38 --last-rate 1e38")
    assert train("export --output weights") == [0, 0]


def gradients(function, *inputs):
    output = function(*inputs)
    weights = torch.linspace(-1, 2, output.numel()).view_as(output)
    return output, torch.autograd.grad((output * weights).sum(), inputs)


@pytest.mark.parametrize("reads_itself", [False, True])
def test_the_recurrent_unit_has_a_plain_loops_states_and_gradients(reads_itself):
    def looped(given, matrix=None):
        states = [first]
        for frame in given:
            new, keep = squash(frame if matrix is None else frame + states[-1] @ matrix).chunk(
                2, -1
            )
            states.append(new + (0.5 + 0.5 * keep) * (states[-1] - new))
        return torch.stack(states[1:])

    torch.manual_seed(0)
    inputs = [torch.randn(shape, requires_grad=True) for shape in [(5, 7, 8), (4, 8)]]
    inputs, first = inputs[: 1 + reads_itself], torch.rand(7, 4)

    def at_once(given, matrix=None):
        return (
            follow(given[None], first[None])[0] if matrix is None else recur(given, matrix, first)
        )

    fast = gradients(at_once, *inputs)
    torch.testing.assert_close(fast, gradients(looped, *inputs))


def test_three_taps_are_a_convolution_over_the_positions():
    def convolved(x, matrices):
        padded = torch.cat([0 * x[:1], x, 0 * x[:1]])
        return sum(padded[tap:][: len(x)] @ matrices[tap] for tap in range(3))

    torch.manual_seed(0)
    inputs = [torch.randn(shape, requires_grad=True) for shape in [(5, 3, 2, 4), (3, 4, 6)]]
    torch.testing.assert_close(gradients(three_taps, *inputs), gradients(convolved, *inputs))


def test_a_long_run_keeps_few_examples_at_a_low_latency():
    """Each takes 8 MB, on every core."""
    Row, kept = collections.namedtuple("Row", "values"), []

    def make(chunks, latency):
        values = np.zeros(1)
        kept.extend([weakref.ref(values)] if latency else [])
        return iter([Row(values)])

    batches = mixtures.batches(np.random.default_rng(0), make, uses=2)
    assert sum(1 for _ in itertools.islice(batches, 1000)) == 1000
    assert len(kept) > 1000 and sum(each() is not None for each in kept) < 100
