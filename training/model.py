"""The network, as in src/dsp/neural/network.rs. A patch is four neighbouring bands."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .engine import BANDS, FEATURES_PER_BAND

Weights = dict[str, Array]
# The whole-band GRU's state [example, unit], and the local one's [example, patch, channel].
State = tuple[Array, Array]

BANDS_PER_PATCH = 4
PATCHES = BANDS // BANDS_PER_PATCH
PATCH_INPUTS = BANDS_PER_PATCH * FEATURES_PER_BAND
CHANNELS = 32
SUMMARY = 8
UNITS = 160
# The output layer works in steps of this many nepers.
OUTPUT_SCALE = 4

# Name: (inputs, outputs, uses a frame).
LAYERS = {
    "embed": (3 * PATCH_INPUTS, CHANNELS, PATCHES),
    "squeeze": (CHANNELS, SUMMARY, PATCHES),
    "gather": (SUMMARY * PATCHES, UNITS, 1),
    "whole_new": (2 * UNITS, UNITS, 1),
    "whole_keep": (2 * UNITS, UNITS, 1),
    "scatter": (UNITS, SUMMARY * PATCHES, 1),
    "expand": (SUMMARY, CHANNELS, PATCHES),
    "flag": (UNITS, 1, 1),
    "local_new": (2 * CHANNELS, CHANNELS, PATCHES),
    "local_keep": (2 * CHANNELS, CHANNELS, PATCHES),
    "mix": (3 * CHANNELS, CHANNELS, PATCHES),
    "output": (CHANNELS + PATCH_INPUTS, BANDS_PER_PATCH, PATCHES),
}


def initial_weights(seed: int) -> Weights:
    rng, weights = np.random.default_rng(seed), {}
    for name, (inputs, outputs, uses) in LAYERS.items():
        spread = (0.2 if name in ("output", "flag") else 1.0) / np.sqrt(inputs)
        weights[name] = jnp.asarray(rng.normal(0, spread, (inputs, outputs)), jnp.float32)
        # The units of a GRU start with memories from one frame to half a second.
        bias = jnp.linspace(-0.5, 2.5, outputs) if name.endswith("keep") else jnp.zeros(outputs)
        # Each patch has its own bias, which tells the shared weights where they are.
        weights[f"{name}_bias"] = jnp.tile(bias, uses)
    return weights


def initial_state(examples: int) -> State:
    return jnp.zeros((examples, UNITS)), jnp.zeros((examples, PATCHES, CHANNELS))


def _dense(weights: Weights, name: str, x: Array) -> Array:
    y = x.reshape(-1, x.shape[-1]) @ weights[name]
    return y.reshape(*x.shape[:-1], -1) + weights[f"{name}_bias"].reshape(*x.shape[1:-1], -1)


def _with_neighbours(x: Array) -> Array:
    padded = jnp.pad(x, ((0, 0), (1, 1), (0, 0)))
    return jnp.concatenate([padded[:, :-2], x, padded[:, 2:]], axis=-1)


def _squash(x: Array) -> Array:
    """Shaped like tanh, and cheaper."""
    return x * jax.lax.rsqrt(1 + x * x)


def _gru(weights: Weights, name: str, x: Array, hidden: Array) -> Array:
    """A gated recurrent unit without the reset gate."""
    both = jnp.concatenate([x, hidden], axis=-1)
    new = _squash(_dense(weights, f"{name}_new", both))
    keep = 0.5 + 0.5 * _squash(_dense(weights, f"{name}_keep", both))
    return new + keep * (hidden - new)


def _step(weights: Weights, state: State, features: Array) -> tuple[State, tuple[Array, Array]]:
    examples = len(features)
    patches = features.reshape(examples, PATCHES, PATCH_INPUTS)
    x = jax.nn.relu(_dense(weights, "embed", _with_neighbours(patches)))

    summary = _dense(weights, "squeeze", x).reshape(examples, -1)
    whole = _gru(weights, "whole", jax.nn.relu(_dense(weights, "gather", summary)), state[0])
    advice = _dense(weights, "scatter", whole).reshape(examples, PATCHES, SUMMARY)
    x = x + _dense(weights, "expand", advice)

    local = _gru(weights, "local", x, state[1])
    x = jax.nn.relu(_dense(weights, "mix", _with_neighbours(x + local)))
    log_prior = OUTPUT_SCALE * _dense(weights, "output", jnp.concatenate([x, patches], axis=-1))
    return (whole, local), (
        log_prior.reshape(examples, BANDS),
        _dense(weights, "flag", whole)[:, 0],
    )


def run(weights: Weights, features: Array, state: State) -> tuple[Array, Array, State]:
    """From [frame, example, band, feature] to ln ξ a band, the speech logit, and the next state."""
    # Working a frame out again for its gradient keeps it in cache, which is twice as fast.
    step = jax.checkpoint(lambda state, frame: _step(weights, state, frame), prevent_cse=False)
    state, (log_prior, speech_logit) = jax.lax.scan(step, state, features)
    return log_prior, speech_logit, state
