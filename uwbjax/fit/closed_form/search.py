"""The search for the parameters whose exact moments match some statistics."""

import math
from collections.abc import Collection
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.stats import qmc

from uwbjax.fit.closed_form.moments import Grid, moments
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB
from uwbjax.numerics.optimize import least_squares

# A point holds the logarithms of the first five, and the variance of the shadowing in nepers².
NAMES = ("cluster_rate", "ray_rate", "cluster_decay", "ray_decay", "power", "shadowing_db")
CLUSTER_RATE, RAY_RATE, CLUSTER_DECAY, RAY_DECAY, POWER, SHADOWING = range(6)
NOTHING = -40.0  # the logarithm that stands for a rate of zero
_BATCH = 64  # fits under one vmap; a fixed number, so that it compiles once


def point_of(channel: Channel) -> np.ndarray:
    values = np.array([getattr(channel, name) for name in NAMES], dtype=float)
    logs = np.log(np.where(values[:-1] > 0, values[:-1], math.exp(NOTHING)))
    return np.append(logs, (NEPERS_PER_DB * values[-1]) ** 2)


def values_of(point: np.ndarray) -> np.ndarray:
    """The parameters in their own units."""
    logs, variance = point[..., :-1], point[..., -1:]
    values = np.where(logs == NOTHING, 0, np.exp(logs))
    return np.concatenate([values, np.sqrt(variance) / NEPERS_PER_DB], axis=-1)


class Box(NamedTuple):
    """Where to search. `least` bounds ln ΛΓ and ln λγ from below."""

    low: np.ndarray
    high: np.ndarray
    least: np.ndarray

    @property
    def free(self) -> np.ndarray:
        return self.low < self.high

    def holding(self, index: int, value: float | np.ndarray) -> Self:
        return self._replace(low=_with(self.low, index, value), high=_with(self.high, index, value))


def box_for(grid: Grid, channel: Channel, free: Collection[str]) -> Box:
    """All that the band could tell apart, and well beyond; the rest is held at `channel`'s."""
    width = grid.step * grid.points
    shortest, longest, densest = 0.01 / width, min(2 / grid.step, 3000), max(100, 30 * width)
    low = np.append(np.log([1e-6, 1e-4, shortest, shortest, 1e-12]), 0)
    high = np.append(np.log([densest, densest, longest, longest, 1e3]), 8)
    is_free, given = np.isin(NAMES, list(free)), point_of(channel)
    return Box(np.where(is_free, low, given), np.where(is_free, high, given), np.full(2, -np.inf))


class Problem(NamedTuple):
    """Minimise |whitening·(matrix·moments - statistics)|² over channels like `family`."""

    family: Channel
    nodes: np.ndarray
    matrix: np.ndarray
    whitening: np.ndarray

    def channel(self, point: np.ndarray) -> Channel:
        return self.family.replace(**dict(zip(NAMES, values_of(point), strict=True)))

    def moments(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(_moments(point, self.family, self.nodes), float)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """Of the whitened statistics: [statistics, parameters]."""
        return self.whitening @ self.matrix @ np.asarray(_slopes(point, self.family, self.nodes))

    def solve(self, statistics: np.ndarray, starts: np.ndarray, box: Box) -> "Fits":
        """A local minimum for each problem; the arguments' leading axes broadcast."""
        parts = (statistics @ self.whitening.T, starts, *box)
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        count = math.prod(shape)
        flat = [np.broadcast_to(x, (*shape, x.shape[-1])).reshape(count, -1) for x in parts]
        shared = (self.family, self.nodes, self.whitening @ self.matrix)
        batches = np.minimum(np.arange(0, count, _BATCH)[:, None] + np.arange(_BATCH), count - 1)
        solved = [_solve(*shared, *(x[batch] for x in flat)) for batch in batches]
        points, costs = (np.concatenate(x, dtype=float)[:count] for x in zip(*solved, strict=True))
        # Float32 has rounded what was held, and the bounds.
        points = np.where(np.isclose(points, flat[2], rtol=2e-7, atol=0), flat[2], points)
        points = np.clip(points, flat[2], flat[3])
        return Fits(points.reshape(*shape, -1), costs.reshape(shape))

    def starts(self, box: Box, delay: float) -> np.ndarray:
        """[starts, parameters], spread over what is plausible for a typical `delay` [ns]."""
        clusters, rays, slow, fast = qmc.Sobol(4, scramble=False).random(_BATCH).T
        points = np.zeros((_BATCH, len(NAMES)))
        points[:, CLUSTER_DECAY] = math.log(delay) + 4 * slow - 2
        points[:, RAY_DECAY] = math.log(delay) + 4 * fast - 3
        points = np.clip(points, box.low, box.high)
        points[:, CLUSTER_RATE] = 8 * clusters - 4 - points[:, CLUSTER_DECAY]
        points[:, RAY_RATE] = 7 * rays - 1 - points[:, RAY_DECAY]
        points = np.clip(points, box.low, box.high)
        points[:, POWER] -= np.log([self.channel(point).mean_energy() for point in points])
        return np.clip(points, box.low, box.high)


class Fits(NamedTuple):
    points: np.ndarray  # [..., fits, parameters]
    costs: np.ndarray  # [..., fits]

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest along the last axis of fits, and its cost."""
        index = self.costs.argmin(axis=-1)[..., None, None]
        return np.take_along_axis(self.points, index, axis=-2)[..., 0, :], self.costs.min(axis=-1)

    def modes(self, most: int = 3) -> np.ndarray:
        """[modes, parameters]: the lowest minima that lie well apart, best first."""
        chosen: list[np.ndarray] = []
        for point in self.points[np.argsort(self.costs)]:
            # A mode is told by its decays: along a flat valley only the rates and power move.
            apart = [np.abs(point - other)[[CLUSTER_DECAY, RAY_DECAY]].max() for other in chosen]
            if len(chosen) < most and min(apart, default=np.inf) > 0.3:
                chosen.append(point)
        return np.array(chosen)


def _with(values: np.ndarray, index: int, value: float | np.ndarray) -> np.ndarray:
    return np.where(np.arange(len(NAMES)) == index, value, values)


@jax.jit
def _moments(point: Array, family: Channel, nodes: Array) -> Array:
    # The root's slope is infinite at zero, where the moments' slope in the variance is not.
    shadowing = jnp.sqrt(point[SHADOWING] + 1e-12) / NEPERS_PER_DB
    values = (*jnp.exp(point[:SHADOWING]), shadowing)
    return moments(family.replace(**dict(zip(NAMES, values, strict=True))), nodes)


_slopes = jax.jit(jax.jacfwd(_moments))


@jax.jit
def _solve(family: Channel, nodes: Array, matrix: Array, *batch: Array) -> tuple[Array, Array]:
    def one(
        target: Array, start: Array, low: Array, high: Array, least: Array
    ) -> tuple[Array, Array]:
        def residuals(point: Array) -> Array:
            model = jnp.matmul(matrix, _moments(point, family, nodes), precision="highest")
            products = point[:CLUSTER_DECAY] + point[CLUSTER_DECAY:POWER]
            return jnp.append(model - target, 100 * jax.nn.relu(least - products))

        return least_squares(residuals, start, low, high)

    return jax.vmap(one)(*batch)
