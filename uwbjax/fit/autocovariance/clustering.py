"""The closed form's test against the channel without clusters.

That channel has two descriptions with one law: a single cluster (Λ = 0), and clusters of a single
ray each (λγ = 0). The test must reject both.
"""

import math
from typing import NamedTuple

import numpy as np

from uwbjax.fit.autocovariance.problem import NAMES, box_for
from uwbjax.fit.autocovariance.weighted import Sample, WeightedFit
from uwbjax.fit.multistart import CLUSTER_RATE, LOG_ZERO, RAY_RATE, Bounds, LocalMinima

LEVEL = 0.01  # of every test here: a verdict gets published
# The weakest clustering that `no_clusters` rules out. CM1, the weakest standard one, has ΛΓ = 0.17.
LEAST_CLUSTERS, LEAST_RAYS = 0.1, 1.0
_RULED_OUT = 9.2  # a rise in cost; χ² with two degrees of freedom, at the same level
_REPLICAS, _ENOUGH = 199, 10


class ClusterEvidence(NamedTuple):
    p_value: float
    rules_out_clusters: bool
    single_cluster: np.ndarray | None  # the best point with Λ = 0, if it is as good as its twin
    rival: np.ndarray | None  # an unclustered point that fits as well if nothing is taken as given
    rival_is_better: bool


def cluster_evidence(rng: np.random.Generator, sample: Sample, fit: WeightedFit) -> ClusterEvidence:
    problem, grid = fit.problem, sample.spectra.grid
    free = [name for name, is_free in zip(NAMES, fit.bounds.free, strict=True) if is_free]
    bounds = box_for(grid, problem.family, [*free, "cluster_rate"])
    everything = box_for(grid, problem.family, NAMES)

    def fitted(bounds: Bounds) -> LocalMinima:
        return problem.solve(sample.mean, problem.starts(bounds, sample.delay), bounds)

    def without_clusters(bounds: Bounds) -> list[Bounds]:
        indices = (CLUSTER_RATE, RAY_RATE) if problem.family.los else (RAY_RATE,)
        return [bounds.fix(index, LOG_ZERO) for index in indices]

    boxes = without_clusters(bounds)
    points, costs = map(np.array, zip(*(fitted(null).best() for null in boxes), strict=True))
    clustered = (
        fitted(bounds)
        if fit.bounds.low[CLUSTER_RATE] == fit.bounds.high[CLUSTER_RATE]
        else fit.fits
    )
    gain = costs.min() - min(costs.min(), clustered.costs.min())
    centre = problem.matrix @ problem.moments(points[costs.argmin()])
    starts = np.vstack([points, clustered.modes(2)])

    def gains(errors: np.ndarray) -> np.ndarray:
        means = (centre + errors)[:, None]
        nulls = Bounds(*map(np.array, zip(*boxes, strict=True)))
        null = problem.solve(means, points, nulls).costs.min(axis=1)
        return null - problem.solve(means, starts, bounds).costs.min(axis=1)

    p_value = 0.0
    for errors in fit.errors(rng, sample, _REPLICAS):
        # A replica cannot gain more than its whole cost, and a large p needs few replicas.
        could_exceed = np.sum((errors @ problem.whitening.T) ** 2, axis=1) >= gain
        exceeding = tried = 0
        while tried < _REPLICAS and exceeding < _ENOUGH:
            chosen = errors[tried : tried + 16][could_exceed[tried : tried + 16]]
            exceeding += np.sum(gains(chosen) >= gain - 1e-2) if len(chosen) else 0
            tried = min(tried + 16, _REPLICAS)
        p_value = max(p_value, (1 + exceeding) / (1 + tried))

    weakest = fitted(bounds._replace(least=np.log([LEAST_CLUSTERS, LEAST_RAYS, 1e-9]))).costs.min()
    rival, rival_cost = fitted(without_clusters(everything)[0]).best()
    return ClusterEvidence(
        p_value=float(p_value),
        rules_out_clusters=bool(weakest > costs.min() + _RULED_OUT),
        single_cluster=points[0] if problem.family.los and costs[0] < costs.min() + 4 else None,
        rival=rival if rival_cost < fit.cost + _RULED_OUT else None,
        rival_is_better=bool(rival_cost < clustered.costs.min() - 1.5 * _RULED_OUT),
    )


def with_real_clusters(bounds: Bounds) -> Bounds:
    """`bounds` without the clusters of about one ray, which are no clusters at all."""
    return bounds._replace(least=np.array([-np.inf, math.log(LEAST_RAYS), -np.inf]))
