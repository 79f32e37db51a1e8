"""The optimisation loop, with checkpoints that a stopped run resumes from."""

import itertools
import pickle
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from . import loss, mixtures, model
from .corpus import Corpus
from .mixtures import Chunk
from .model import State, Weights

BATCH = 16
PEAK_RATE = 3e-3
WARM_UP_STEPS = 100
REPORT_STEPS = 1000
VALIDATION_BATCHES = 30


def _evaluate(
    weights: Weights, state: State, chunk: Chunk
) -> tuple[Array, tuple[dict[str, Array], State]]:
    state = state[0] * chunk.carry[:, None], state[1] * chunk.carry[:, None, None]
    log_prior, speech_logit, state = model.run(weights, jnp.swapaxes(chunk.features, 0, 1), state)
    terms = loss.terms(jnp.swapaxes(log_prior, 0, 1), speech_logit.T, chunk)
    return loss.total(terms), (terms, state)


def _optimiser(steps: int) -> optax.GradientTransformation:
    """Muon (Jordan et al. 2024) for the matrices and Adam for the rest; the rate falls to zero."""
    schedule = optax.join_schedules(
        [
            optax.linear_schedule(0, PEAK_RATE, WARM_UP_STEPS),
            optax.linear_schedule(PEAK_RATE, 0, steps - WARM_UP_STEPS),
        ],
        [WARM_UP_STEPS],
    )
    muon = optax.contrib.muon(schedule, ns_steps=4, weight_decay=0.03, consistent_rms=0.2)
    return optax.chain(optax.clip_by_global_norm(1.0), muon)


def train(corpus: Corpus, validation: Corpus, steps: int, seed: int, checkpoint: Path) -> Weights:
    optimiser = _optimiser(steps)
    weights = model.initial_weights(seed)
    moments, done = optimiser.init(weights), 0
    if checkpoint.exists():
        weights, moments, done = pickle.loads(checkpoint.read_bytes())

    @jax.jit
    def update(
        weights: Weights, moments: Any, state: State, chunk: Chunk
    ) -> tuple[Weights, Any, State]:
        gradients, (_, state) = jax.grad(_evaluate, has_aux=True)(weights, state, chunk)
        changes, moments = optimiser.update(gradients, moments, weights)
        return optax.apply_updates(weights, changes), moments, state

    evaluate = jax.jit(_evaluate)
    held_out = mixtures.batches(np.random.default_rng(seed), validation, BATCH)
    validation_chunks = list(itertools.islice(held_out, VALIDATION_BATCHES))

    def validate(weights: Weights) -> str:
        state, rows = model.initial_state(BATCH), []
        for chunk in validation_chunks:
            total, (terms, state) = evaluate(weights, state, chunk)
            rows.append({"validation": total, **terms})
        return "  ".join(f"{name} {np.mean([row[name] for row in rows]):.4f}" for name in rows[0])

    state, started = model.initial_state(BATCH), time.monotonic()
    chunks = mixtures.batches(np.random.default_rng([seed, done]), corpus, BATCH)
    for step in range(done + 1, steps + 1):
        weights, moments, state = update(weights, moments, state, next(chunks))
        if step % REPORT_STEPS == 0 or step == steps:
            minutes = (time.monotonic() - started) / 60
            print(f"step {step}/{steps}  {minutes:.1f} min  {validate(weights)}", flush=True)
            partial = checkpoint.with_suffix(".partial")
            partial.write_bytes(pickle.dumps((weights, moments, step)))
            partial.replace(checkpoint)
    return weights
