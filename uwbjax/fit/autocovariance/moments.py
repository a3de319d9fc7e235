"""The exact mean of any statistic that is linear or quadratic in |H|² on an even grid.

Such a mean is a weighted sum of E|H|², its square, the floor K and c̄ at differences and sums of
frequencies. c̄ is smooth in ln f, so a few dozen values of it serve any grid, and every statistic
becomes a small matrix on one vector of moments.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial.chebyshev import chebpts1, chebvander

from uwbjax.model.channel import Channel
from uwbjax.theory.pairs import channel_sums

NODES = 64
MEAN, MEAN_SQUARED, FLOOR, AT_ZERO = range(4)  # the moments before c̄ at the nodes


def moments(channel: Channel, nodes: Array) -> Array:
    """[4 + NODES]: E|H|², its square, K, c̄(0), and c̄ at `nodes` [GHz]."""
    sums = channel_sums(channel)
    mean = jnp.real(sums.mean(0.0))
    varying = sums.pairs(math.tau * jnp.append(0.0, nodes))
    return jnp.append(jnp.stack([mean, mean**2, sums.variance]), varying)


class Grid(NamedTuple):
    """Evenly spaced frequencies [GHz]."""

    start: float
    step: float
    points: int

    @property
    def frequency(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.points)

    @property
    def nodes(self) -> np.ndarray:
        low, high = self._log_range
        return np.exp(low + (high - low) * (chebpts1(NODES) + 1) / 2)

    def varying(self, frequency: np.ndarray) -> np.ndarray:
        """[len(frequency), moments]: the rows that give c̄ there."""
        low, high = self._log_range
        is_zero = np.abs(frequency) < math.exp(low)
        place = 2 * (np.log(np.where(is_zero, self.step, np.abs(frequency))) - low) / (high - low)
        rows = np.zeros((len(frequency), AT_ZERO + 1 + NODES))
        inverse = np.linalg.inv(chebvander(chebpts1(NODES), NODES - 1))
        rows[:, AT_ZERO + 1 :] = chebvander(place - 1, NODES - 1) @ inverse * ~is_zero[:, None]
        rows[is_zero, AT_ZERO] = 1
        return rows

    def covariance_by_lag(self, real_gains: bool) -> np.ndarray:
        """[points, moments]: the covariance of |H|², averaged over the pairs of each lag."""
        lag = np.arange(self.points)
        rows = self.varying(self.step * lag)
        rows[:, FLOOR] = 1
        if real_gains:
            # The index sums of the pairs of lag k run k, k + 2, ..., 2·points - 2 - k.
            sums = self.varying(2 * self.start + self.step * np.arange(2 * self.points - 1))
            running = np.zeros((2 * self.points + 1, sums.shape[1]))
            for parity in (0, 1):
                running[2 + parity :: 2] = np.cumsum(sums[parity::2], axis=0)
            rows += (running[2 * self.points - lag] - running[lag]) / (self.points - lag)[:, None]
        return rows

    @property
    def _log_range(self) -> tuple[float, float]:
        highest = np.abs(self.frequency[[0, -1]]).max()
        return math.log(self.step / 100), math.log(2 * highest + self.step)
