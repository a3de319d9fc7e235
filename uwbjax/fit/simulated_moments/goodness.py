"""Whether the fitted channel could have given the campaign, and if not, where it fails."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.linalg import orth

from uwbjax.fit import multistart
from uwbjax.fit.multistart import Bounds
from uwbjax.fit.simulated_moments.emulator import SUMMARIES, Emulator
from uwbjax.fit.simulated_moments.features import ASPECTS
from uwbjax.fit.simulated_moments.refinement import Match
from uwbjax.numerics.stats.resampling import bootstrap_means, monte_carlo_p_value

LEVEL = 0.01
GROSS_MISFIT = 3  # times the usual cost; chance does not reach it
_REPLICAS = 999


class Goodness(NamedTuple):
    p_value: float
    misfit: float  # the cost as a multiple of the usual one
    aspects: dict[str, float]  # the p-value of each alone; "texture" is the learned summaries


def slack_for(found: Match, emulator: Emulator) -> np.ndarray:
    """The `discrepancy_cov` of a second fit, to a campaign that no channel could have given.

    Efficient weights would then chase whatever fine detail is most wrong. So the learned summaries
    are set aside, and each plain statistic may miss by a third of its spread among records.
    """
    whitening = emulator.whitening
    spread = np.linalg.solve(whitening, found.pool.T).std(axis=1)
    allowed = np.where(np.arange(len(spread)) < SUMMARIES, 30, 1 / 3) * spread
    return whitening * allowed**2 @ whitening.T


def goodness(
    rng: np.random.Generator, found: Match, emulator: Emulator, bounds: Bounds, positions: int
) -> Goodness:
    """The cost, beside that of simulated campaigns of the same size, each fitted linearly."""
    point, whitening = found.fits.best()[0], found.model.whitening
    errors = bootstrap_means(rng, found.pool, positions, _REPLICAS)
    errors += rng.multivariate_normal(np.zeros(len(whitening)), found.emulator_error, _REPLICAS)
    is_inside = (point > bounds.low) & (point < bounds.high)
    fitted = orth(
        np.asarray(multistart.jacobian(found.model, point), float)[:, is_inside], rcond=1e-3
    )
    replicas = errors @ whitening.T
    replicas -= replicas @ fitted @ fitted.T
    residuals = np.vstack([found.target - np.asarray(found.model(jnp.asarray(point))), replicas])
    costs = np.sum(residuals**2, axis=1)

    # Back in the statistics' own terms, each aspect is judged by its spread before fitting too,
    # so that one which the fit can match exactly is not blamed for rounding.
    to_own = np.linalg.inv(whitening @ emulator.whitening)
    own, edges = residuals @ to_own.T, np.cumsum([0, SUMMARIES, *ASPECTS.values()])
    aspects = {}
    for name, start, stop in zip(("texture", *ASPECTS), edges, edges[1:], strict=False):
        part, rows = own[:, start:stop], to_own[start:stop]
        distances = np.sum(part @ np.linalg.inv(rows @ rows.T) * part, axis=1)
        aspects[name] = monte_carlo_p_value(distances[0], distances[1:])
    return Goodness(
        monte_carlo_p_value(costs[0], costs[1:]), float(costs[0] / costs[1:].mean()), aspects
    )
