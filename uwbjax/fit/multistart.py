"""Many small fits at once. A point begins with the logarithms of Λ, λ, Γ and γ."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.numerics.runtime import devices
from uwbjax.numerics.runtime.padding import in_batches
from uwbjax.numerics.stats.optimize import least_squares

RATES_AND_DECAYS = ("cluster_rate", "ray_rate", "cluster_decay", "ray_decay")
CLUSTER_RATE, RAY_RATE, CLUSTER_DECAY, RAY_DECAY = range(4)
LOG_ZERO = -40.0  # the logarithm that stands for a rate of zero
BATCH = 64  # fits under one vmap; a fixed number, so that it compiles once
# From those logarithms to those of ΛΓ, of λγ, and of their product.
PRODUCTS = np.array([[1.0, 0, 1, 0], [0, 1, 0, 1], [1, 1, 1, 1]])


class Bounds(NamedTuple):
    """Where to search. A parameter is held where `low` equals `high`.

    `least` and `most` bound the three `PRODUCTS`.
    """

    low: np.ndarray
    high: np.ndarray
    least: np.ndarray = np.full(3, -np.inf)
    most: np.ndarray = np.full(3, np.inf)

    @property
    def free(self) -> np.ndarray:
        return self.low < self.high

    def fix(self, index: int, value: float | np.ndarray) -> Self:
        chosen = np.arange(self.low.shape[-1]) == index
        low, high = (np.where(chosen, value, bound) for bound in (self.low, self.high))
        return self._replace(low=low, high=high)


class LocalMinima(NamedTuple):
    points: np.ndarray  # [..., fits, parameters]
    costs: np.ndarray  # [..., fits]

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest along the last axis of fits, and its cost."""
        index = self.costs.argmin(axis=-1)[..., None, None]
        return np.take_along_axis(self.points, index, axis=-2)[..., 0, :], self.costs.min(axis=-1)

    def within(self, rise: float) -> "LocalMinima":
        near = self.costs <= self.costs.min() + rise
        return LocalMinima(self.points[near], self.costs[near])

    def modes(self, most: int = 3) -> np.ndarray:
        """[modes, parameters]: the lowest minima that lie well apart, best first."""
        chosen: list[np.ndarray] = []
        for point in self.points[np.argsort(self.costs)]:
            # A mode is told by its decays: along a flat valley it is mostly the rates that move.
            apart = [np.abs(point - other)[[CLUSTER_DECAY, RAY_DECAY]].max() for other in chosen]
            if len(chosen) < most and min(apart, default=np.inf) > 0.3:
                chosen.append(point)
        return np.array(chosen)


def solve(
    model: Callable[[Array], Array], targets: np.ndarray, starts: np.ndarray, bounds: Bounds
) -> LocalMinima:
    """Local minima of |model(point) - target|²; the arrays' leading axes broadcast.

    `model` is a pytree, and gives statistics in units of their standard errors.
    """
    parts = (targets, starts, *bounds)
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    count = math.prod(shape)
    flat = [np.broadcast_to(x, (*shape, x.shape[-1])).reshape(count, -1) for x in parts]
    # Batches go round the local devices, and run side by side since dispatch does not wait.
    places = itertools.cycle(devices.local())
    solved = in_batches(
        lambda rows: solve_batch(*jax.device_put((model, *rows), next(places))), flat, BATCH
    )
    points, costs = (part.astype(float) for part in solved)
    points = np.clip(points, flat[2], flat[3])  # float32 has rounded what was held
    return LocalMinima(points.reshape(*shape, -1), costs.reshape(shape))


@jax.jit
def solve_batch(model: Callable[[Array], Array], *batch: Array) -> tuple[Array, Array]:
    """`solve` on the device, for targets, starts and a box with one leading axis."""

    def one(target: Array, start: Array, *bounds: Array) -> tuple[Array, Array]:
        low, high, least, most = bounds

        def residuals(point: Array) -> Array:
            products = jnp.sum(PRODUCTS * point[:4], axis=1)
            outside = jax.nn.relu(least - products) + jax.nn.relu(products - most)
            return jnp.append(model(point) - target, 100 * outside)

        return least_squares(residuals, start, low, high)

    return jax.vmap(one)(*batch)


@jax.jit
def jacobian(model: Callable[[Array], Array], point: Array) -> Array:
    """[statistics, parameters]."""
    return jax.jacfwd(model)(point)
