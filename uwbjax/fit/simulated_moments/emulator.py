"""Two small networks, trained once for a set-up on channels from all over the range.

The first turns a record's features into a few summaries. It is trained as the statistics of an
exponential family, so that their mean over a campaign keeps most of what the records say. The
second gives the mean of the summaries, and of the plain statistics, as a function of the channel.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from uwbjax.fit import forward_model
from uwbjax.fit.result import Progress
from uwbjax.fit.simulated_moments.features import BATCH, Statistics, statistics
from uwbjax.fit.simulated_moments.search_space import Space
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.numerics.runtime.devices import in_parallel
from uwbjax.numerics.runtime.padding import in_batches

SUMMARIES = 10
_CHANNELS_PER_PARAMETER = 400
_SUMMARY_STEPS, _MEAN_STEPS = 5000, 6000
_BATCH_SIZE = 256  # examples in one step of training

Layers = list[tuple[Array, Array]]


class Network(eqx.Module):
    """A perceptron on standardised inputs."""

    center: Array | np.ndarray
    scale: Array | np.ndarray
    layers: Layers

    def __call__(self, inputs: Array) -> Array:
        # The bound keeps a record unlike any simulated one from dominating a mean.
        return _forward(self.layers, jnp.clip((inputs - self.center) / self.scale, -5, 5))

    def at(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs for any number of rows, with one compilation."""
        return in_batches(partial(_apply, self), inputs, BATCH).astype(float)


class Emulator(eqx.Module):
    """Its statistics are whitened: they have about unit covariance among one channel's records."""

    summarise: Network
    mean: Network
    offset: np.ndarray
    whitening: np.ndarray

    def of(self, records: Statistics) -> np.ndarray:
        """[records, statistics]: the summaries, then the plain statistics, whitened."""
        return (_joined(self.summarise, records) - self.offset) @ self.whitening.T


def train(space: Space, receiver: Receiver, levels: np.ndarray, progress: Progress) -> Emulator:
    """Nothing here depends on a campaign's records or on the user's seed."""
    key, rng = jax.random.key(0, impl="threefry2x32"), np.random.default_rng(0)
    points = space.points(_CHANNELS_PER_PARAMETER * int(np.clip(space.bounds.free.sum(), 1, 5)))

    def draw(index: int) -> Statistics:
        where = (receiver, levels, BATCH, statistics, index * BATCH)
        return forward_model.observed(key, space.channel(points[index]), *where)

    batches = []
    for batch in in_parallel(draw, range(len(points))):
        batches.append(batch)
        progress("Simulating the range of channels", 0.1 + 0.45 * len(batches) / len(points))
    records = jax.tree.map(lambda *parts: np.stack(parts), *batches)  # [channels, records, ...]

    # Each network has its own half, or the second would learn the first one's overfitting.
    progress("Learning the summaries", 0.55)
    half = BATCH // 2
    summarise = _train_summaries(rng, points, records.features[:, :half])
    rest = Statistics(*(x[:, half:].reshape(-1, *x.shape[2:]) for x in records))
    values = _joined(summarise, rest).reshape(len(points), half, -1)
    weights = records.is_detected[:, half:, None] + 1e-6
    means = np.sum(weights * values, axis=1) / weights.sum(axis=1)
    within = np.cov((values - means[:, None])[records.is_detected[:, half:]].T)
    whitening = np.linalg.inv(np.linalg.cholesky(within + 1e-4 * np.diag(np.diag(within) + 1e-6)))

    progress("Learning their means", 0.7)
    offset = means.mean(axis=0)
    mean = _train_means(rng, points, (means - offset) @ whitening.T)
    return Emulator(summarise, mean, offset, whitening)


def _joined(summarise: Network, records: Statistics) -> np.ndarray:
    return np.column_stack([summarise.at(np.asarray(records.features)), records.plain])


def _train_summaries(rng: np.random.Generator, points: np.ndarray, features: np.ndarray) -> Network:
    flat = features.reshape(-1, features.shape[-1])
    center, scale = flat.mean(axis=0), flat.std(axis=0) + 1e-3
    data = (np.clip((features - center) / scale, -5, 5), _standardised(points)[0])
    start = (
        _layers(rng, [flat.shape[1], 96, 64, SUMMARIES]),
        _layers(rng, [points.shape[1], 48, 48, SUMMARIES + 1]),
    )
    examples = rng.integers(features.shape[:2], size=(_SUMMARY_STEPS, _BATCH_SIZE, 2))
    layers = _minimise(_info_nce_loss, start, examples, data, 4e-3)[0]
    return jax.device_put(Network(center, scale, layers))


def _train_means(rng: np.random.Generator, points: np.ndarray, means: np.ndarray) -> Network:
    inputs, center, scale = _standardised(points)
    start = _layers(rng, [points.shape[1], 64, 64, means.shape[1]])
    examples = rng.integers(len(points), size=(_MEAN_STEPS, _BATCH_SIZE))
    layers = _minimise(_huber_loss, start, examples, (inputs, means), 1e-2)
    return jax.device_put(Network(center, scale, layers))


def _info_nce_loss(
    networks: tuple[Layers, Layers], examples: Array, features: Array, points: Array
) -> Array:
    """The loss in telling which of a batch of channels gave each record."""
    channel, record = examples.T
    summaries = _forward(networks[0], features[channel, record])
    natural = _forward(networks[1], points[channel])
    logits = jnp.matmul(summaries, natural[:, 1:].T, precision="highest") + natural[:, 0]
    return optax.softmax_cross_entropy_with_integer_labels(logits, jnp.arange(len(logits))).mean()


def _huber_loss(layers: Layers, examples: Array, points: Array, means: Array) -> Array:
    return optax.huber_loss(_forward(layers, points[examples]), means[examples], delta=0.3).mean()


@partial(jax.jit, static_argnames=("loss", "rate"))
def _minimise(
    loss: Callable[..., Array], start: Any, examples: Array, data: tuple[Any, ...], rate: float
) -> Any:
    """One step for each row of `examples`, which index the `data`."""
    schedule = optax.warmup_cosine_decay_schedule(0, rate, len(examples) // 20, len(examples))
    optimizer = optax.adamw(schedule, b2=0.99, weight_decay=0.03)

    def step(carry: tuple[Any, Any], chosen: Array) -> tuple[tuple[Any, Any], None]:
        weights, state = carry
        updates, state = optimizer.update(jax.grad(loss)(weights, chosen, *data), state, weights)
        return (optax.apply_updates(weights, updates), state), None

    return jax.lax.scan(step, (start, optimizer.init(start)), examples)[0][0]


def _layers(rng: np.random.Generator, sizes: list[int]) -> Layers:
    shapes = itertools.pairwise(sizes)
    layers = [(rng.normal(size=shape) / shape[0] ** 0.5, np.zeros(shape[1])) for shape in shapes]
    return jax.device_put(layers)


def _forward(layers: Layers, values: Array) -> Array:
    for index, (weights, bias) in enumerate(layers):
        values = jax.nn.silu(values) if index else values
        values = jnp.matmul(values, weights, precision="highest") + bias
    return values


def _standardised(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A parameter that is held gets an infinite scale, so that it has no say."""
    center = points.mean(axis=0)
    scale = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1e30)
    return (points - center) / scale, center, scale


@jax.jit
def _apply(network: Network, inputs: Array) -> Array:
    return network(inputs)
