"""Matching a campaign's mean statistics with simulated ones.

The emulator finds the neighbourhood, but errs by more than a large campaign's own noise. So
further rounds simulate the channels that could fit, with the campaign's own noise levels, and a
Gaussian process on what the emulator got wrong there corrects it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.stats import qmc

from uwbjax.fit import forward_model, multistart
from uwbjax.fit.multistart import Bounds, LocalMinima
from uwbjax.fit.result import Progress
from uwbjax.fit.simulated_moments.emulator import Emulator, Network
from uwbjax.fit.simulated_moments.features import BATCH, statistics
from uwbjax.fit.simulated_moments.search_space import RAY_LAW, RAY_SPREAD, Space
from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.numerics.runtime.devices import in_parallel
from uwbjax.numerics.stats.gaussian_process import GPMean, fit_gp

# Each round explores as widely as the errors of this many positions, or of a quarter of the real
# number if that is fewer.
_ROUNDS = (10, 40, math.inf)
_POOL = 32 * BATCH
_EMULATOR_ERROR = 0.2  # in units of one record's spread
_CENTERS = len(_ROUNDS) * multistart.BATCH + 1


class Model(eqx.Module):
    """The corrected emulator, in units of the standard errors of a campaign's mean."""

    mean: Network
    correction: GPMean
    whitening: np.ndarray

    def __call__(self, point: Array) -> Array:
        statistics = self.mean(point) + self.correction(point)
        return jnp.matmul(self.whitening, statistics, precision="highest")


class Match(NamedTuple):
    model: Model
    target: np.ndarray  # the campaign's mean statistics, whitened by the model
    fits: LocalMinima  # from every start
    pool: np.ndarray  # [records, statistics] simulated at the fit, less their mean
    emulator_error: np.ndarray  # [statistics, statistics] the covariance that remains of it

    def solve(
        self, starts: np.ndarray, bounds: Bounds, errors: np.ndarray | None = None
    ) -> LocalMinima:
        """Fits to the campaign, or to replicas of it that differ by `errors`."""
        shift = 0 if errors is None else errors @ self.model.whitening.T
        return multistart.solve(self.model, self.target + shift, starts, bounds)

    @property
    def cost_noise(self) -> float:
        """The deviation that the emulator's error gives the difference of two far points' costs."""
        whitening = self.model.whitening
        return 2 * math.sqrt(2 * np.trace(whitening @ self.emulator_error @ whitening.T))


def fit_moments(
    key: Array,
    campaign: ConditionedData,
    values: np.ndarray,
    space: Space,
    emulator: Emulator,
    progress: Progress,
    discrepancy_cov: np.ndarray | float = 0.0,
) -> Match:
    """Fit the mean of `values` [positions, statistics].

    `discrepancy_cov` is that of what the model may get wrong, however large the campaign.
    """
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    levels = forward_model.noise_levels(campaign)
    positions, size = values.shape
    mean, starts = values.mean(axis=0), space.points(multistart.BATCH)
    seen = _DesignPoints(emulator.mean, [], [], [])

    def simulate(points: np.ndarray, count: int) -> list[np.ndarray]:
        round_key = jax.random.fold_in(key, len(seen.points))

        def one(index: int) -> np.ndarray:
            where = (campaign.receiver, levels, count, statistics, index * count)
            drawn = forward_model.observed(round_key, space.channel(points[index]), *where)
            return emulator.of(drawn)[drawn.is_detected | (drawn.is_detected.sum() < 2)]

        return seen.add(points, list(in_parallel(one, range(len(points)))))

    def fitted(
        correction: GPMean, covariance: np.ndarray, error: np.ndarray, best: np.ndarray
    ) -> Match:
        whitening = _inverse_root(covariance / positions + error + discrepancy_cov)
        model = Model(emulator.mean, _padded(correction), whitening)
        fits = multistart.solve(
            model, whitening @ mean, np.vstack([best, starts[len(best) :]]), space.bounds
        )
        return Match(model, whitening @ mean, fits, np.zeros((0, size)), error)

    covariance, error = np.eye(size), _EMULATOR_ERROR**2 * np.eye(size)
    nothing = GPMean(starts[:1], np.ones(()), np.zeros((1, size)))
    found = fitted(nothing, covariance, error, starts[:0])
    for index, most in enumerate(_ROUNDS):
        progress("Simulating near the fit", 0.75 + 0.05 * index)
        spread = covariance / min(positions / 4, most) + error + discrepancy_cov
        errors = rng.multivariate_normal(np.zeros(size), spread, multistart.BATCH)
        design = _design(rng, found, space.bounds, errors)
        # Some thirty records for each measured one, so that their own noise hardly counts.
        batches = min(math.ceil(positions / 250), 16) if most == math.inf else 1
        records = simulate(design, batches * BATCH)
        covariance = _covariance(np.vstack(records))
        correction, error_at = seen.correction(covariance)
        error = np.mean([error_at(point) for point in design], axis=0)
        found = fitted(correction, covariance, error, found.fits.modes())

    progress("Simulating near the fit", 0.9)
    (pool,) = simulate(found.fits.best()[0][None], _POOL)
    covariance = _covariance(pool)
    correction, error_at = seen.correction(covariance)
    # The intervals reach as far as the last round did, so its error counts and not the pool's.
    error = np.mean([error_at(point) for point in design], axis=0)
    return fitted(correction, covariance, error, found.fits.modes())._replace(pool=pool)


