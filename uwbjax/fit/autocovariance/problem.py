"""The parameters of the closed form, and the problem of matching its moments to statistics."""

import math
from collections.abc import Collection
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.stats import qmc

from uwbjax.fit import multistart
from uwbjax.fit.autocovariance.moments import Grid, moments
from uwbjax.fit.multistart import (
    CLUSTER_DECAY,
    CLUSTER_RATE,
    LOG_ZERO,
    RAY_DECAY,
    RAY_RATE,
    Bounds,
    LocalMinima,
)
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB

# A point holds the logarithms of the first five, and the variance of the shadowing in nepers².
NAMES = (*multistart.RATES_AND_DECAYS, "power", "shadowing_db")
POWER, SHADOWING = 4, 5


def values_of(point: np.ndarray) -> np.ndarray:
    """The parameters in their own units."""
    logs, variance = point[: POWER + 1], point[SHADOWING]
    return np.append(np.where(logs == LOG_ZERO, 0, np.exp(logs)), np.sqrt(variance) / NEPERS_PER_DB)


def box_for(grid: Grid, channel: Channel, free: Collection[str]) -> Bounds:
    """All that the band could tell apart, and well beyond; the rest is held at `channel`'s."""
    width = grid.step * grid.points
    shortest, longest, densest = 0.01 / width, min(2 / grid.step, 3000), max(100, 30 * width)
    low = np.append(np.log([1e-6, 1e-4, shortest, shortest, 1e-12]), 0)
    high = np.append(np.log([densest, densest, longest, longest, 1e3]), 8)
    *values, shadowing_db = (float(getattr(channel, name)) for name in NAMES)
    given = [math.log(x) if x else LOG_ZERO for x in values] + [(NEPERS_PER_DB * shadowing_db) ** 2]
    is_free = np.isin(NAMES, list(free))
    return Bounds(np.where(is_free, low, given), np.where(is_free, high, given))


class Model(eqx.Module):
    """`matrix` times the moments of the channel like `family` at a point."""

    family: Channel
    nodes: np.ndarray
    matrix: np.ndarray

    def __call__(self, point: Array) -> Array:
        # The root's slope is infinite at zero, where the moments' slope in the variance is not.
        shadowing = jnp.sqrt(point[SHADOWING] + 1e-12) / NEPERS_PER_DB
        values = dict(zip(NAMES, (*jnp.exp(point[:SHADOWING]), shadowing), strict=True))
        exact = moments(self.family.replace(**values), jnp.asarray(self.nodes))
        return jnp.matmul(self.matrix, exact, precision="highest")


class Problem(NamedTuple):
    """Minimise |whitening·(matrix·moments - statistics)|² over channels like `family`."""

    family: Channel
    nodes: np.ndarray
    matrix: np.ndarray
    whitening: np.ndarray

    def channel(self, point: np.ndarray) -> Channel:
        return self.family.replace(**dict(zip(NAMES, values_of(point), strict=True)))

    def moments(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(_moments(self.channel(point), self.nodes), float)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """Of the whitened statistics: [statistics, parameters]."""
        return np.asarray(multistart.jacobian(self._model, point), float)

    def solve(self, statistics: np.ndarray, starts: np.ndarray, bounds: Bounds) -> LocalMinima:
        return multistart.solve(self._model, statistics @ self.whitening.T, starts, bounds)

    def starts(self, bounds: Bounds, delay: float) -> np.ndarray:
        """[starts, parameters], spread over what is plausible for a typical `delay` [ns]."""
        clusters, rays, slow, fast = qmc.Sobol(4, scramble=False).random(multistart.BATCH).T
        points = np.zeros((multistart.BATCH, len(NAMES)))
        points[:, CLUSTER_DECAY] = math.log(delay) + 4 * slow - 2
        points[:, RAY_DECAY] = math.log(delay) + 4 * fast - 3
        points = np.clip(points, bounds.low, bounds.high)
        points[:, CLUSTER_RATE] = 8 * clusters - 4 - points[:, CLUSTER_DECAY]
        points[:, RAY_RATE] = 7 * rays - 1 - points[:, RAY_DECAY]
        points = np.clip(points, bounds.low, bounds.high)
        points[:, POWER] -= np.log([self.channel(point).mean_energy() for point in points])
        return np.clip(points, bounds.low, bounds.high)

    @property
    def _model(self) -> Model:
        return Model(self.family, self.nodes, self.whitening @ self.matrix)


_moments = jax.jit(moments)
