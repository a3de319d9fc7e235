"""A smooth function with several outputs, from noisy values at scattered points."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.spatial.distance import cdist

_LENGTHS = (0.5, 0.8, 1.3, 2.0, 3.0)
_VARIANCES = np.geomspace(1e-4, 1e3, 22)


class GPMean(eqx.Module):
    """Σ weights·exp(-|x - centers|²/(2·length²))."""

    centers: np.ndarray
    length: np.ndarray
    weights: np.ndarray  # [centers, outputs]

    def __call__(self, point: Array) -> Array:
        squared = jnp.sum((point - self.centers) ** 2, axis=1)
        return jnp.matmul(
            jnp.exp(-squared / (2 * self.length**2)), self.weights, precision="highest"
        )


class Regression(NamedTuple):
    """The posterior of a Gaussian process: its `mean`, and what gives its covariance."""

    mean: GPMean
    to_modes: np.ndarray  # from the kernel at the centers to its eigenvectors
    eigenvalues: np.ndarray
    variances: np.ndarray  # the prior's, of each output after `rotation`
    rotation: np.ndarray

    def covariance(self, point: np.ndarray) -> np.ndarray:
        """[outputs, outputs]: how far the function may be from `mean` at `point`."""
        modes = self.to_modes @ _kernel(self.mean.centers, point[None], float(self.mean.length))
        explained = np.sum(modes**2 / (self.eigenvalues[:, None] + 1 / self.variances), axis=0)
        return self.rotation * self.variances * np.maximum(1 - explained, 0) @ self.rotation.T


def fit_gp(points: np.ndarray, values: np.ndarray, counts: np.ndarray) -> Regression:
    """`values` [points, outputs] have independent errors of variance 1/`counts`.

    The length scale, and each principal output's size, are those of greatest likelihood.
    """
    rotation = np.linalg.svd(values, full_matrices=False)[2].T
    root = np.sqrt(counts)
    candidates = []
    for length in _LENGTHS:
        eigenvalues, vectors = np.linalg.eigh(
            root[:, None] * _kernel(points, points, length) * root
        )
        eigenvalues, to_modes = np.maximum(eigenvalues, 0), vectors.T * root
        modes = to_modes @ values @ rotation
        spread = 1 + np.outer(_VARIANCES, eigenvalues)
        cost = np.log(spread).sum(axis=1, keepdims=True) + (1 / spread) @ modes**2
        variances = _VARIANCES[cost.argmin(axis=0)]
        weights = to_modes.T @ (modes / (eigenvalues[:, None] + 1 / variances)) @ rotation.T
        mean = GPMean(points, np.asarray(length), weights)
        candidates.append(
            (cost.min(axis=0).sum(), Regression(mean, to_modes, eigenvalues, variances, rotation))
        )
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _kernel(first: np.ndarray, second: np.ndarray, length: float) -> np.ndarray:
    return np.exp(-cdist(first, second, "sqeuclidean") / (2 * length**2))
