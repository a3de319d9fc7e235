"""Linear regression in which some values are only lower bounds (the Tobit model)."""

from typing import NamedTuple

import numpy as np
from scipy import special

_MOST_STEPS = 100  # the likelihood is concave, and Newton's method needs about ten


class Regression(NamedTuple):
    coefficients: np.ndarray
    standard_errors: np.ndarray
    scatter: float  # the standard deviation about the fit
    degrees_of_freedom: float


def censored_regression(design: np.ndarray, values: np.ndarray, is_bound: np.ndarray) -> Regression:
    """Maximum likelihood under normal errors. With no bounds it is ordinary least squares.

    Args:
        design: [points, coefficients].
        values: [points].
        is_bound: [points], whether the true value is only known to be larger.
    """
    exact, size = int(np.sum(~is_bound)), design.shape[1]
    start = np.linalg.lstsq(design[~is_bound], values[~is_bound])[0]
    residual = values - design @ start
    unit = max(float(np.sqrt(np.mean(residual[~is_bound] ** 2))), 1e-9)
    # In Olsen's parameters (β/σ, 1/σ), the standardized residuals are linear.
    basis = np.column_stack([design, -residual / unit])
    point = np.append(np.zeros(size), 1.0)
    for _ in range(_MOST_STEPS):
        z = basis @ point
        mills = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))  # φ(z)/Φ(z)
        gradient = np.where(is_bound, mills, -z) @ basis
        information = basis.T * np.where(is_bound, mills * (mills + z), 1) @ basis
        gradient[-1] += exact / point[-1]
        information[-1, -1] += exact / point[-1] ** 2
        step = np.linalg.solve(information, gradient)
        if gradient @ step < 1e-12 or unit <= 1e-9:
            break
        point = point + step * min(1, point[-1] / (2 * abs(step[-1]) + 1e-300))  # 1/σ stays over 0
    scatter = unit / point[-1]
    jacobian = scatter * np.column_stack([np.eye(size), -point[:size] / point[-1]])
    variances = np.diag(jacobian @ np.linalg.solve(information, jacobian.T))
    # As in least squares, the fitted coefficients hide some of the scatter.
    inflation = np.sqrt(exact / (exact - size))
    coefficients = start + scatter * point[:size]
    return Regression(
        coefficients, inflation * np.sqrt(variances), float(inflation * scatter), exact - size
    )
