"""The fit with efficient weights.

The weights come from the statistics' covariance as simulated at the fit. Taking it from the data
would bias the fit low, because a sample of fourth moments that is small is also narrow.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import orth

from uwbjax.fit.autocovariance.problem import Problem
from uwbjax.fit.autocovariance.spectra import DelayBins, Spectra, delay_bins, simulated
from uwbjax.fit.multistart import Bounds, LocalMinima
from uwbjax.model.channel import Channel
from uwbjax.numerics.stats.resampling import bootstrap_means, by_position, monte_carlo_p_value

_ROUNDS = (2000, 12000)  # simulated records; half of the last round is kept for calibration


class Sample(NamedTuple):
    """The statistics of a campaign."""

    spectra: Spectra
    bins: DelayBins
    values: np.ndarray  # [positions, statistics]
    delay: float  # [ns] a typical one

    @property
    def mean(self) -> np.ndarray:
        return self.values.mean(axis=0)


def sample_of(spectra: Spectra) -> Sample:
    bins, delay = delay_bins(spectra)
    return Sample(spectra, bins, by_position(bins.of(spectra.power), spectra.position), delay)


class WeightedFit(NamedTuple):
    problem: Problem
    bounds: Bounds
    fits: LocalMinima  # from every start
    pool: np.ndarray  # [records, statistics] simulated near the fit, and not used for the weights

    @property
    def point(self) -> np.ndarray:
        return self.fits.best()[0]

    @property
    def cost(self) -> float:
        return float(self.fits.costs.min())

    def errors(self, rng: np.random.Generator, sample: Sample, replicas: int) -> np.ndarray:
        """[2, replicas, statistics]: errors of the campaign's mean, by the model and by the data.

        The model knows of rare strong records that the data lack; the data know what the model
        has wrong. A test must hold by both.
        """
        sources = [values - values.mean(axis=0) for values in (self.pool, sample.values)]
        return np.array([bootstrap_means(rng, x, len(sample.values), replicas) for x in sources])

    def goodness(self, rng: np.random.Generator, sample: Sample) -> tuple[float, float]:
        """The p-value of the fit, and its cost as a multiple of the usual one."""
        whitened = self.errors(rng, sample, 999) @ self.problem.whitening.T
        inside = (self.point > self.bounds.low) & (self.point < self.bounds.high)
        fitted = orth(self.problem.jacobian(self.point)[:, inside], rcond=1e-4)
        costs = np.sum(whitened**2, axis=-1) - np.sum((whitened @ fitted) ** 2, axis=-1)
        return max(monte_carlo_p_value(self.cost, c) for c in costs), self.cost / costs[0].mean()


def rough_fit(sample: Sample, family: Channel, bounds: Bounds) -> tuple[Problem, LocalMinima]:
    """The fit of relative errors, which needs no covariance."""
    size = np.abs(sample.mean) + 1e-2 * np.abs(sample.mean[2:]).max() + 1e-9
    grid = sample.spectra.grid
    matrix = sample.bins.matrix(grid, family.phase == "sign")
    problem = Problem(family, grid.nodes, matrix, np.diag(10 / size))
    return problem, problem.solve(sample.mean, problem.starts(bounds, sample.delay), bounds)


def weighted_fit(key: jax.Array, sample: Sample, family: Channel, bounds: Bounds) -> WeightedFit:
    problem, fits = rough_fit(sample, family, bounds)
    starts = problem.starts(bounds, sample.delay)
    for count in _ROUNDS:
        channel = problem.channel(fits.best()[0])
        drawn = simulated(key, channel, sample.spectra.grid, sample.bins, count)
        for_weights, pool = np.split(drawn, 2)
        problem = problem._replace(whitening=_whitening(for_weights, sample))
        modes = fits.modes()
        fits = problem.solve(sample.mean, np.vstack([modes, starts[len(modes) :]]), bounds)
    return WeightedFit(problem, bounds, fits, pool)


def _whitening(drawn: np.ndarray, sample: Sample) -> np.ndarray:
    covariance = np.cov(drawn.T)
    # No statistic is trusted to under a few per cent of its spread in the data, even if the
    # fitted channel has next to none there.
    floor = 1e-4 * np.diag(covariance) + 1e-3 * sample.values.var(axis=0) + 1e-14
    factor = np.linalg.cholesky((covariance + np.diag(floor)) / len(sample.values))
    return np.linalg.inv(factor)
