"""Matching a campaign's mean features with simulated ones: the simulated method of moments.

The emulator finds the neighbourhood, but errs by more than a large campaign's own noise. So further
rounds simulate the channels that could fit, with the campaign's own noise levels, and correct it.
What the model still cannot match is treated as a random discrepancy, whose size is estimated. It
widens the posterior, and keeps the fit from chasing whichever fine detail is most wrong.
"""

import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from uwbjax.fit.result import Progress
from uwbjax.fit.simulated_moments.emulator import Emulator
from uwbjax.fit.simulated_moments.posterior import Likelihood, sample_posterior
from uwbjax.fit.simulated_moments.search_space import Prior, SearchSpace
from uwbjax.fit.simulated_moments.simulator import Simulator

_CHANNELS = 384  # of a round
_LAST_CHANNELS_PER_POSITION, _MOST_CHANNELS = 5, 4096
_REMEMBERED = 3  # rounds
_LACK_OF_FIT = 2  # the emulator's error at the posterior's edge, over what noise alone explains
_SEARCHES = 5  # further rounds, where the model misfits and the emulator has had to guess
_POLISHES = 2  # and then within the selected model
_CLEAR_MISFIT = 0.5  # a discrepancy of this fraction of the campaign's own variance
_LEAST_INDEPENDENT = 0.03  # of the correlated discrepancy, so that no fine detail rules a misfit
_HOPELESS = 8  # a chi-square over the best model's that no error of the emulator explains
_CURVED = 3  # directions in which the features move, beyond one for each parameter
_FLAT_WEIGHT = 0.4  # of the others, which still keep far channels out
_MOVES = 24  # directions in which a fit may move the features; more than it has parameters
_VARIANCES = np.append(0, np.geomspace(3e-5, 3, 36))


class Discrepancy(NamedTuple):
    """Variances of what the model gets wrong in a mean feature, in units of one record's."""

    correlated: float = 0.0  # as the features of a record are
    independent: float = 0.0


class Fit(NamedTuple):
    emulator: Emulator
    covariance: np.ndarray  # of one record's standardised features, near the fit
    emulator_error: float  # its variance, in units of one record's
    discrepancy: Discrepancy
    predicted: np.ndarray  # [channels, features]: the emulator's means at channels near the fit
    parameters: int
    redundancy: float = 1.0  # the positions that tell as much as one simulated record
    particles: np.ndarray = np.zeros(0)  # from the posterior

    def misfits(self, positions: float) -> bool:
        """Whether the discrepancy counts beside the sampling error of so many positions."""
        return sum(self.discrepancy) * positions > _CLEAR_MISFIT

    def free_directions(self, root: np.ndarray) -> np.ndarray:
        """[features, parameters]: in which the fit moves the features, once whitened by `root`."""
        moves = np.linalg.solve(root, (self.predicted - self.predicted.mean(axis=0)).T)
        return np.linalg.eigh(moves @ moves.T)[1][:, -self.parameters :]

    def likelihood(self, mean: np.ndarray, positions: float, widening: float = 1.0) -> Likelihood:
        """For the raw `mean` features of so many independent positions."""
        values, vectors = _spectrum(self.covariance)
        correlated, independent = (widening * variance for variance in self.discrepancy)
        variance = values * (1 / positions + self.emulator_error + correlated) + independent
        whitening = vectors / np.sqrt(variance)
        if widening == 1:
            # Where nearby channels hardly differ, the emulator's errors would do the fitting.
            directions = np.linalg.eigh(np.cov((self.predicted @ whitening).T))[1]
            directions[:, : -self.parameters - _CURVED] *= _FLAT_WEIGHT
            whitening = whitening @ directions
        return Likelihood(self.emulator, self.emulator.standardised(mean), whitening)


def fit_moments(
    key: Array,
    rng: np.random.Generator,
    simulator: Simulator,
    emulator: Emulator,
    features: np.ndarray,
    redundancy: float,
    progress: Progress,
) -> Fit:
    """To `features` [positions, features], of which `redundancy` count as one independent one."""
    prior, mean, positions = (
        simulator.space.prior,
        features.mean(axis=0),
        len(features) / redundancy,
    )
    fit = Fit(emulator, emulator.covariance, 0.0, Discrepancy(0.02, 0.01), mean, len(prior.low))
    designs: list[tuple[np.ndarray, ...]] = []

    def refined(fit: Fit, most: float, fraction: float, count: int = _CHANNELS) -> Fit:
        """After a round as wide as the errors of `most` positions, and of this fraction of all."""
        progress("Simulating near the fit", min(0.55 + 0.05 * len(designs), 0.85))
        wide = fit.likelihood(mean, min(most, fraction * positions), 1 / fraction)
        points = _design(rng, wide, simulator.space, count)
        moments = simulator.moments(jax.random.fold_in(key, len(designs)), points)
        covariance, near = fit.emulator.covariance_of(moments), np.asarray(prior.inputs(points))
        designs.append((near, moments.mean, moments.records + 1e-6))
        # Recent rounds still help, but the first reaches too far for the head to follow.
        recent = designs[1:][-_REMEMBERED:] or designs
        inputs, means, records = (np.concatenate(part) for part in zip(*recent, strict=True))
        # Always from the trained head, or a round's noise would be learned once for each use.
        local, error = emulator.refitted(inputs, means, records, covariance)
        predicted = local.basis(near) @ local.head
        error *= _LACK_OF_FIT
        fit = Fit(local, covariance, error, fit.discrepancy, predicted, fit.parameters)
        return fit._replace(discrepancy=_discrepancy(fit, mean, positions))

    for most, fraction in ((6, 1 / 6), (25, 1 / 6), (math.inf, 1 / 8)):
        fit = refined(fit, most, fraction)
    for _ in range(_SEARCHES):
        if fit.misfits(positions):
            fit = refined(fit, math.inf, 1 / 5, 2 * _CHANNELS)
    count = np.clip(_LAST_CHANNELS_PER_POSITION * positions, _CHANNELS, _MOST_CHANNELS)
    fit = refined(fit, math.inf, 1 / 3, int(count))

    progress("Sampling the posterior", 0.87)
    redundancy *= _excess_variance(fit, features)
    particles = sample_posterior(rng, fit.likelihood(mean, len(features) / redundancy), prior)
    return fit._replace(redundancy=redundancy, particles=particles)