def _design(
    rng: np.random.Generator, found: Match, bounds: Bounds, errors: np.ndarray
) -> np.ndarray:
    """Where to simulate next: the fits to replicas of the campaign that differ by `errors`."""
    # Half from the best fit, and half from all that come near it, so that twins are explored.
    reach = 25 + found.fits.costs.min() / 2
    near = found.fits.within(reach).modes()
    origins = np.vstack([near[:1].repeat(len(near), axis=0), near])
    origins = np.resize(origins, (len(errors), origins.shape[1]))
    fits = found.solve(origins, bounds, errors)
    if not bounds.free[RAY_SPREAD]:
        return fits.points
    # The rays' fading trades against λ so well that the emulator's own error would choose it. So
    # it is held all over its range, and most often on the edges, where the usual laws lie.
    places = np.maximum(1.25 * qmc.Sobol(2, rng=rng).random(len(errors)) - 0.25, 0)
    spread, law = (bounds.low + (bounds.high - bounds.low) * place[:, None] for place in places.T)
    held = found.solve(fits.points, bounds.fix(RAY_SPREAD, spread).fix(RAY_LAW, law), errors)
    return np.where((held.costs < fits.costs + reach)[:, None], held.points, fits.points)


class _DesignPoints(NamedTuple):
    """All that has been simulated so far, as the emulator's errors at those points."""

    emulated: Network
    points: list[np.ndarray]
    errors: list[np.ndarray]
    counts: list[int]

    def add(self, points: np.ndarray, records: list[np.ndarray]) -> list[np.ndarray]:
        """Note each point's records, and return them less their mean."""
        means = np.array([x.mean(axis=0) for x in records])
        self.points.extend(points)
        self.errors.extend(means - self.emulated.at(points))
        self.counts.extend(map(len, records))
        return [x - mean for x, mean in zip(records, means, strict=True)]

    def correction(
        self, covariance: np.ndarray
    ) -> tuple[GPMean, Callable[[np.ndarray], np.ndarray]]:
        """The smooth correction, and the covariance of its error at a point."""
        root = np.linalg.cholesky(covariance)
        whitened = np.linalg.solve(root, np.array(self.errors).T).T
        regression = fit_gp(np.array(self.points), whitened, np.array(self.counts))
        smooth = regression.mean
        correction = GPMean(smooth.centers, smooth.length, smooth.weights @ root.T)
        return correction, lambda point: root @ regression.covariance(point) @ root.T


def _padded(smooth: GPMean) -> GPMean:
    """With as many centers as the last round has, so that the solver compiles once."""
    padding = ((0, _CENTERS - len(smooth.centers)), (0, 0))
    return GPMean(np.pad(smooth.centers, padding), smooth.length, np.pad(smooth.weights, padding))


def _covariance(centred: np.ndarray) -> np.ndarray:
    # The ridge keeps a statistic that this channel happens to hold still from ruling the fit.
    return centred.T @ centred / len(centred) + 3e-3 * np.eye(centred.shape[1])


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(covariance))
