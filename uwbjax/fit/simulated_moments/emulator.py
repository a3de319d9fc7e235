"""The mean features as a smooth function of the parameters: a network, and a linear head on it.

The network is trained once for a set-up, on channels from all over the prior. A campaign then
changes only the head, by regression on simulations near its own fit.
"""

from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
import optax
from jaxtyping import Array

from uwbjax.fit.result import Progress
from uwbjax.fit.simulated_moments.simulator import Moments, Simulator

_WIDTH, _DEPTH = 64, 2
_CHANNELS_PER_PARAMETER, _MOST_CHANNELS = 320, 4096
_STEPS, _BATCH_SIZE, _LEARNING_RATE = 3000, 256, 1e-2
_RIDGE = 2e-3  # keeps a feature that some channel holds still from ruling its fit
_PRIOR_VARIANCES = np.geomspace(1e-6, 1e2, 25)

Network = tuple[eqx.nn.Linear, ...]


class Emulator(eqx.Module):
    """Its features are standardised: over the prior, each has unit variance within a channel."""

    network: Network
    head: np.ndarray  # [basis, features]
    center: np.ndarray  # of the raw features
    scale: np.ndarray
    covariance: np.ndarray  # within a channel, on average over the prior

    def basis(self, inputs: np.ndarray) -> np.ndarray:
        """[points, basis], on the host."""
        return np.asarray(basis_of(self.network, inputs), float)

    def standardised(self, features: np.ndarray) -> np.ndarray:
        return (features - self.center) / self.scale

    def covariance_of(self, moments: Moments) -> np.ndarray:
        """Of the standardised features of one record."""
        return moments.covariance / np.outer(self.scale, self.scale) + _RIDGE * np.eye(
            len(self.scale)
        )

    def refitted(
        self, inputs: np.ndarray, mean: np.ndarray, count: np.ndarray, covariance: np.ndarray
    ) -> tuple[Self, float]:
        """With its head corrected by the raw `mean` features of `count` records at each point.

        This is Bayesian linear regression on the errors. Each direction in which the features move
        gets the prior variance of greatest likelihood, so that noise is not learned. With it comes
        the variance that remains in the worst direction, in units of one record's.
        """
        basis, weight = self.basis(inputs), np.sqrt(count)[:, None]
        root = np.linalg.cholesky(covariance)
        whitening, predicted = np.linalg.inv(root).T, basis @ self.head
        moving = (predicted - predicted.mean(axis=0)) @ whitening
        directions = np.linalg.eigh(moving.T @ moving)[1]
        errors = (self.standardised(mean) - predicted) @ whitening @ directions
        # The errors' mean is never shrunk: most of it comes from this campaign's own noise levels.
        middle, offset = (np.average(x, axis=0, weights=count) for x in (basis, errors))
        left, singular, right = np.linalg.svd(weight * (basis - middle), full_matrices=False)
        modes = left.T @ (weight * (errors - offset))
        spread = 1 + np.outer(_PRIOR_VARIANCES, singular**2)
        evidence = np.log(spread).sum(axis=1, keepdims=True) + (1 / spread) @ modes**2
        variance = _PRIOR_VARIANCES[evidence.argmin(axis=0)]
        gain = singular[:, None] / (singular[:, None] ** 2 + 1 / variance)
        change = right.T @ (gain * modes)
        change[-1] += offset - middle @ change
        freedom = 1 + np.max(singular @ gain)
        head = self.head + change @ directions.T @ root.T
        return eqx.tree_at(lambda x: x.head, self, head), float(freedom / count.sum())


def basis_of(network: Network, inputs: Any) -> Any:
    """[points, basis]: the last hidden layer, the inputs and 1. It takes NumPy or JAX arrays."""
    xp, hidden = inputs.__array_namespace__(), inputs
    for layer in network:
        assert layer.bias is not None
        summed = hidden @ layer.weight.T + layer.bias[None]
        hidden = summed * (1 + summed / xp.sqrt(1 + summed**2)) / 2  # like SiLU, but cheaper
    return xp.concatenate([hidden, inputs, 1 + 0 * inputs[:, :1]], axis=1)


def blank_emulator(parameters: int, features: int) -> Emulator:
    """With random weights: the start of training, and the shapes of a stored one."""
    rng = np.random.default_rng(0)

    def drawn(leaf: jax.ShapeDtypeStruct) -> np.ndarray:
        scale = leaf.shape[1] ** -0.5 if leaf.ndim > 1 else 0.3
        return rng.normal(0, scale, leaf.shape).astype(np.float32)

    # Only their shapes: drawing the weights in JAX would cost a compilation for each.
    shapes = jax.eval_shape(
        lambda: eqx.nn.MLP(parameters, _WIDTH, _WIDTH, _DEPTH, key=jax.random.key(0)).layers
    )
    head = np.zeros((_WIDTH + parameters + 1, features))
    unit = np.ones(features)
    return Emulator(jax.tree.map(drawn, shapes), head, unit, unit, np.eye(features))


def train(simulator: Simulator, progress: Progress) -> Emulator:
    """Nothing here depends on a campaign's records or on the user's seed."""
    prior, rng = simulator.space.prior, np.random.default_rng(0)
    count = min(_CHANNELS_PER_PARAMETER * max(len(prior.low), 2), _MOST_CHANNELS)
    rivals = simulator.space.without_tail().sample(count)[2 * count // 3 :]
    points = np.vstack([prior.sample(2 * count // 3), rivals])
    progress("Simulating the range of channels", 0.1)
    moments = simulator.moments(jax.random.key(0, impl="threefry2x32"), points)
    is_seen = moments.records > 0

    progress("Learning their mean features", 0.4)
    blank = blank_emulator(points.shape[1], moments.mean.shape[1])
    center, scale = moments.mean[is_seen].mean(axis=0), np.sqrt(np.diag(moments.covariance)) + 1e-4
    blank = Emulator(blank.network, blank.head, center, scale, blank.covariance)
    covariance = blank.covariance_of(moments)
    root = np.linalg.cholesky(covariance + 0.02 * np.eye(len(covariance)))
    targets = np.linalg.solve(root, blank.standardised(moments.mean).T).T
    batches = rng.choice(np.flatnonzero(is_seen), (_STEPS, _BATCH_SIZE)).astype(np.int32)
    start = blank.network, np.float32(blank.head)
    data = np.float32(prior.inputs(points)), np.float32(targets)
    network, head = jax.device_get(_minimise(start, batches, *data))
    return Emulator(network, head @ root.T, center, scale, covariance)


@jax.jit
def _minimise(weights: Any, batches: Array, inputs: Array, targets: Array) -> Any:
    """One step of AdamW on the Huber loss for each row of `batches`, which index the data."""
    schedule = optax.warmup_cosine_decay_schedule(0, _LEARNING_RATE, _STEPS // 20, _STEPS)
    optimizer = optax.flatten(optax.adamw(schedule, b2=0.99, weight_decay=0.03))

    def huber_loss(weights: Any, batch: Array) -> Array:
        network, head = weights
        return optax.huber_loss(
            basis_of(network, inputs[batch]) @ head, targets[batch], delta=0.3
        ).mean()

    def step(carry: tuple[Any, Any], batch: Array) -> tuple[tuple[Any, Any], None]:
        weights, state = carry
        updates, state = optimizer.update(jax.grad(huber_loss)(weights, batch), state, weights)
        return (optax.apply_updates(weights, updates), state), None

    with jax.default_matmul_precision("highest"):
        return jax.lax.scan(step, (weights, optimizer.init(weights)), batches)[0][0]
