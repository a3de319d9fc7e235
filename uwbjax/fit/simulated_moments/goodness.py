"""Whether the fitted channel could have given the campaign, and if not, where it fails."""

from typing import NamedTuple

import numpy as np

from uwbjax.fit.forward_model.features import ASPECTS
from uwbjax.fit.simulated_moments.refinement import Fit
from uwbjax.numerics.stats.resampling import bootstrap_means, monte_carlo_p_value

LEVEL = 0.01
_SUSPECT = 0.05  # the p-value under which the intervals allow for a departure
_REPLICAS = 499


class Goodness(NamedTuple):
    p_value: float
    departure: float  # RMS, in standard deviations of a record's features; 0 if it may be chance
    aspects: dict[str, float]  # the p-value of each alone


def goodness(
    rng: np.random.Generator, fit: Fit, mean: np.ndarray, positions: float, pool: np.ndarray
) -> Goodness:
    """The distance of the `mean` features from those of the fitted channel's `pool` of records.

    It is set beside that of campaigns drawn from the pool, each fitted linearly.
    """
    pool = fit.emulator.standardised(pool)
    center = pool.mean(axis=0)
    size = min(round(positions), len(pool))
    errors = bootstrap_means(rng, pool - center, size, _REPLICAS)
    errors *= np.sqrt(size / positions + size / len(pool))  # the pool's mean errs too
    residuals = np.vstack([fit.emulator.standardised(mean) - center, errors])

    root = np.linalg.cholesky(fit.covariance)
    whitened, free = np.linalg.solve(root, residuals.T).T, fit.free_directions(root)
    whitened -= whitened @ free @ free.T
    distances = np.sum(whitened**2, axis=1)

    # Each aspect is judged by its spread before fitting, so that one which the fit can match
    # exactly is not blamed for rounding.
    left, edges, aspects = whitened @ root.T, np.cumsum([0, *ASPECTS.values()]), {}
    for name, start, stop in zip((*ASPECTS, "texture"), edges, (*edges[1:], None), strict=True):
        part, covariance = left[:, start:stop], fit.covariance[start:stop, start:stop]
        own = np.sum(part @ np.linalg.inv(covariance) * part, axis=1)
        aspects[name] = monte_carlo_p_value(own[0], own[1:])
    p_value = monte_carlo_p_value(distances[0], distances[1:])
    excess = distances[0] / distances[1:].mean() - 1 if p_value <= _SUSPECT else 0.0
    return Goodness(p_value, float(np.sqrt(excess / positions)), aspects)
