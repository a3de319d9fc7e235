"""A small network that gives the posterior of a cluster's start near a tap.

Trained with proper scoring rules on simulated positions, its outputs are probabilities and
standard deviations under the channels that were simulated.
"""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from scipy.special import expit

EXAMPLES = 2**18  # taps in the training set
_STEPS, _BATCH_SIZE, _WIDTH = 1000, 512, 48
_LEARNING_RATE, _WEIGHT_DECAY = 1e-2, 0.1
_REGRESSION_WEIGHT = 0.1  # so that the delay and the power do not crowd out the probabilities
_SCALED_BY = 2**14  # examples, whose means and deviations standardize the features


class Truth(NamedTuple):
    """[taps] each: the simulated clusters near a tap."""

    is_near: np.ndarray  # whether a later cluster starts within the tolerance
    is_visible: np.ndarray  # whether one of those stands out from all else
    has_nearest: np.ndarray  # whether any does, the first included; the next two describe it
    offset: np.ndarray  # [tolerances] from the tap to its start
    log_power: np.ndarray  # of its fraction of the clusters' energy


class Posterior(NamedTuple):
    """[taps] each, like `Truth`."""

    near: np.ndarray
    visible: np.ndarray
    offset: np.ndarray
    offset_std: np.ndarray
    log_power: np.ndarray


Layers = list[tuple[Any, Any]]  # the weights and the biases of each


def train_network(rng: np.random.Generator, features: np.ndarray, truth: Truth) -> Layers:
    """Fit the network to `features` [EXAMPLES, features], which are in random order.

    Compiling costs more than running here, so only the training is left to JAX.
    """
    some = features[:_SCALED_BY]
    mean, spread = some.mean(axis=0, dtype=float), some.std(axis=0, dtype=float)
    gain = np.where(spread > 1e-3, 1 / np.maximum(spread, 1e-3), 0)
    standard = (features - np.float32(mean)) * np.float32(gain)
    sizes = features.shape[1], _WIDTH, _WIDTH, len(Posterior._fields)
    layers = [
        (rng.normal(0, (3 * inputs) ** -0.5, (inputs, outputs)), np.zeros((1, outputs)))
        for inputs, outputs in itertools.pairwise(sizes)
    ]
    batches = jax.tree.map(
        lambda x: np.asarray(x, np.float32).reshape(-1, _BATCH_SIZE, *x.shape[1:]),
        (standard, truth),
    )
    (weight, bias), *later = jax.device_get(_train(jax.tree.map(np.float32, layers), *batches))
    weight = gain[:, None] * weight  # so that it takes the features as they are
    return [(np.float32(weight), np.float32(bias - mean @ weight)), *later]


def predict(layers: Layers, features: np.ndarray) -> Posterior:
    near, visible, offset, log_std, log_power = _outputs(layers, features)
    return Posterior(expit(near), expit(visible), offset, np.exp(log_std), log_power)


def _outputs(layers: Layers, values: Any) -> Any:
    """[5, taps]: the fields of `Posterior`, as logits and with the deviation's logarithm."""
    for weight, bias in layers[:-1]:
        values = values @ weight + bias
        values = values.__array_namespace__().where(values > 0, values, 0)
    weight, bias = layers[-1]
    return (values @ weight + bias).T


@jax.jit
def _train(layers: Layers, features: Array, truth: Truth) -> Layers:
    schedule = optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS)
    optimizer = optax.adamw(schedule, weight_decay=_WEIGHT_DECAY)
    # As one vector, the optimizer is one kernel to compile and not one for each array.
    start, unravel = ravel_pytree(layers)

    def loss(weights: Array, batch: Array) -> Array:
        outputs = _outputs(unravel(weights), features[batch])
        return _loss(outputs, jax.tree.map(lambda x: x[batch], truth))

    def step(state: tuple, batch: Array) -> tuple[tuple, None]:
        weights, moments = state
        updates, moments = optimizer.update(jax.grad(loss)(weights, batch), moments, weights)
        return (weights + updates, moments), None

    order = jnp.arange(_STEPS) % len(features)
    return unravel(jax.lax.scan(step, (start, optimizer.init(start)), order)[0][0])


def _loss(outputs: Array, truth: Truth) -> Array:
    near, visible, offset, log_std, log_power = outputs
    detection = optax.sigmoid_binary_cross_entropy(near, truth.is_near)
    detection += optax.sigmoid_binary_cross_entropy(visible, truth.is_visible)
    delay = log_std + ((offset - truth.offset) * jnp.exp(-log_std)) ** 2 / 2
    power = optax.huber_loss(log_power, truth.log_power)
    return jnp.mean(detection + _REGRESSION_WEIGHT * truth.has_nearest * (delay + power))
