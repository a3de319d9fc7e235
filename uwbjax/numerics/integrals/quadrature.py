"""Fixed quadrature rules, as NumPy nodes and weights.

Each call builds new arrays: JAX remembers the precision in which it first saw a NumPy constant.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy import special

Rule = tuple[np.ndarray, np.ndarray]


def legendre(order: int, panels: int = 1) -> Rule:
    """Gauss-Legendre on each of `panels` equal parts of [0, 1]."""
    nodes, weights = special.roots_legendre(order)
    nodes = (np.arange(panels)[:, None] + (nodes + 1) / 2) / panels
    return nodes.ravel(), np.tile(weights / (2 * panels), panels)


def graded(step: float = 0.4, depth: float = 36.0) -> Rule:
    """A rule on [0, 1] that resolves features of any width down to exp(-depth) at either end.

    It is the trapezoid rule in ln(x/(1 - x)).
    """
    logits = step * np.arange(-round(depth / step), round(depth / step) + 1)
    nodes = special.expit(logits)
    weights = nodes * special.expit(-logits)
    return nodes, weights / weights.sum()


def hermite(order: int) -> Rule:
    """Gauss-Hermite for the mean over a standard normal variable."""
    nodes, weights = special.roots_hermitenorm(order)
    return nodes, weights / weights.sum()


def integral(rule: Rule, integrand: Callable[[Array], Array], start: Any, stop: Any) -> Array:
    """∫ integrand from `start` to `stop`. The rule's nodes run along a new last axis."""
    nodes, weights = map(jnp.asarray, rule)
    start, width = jnp.asarray(start)[..., None], jnp.asarray(stop - start)[..., None]
    return jnp.sum(width * weights * integrand(start + width * nodes), axis=-1)
