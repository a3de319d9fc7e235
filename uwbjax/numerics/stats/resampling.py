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
