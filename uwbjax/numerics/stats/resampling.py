"""Positions, not records, are the independent draws of every interval and test."""

import numpy as np
from scipy import sparse


def by_position(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """[positions, ...]: the mean of `values` [records, ...] over each position's repeats."""
    _, group, repeats = np.unique(position, return_inverse=True, return_counts=True)
    return sparse.csr_array((1 / repeats[group], (group, np.arange(len(group))))) @ values


def bootstrap_means(
    rng: np.random.Generator, values: np.ndarray, size: int, replicas: int
) -> np.ndarray:
    """[replicas, statistics]: means of `size` rows of `values`, drawn with replacement."""
    counts = (
        np.bincount(rng.integers(len(values), size=size), minlength=len(values))
        for _ in range(replicas)
    )
    return np.array([count @ values for count in counts]) / size


def monte_carlo_p_value(observed: float, replicas: np.ndarray) -> float:
    """The Monte Carlo p-value: the share of values at least as large, the observed included."""
    return float((1 + np.sum(replicas >= observed)) / (1 + len(replicas)))


def serial_inflation(values: np.ndarray) -> float:
    """How much likeness between neighbouring rows, as along a track, raises a mean's variance.

    It sums the autocorrelation of `values` [positions, statistics] up to the first lag at which
    chance could explain it.
    """
    count = len(values)
    centred = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-30)
    by_chance = 2 / np.sqrt(count * min(centred.shape[1], 8))
    inflation = 1.0
    for lag in range(1, min(count // 4, 50)):
        correlation = np.sum(centred[lag:] * centred[:-lag]) / centred.size
        if correlation < by_chance:
            break
        inflation += 2 * correlation
    return float(inflation)