def polished(
    key: Array,
    rng: np.random.Generator,
    simulator: Simulator,
    fit: Fit,
    prior: Prior,
    features: np.ndarray,
) -> Fit:
    """`fit`, with its emulator corrected once more within the `prior` of the selected model.

    A misfit leaves the posterior so wide that the emulator's errors would choose the best point.
    """
    mean, positions = features.mean(axis=0), len(features) / fit.redundancy
    for number in range(_POLISHES if fit.misfits(positions) else 0):
        points = sample_posterior(rng, fit.likelihood(mean, positions / 1.5, 1.5), prior)
        moments = simulator.moments(jax.random.fold_in(key, number), points)
        near, records = np.asarray(prior.inputs(points)), moments.records + 1e-6
        local, _ = fit.emulator.refitted(near, moments.mean, records, fit.covariance)
        fit = fit._replace(emulator=local)
    return fit


def _design(
    rng: np.random.Generator, likelihood: Likelihood, space: SearchSpace, count: int
) -> np.ndarray:
    """[count, coordinates] from the posterior. Two in five lack a tail, if that may fit."""

    def drawn(prior: Prior) -> tuple[np.ndarray, float]:
        points = rng.permutation(sample_posterior(rng, likelihood, prior))
        misfit = np.median(likelihood.chi_square(np.asarray(prior.inputs(points))))
        return np.resize(points, (count, len(prior.low))), float(misfit)

    points, misfit = drawn(space.prior)
    if (plain := space.without_tail()) is not space.prior:
        rivals, their_misfit = drawn(plain)
        if their_misfit < misfit + _HOPELESS:
            points[: 2 * count // 5] = rivals[: 2 * count // 5]
    return rng.permutation(points)


def _excess_variance(fit: Fit, features: np.ndarray) -> float:
    """How much more measured positions vary than simulated ones, in what the fit rests on."""
    root = np.linalg.cholesky(fit.covariance)
    whitened = np.linalg.solve(root, fit.emulator.standardised(features).T).T
    return max(1.0, float(np.mean(np.var(whitened @ fit.free_directions(root), axis=0, ddof=1))))


def _discrepancy(fit: Fit, mean: np.ndarray, positions: float) -> Discrepancy:
    """That of greatest likelihood, once the parameters have taken up what they can."""
    values, vectors = _spectrum(fit.covariance)
    predicted = fit.predicted @ vectors
    residual = fit.emulator.standardised(mean) @ vectors - predicted.mean(axis=0)
    # The fit can move the prediction as the design does, and a little further.
    sizes, directions = np.linalg.eigh(np.cov((predicted / np.sqrt(values)).T))
    moves = directions[:, -_MOVES:] * np.sqrt(2 * np.outer(values, sizes[-_MOVES:].clip(0)))
    noise = values * (1 / positions + fit.emulator_error)
    grid = np.array(np.meshgrid(_VARIANCES, _VARIANCES[::3])).reshape(2, -1).T
    grid[:, 1] += _LEAST_INDEPENDENT * grid[:, 0]
    variance = noise + grid[:, :1] * values + grid[:, 1:]
    inner = np.eye(moves.shape[1]) + np.einsum(
        "fi,gf,fj->gij", moves, 1 / variance, moves, optimize=True
    )
    projected = (residual / variance) @ moves
    explained = np.sum(projected * np.linalg.solve(inner, projected[..., None])[..., 0], axis=1)
    cost = (
        np.sum(residual**2 / variance + np.log(variance), axis=1)
        - explained
        + np.linalg.slogdet(inner)[1]
    )
    return Discrepancy(*grid[cost.argmin()])


def _spectrum(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances, and the directions that have them, once each feature has unit variance."""
    deviation = np.sqrt(np.diag(covariance) + 0.01)
    values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    return values, vectors / deviation[:, None]
