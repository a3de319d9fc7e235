"""The algorithm of Derpich and Feick, section V-D, as the baseline.

Its first step solves the paper's quadratic (32). The cubic printed in that step is a misprint.
"""

import numpy as np

from uwbjax.fit.autocovariance.moments import FLOOR
from uwbjax.fit.autocovariance.problem import POWER, Problem
from uwbjax.fit.autocovariance.spectra import Spectra
from uwbjax.fit.confidence import REPLICAS, Region, percentiles
from uwbjax.fit.multistart import CLUSTER_DECAY, CLUSTER_RATE, RAY_DECAY, RAY_RATE, Bounds
from uwbjax.model.channel import Channel
from uwbjax.numerics.stats.resampling import by_position


def paper_fit(
    rng: np.random.Generator, spectra: Spectra, family: Channel, bounds: Bounds
) -> tuple[np.ndarray, Region]:
    """Λ and γ by plain least squares on c(f0, f), with f0 the lowest frequency."""
    grid, power = spectra.grid, spectra.power
    matrix = grid.varying(grid.frequency - grid.start)
    matrix += (family.phase == "sign") * grid.varying(grid.frequency + grid.start)
    matrix[:, FLOOR] = 1

    # The campaign itself, then its replicas, as weights on the positions.
    means, products = (by_position(x, spectra.position) for x in (power, power[:, :1] * power))
    equal = np.full(len(means), 1 / len(means))
    weights = np.vstack([equal, rng.multinomial(len(means), equal, REPLICAS) / len(means)])
    mean = weights @ means
    covariance = weights @ products - mean[:, :1] * mean

    # An orthonormal basis of the model's span keeps the minimum, with far fewer residuals.
    basis = np.linalg.qr(matrix)[0]
    problem = Problem(family, grid.nodes, matrix, 100 * basis.T)
    floor = covariance[:, grid.points // 2 :].mean(axis=1)
    starts = _starts(mean.mean(axis=1), floor, bounds)
    points = problem.solve(covariance[:, None], starts, bounds).best()[0]
    return points[0], percentiles(points[1:])._replace(points=points[:1])


def _starts(mean: np.ndarray, floor: np.ndarray, bounds: Bounds) -> np.ndarray:
    """[campaigns, 2, parameters]: the roots of (32), or its minimum where it has none."""
    power = np.exp(bounds.low[POWER])
    l1, l2 = mean[:, None] / power, floor[:, None] / power**2
    half = (l1 + 1) / 2
    rays = np.maximum(half + np.sqrt(np.maximum(half**2 - 2 * l2 + l1, 0)) * [-1, 1] - 1, 1e-3)
    clusters = np.maximum(l1 / (rays + 1) - 1, 1e-3)
    starts = np.tile(bounds.low, (len(mean), 2, 1))
    starts[..., CLUSTER_RATE] = np.log(clusters) - bounds.low[CLUSTER_DECAY]
    starts[..., RAY_DECAY] = np.log(rays) - bounds.low[RAY_RATE]
    return starts
