"""Fixed quadrature rules, as NumPy nodes and weights. They are built once, outside any trace."""

import functools

import numpy as np
from scipy import special

Rule = tuple[np.ndarray, np.ndarray]


@functools.cache
def legendre(order: int, panels: int = 1) -> Rule:
    """Gauss-Legendre on each of `panels` equal parts of [0, 1]."""
    nodes, weights = special.roots_legendre(order)
    nodes = (np.arange(panels)[:, None] + (nodes + 1) / 2) / panels
    return nodes.ravel(), np.tile(weights / (2 * panels), panels)


@functools.cache
def graded(step: float = 0.4, depth: float = 36.0) -> Rule:
    """A rule on [0, 1] that resolves features of any width down to exp(-depth) at either end.

    It is the trapezoid rule in ln(x/(1 - x)).
    """
    logits = step * np.arange(-round(depth / step), round(depth / step) + 1)
    nodes = special.expit(logits)
    weights = nodes * special.expit(-logits)
    return nodes, weights / weights.sum()
