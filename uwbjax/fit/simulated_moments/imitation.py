"""A channel like a handful of records, found by simulation alone, with nothing trained."""

import jax
import numpy as np
from jaxtyping import Array

from uwbjax.fit.simulated_moments.simulator import Simulator

_ROUNDS, _CHANNELS, _SURVIVORS = 4, 128, 12
_SLACK = 0.1  # of a feature's variance over the prior, which it may miss by besides


def nearest_point(
    key: Array, rng: np.random.Generator, simulator: Simulator, mean: np.ndarray
) -> np.ndarray:
    """To the `mean` features. Each round tries channels round the best of the last."""
    prior = simulator.space.prior
    points, variance = prior.sample(_CHANNELS), None
    for number in range(_ROUNDS):
        moments = simulator.moments(jax.random.fold_in(key, number), points)
        if variance is None:
            variance = np.diag(moments.covariance) + _SLACK * moments.mean.var(axis=0) + 1e-6
        best = points[np.argsort(np.sum((moments.mean - mean) ** 2 / variance, axis=1))]
        start, one, other = best[rng.integers(_SURVIVORS, size=(3, _CHANNELS))]
        tried = start + 0.4 * (one - other)
        points = np.where(np.asarray(prior.contains(tried))[:, None], tried, start)
    return best[0]
