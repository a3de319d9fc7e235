"""How the power gain |H|² fades across a band, against the band's width."""

import functools
import math

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse.linalg import splu

from uwbjax import theory
from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import numbers, run_theory_task, summary

_POINTS_PER_TURN = 24  # of a path delayed by Γ + γ; splines then pass between them
_DEGREE = 7
_MOST_POINTS = 40_000


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    width, center = numbers(config, "width"), numbers(config, "center")[:, None]
    if not 0 < width.min() <= width.max() <= 2 * center.min():
        raise InputError(
            f"width [GHz] must be above 0 and at most twice the center, {center.min():g} GHz; got "
            f"{width.min():g} to {width.max():g}."
        )
    band = channel, center - width / 2, center + width / 2
    fading = theory.band_power_variance(*band) / theory.band_power_mean(*band) ** 2
    covariance = theory.spectral_autocovariance(*band)
    correlation = theory.spectral_correlation(*band)
    quantities = [
        Column("autocovariance", "autocovariance of |H|² at the band's edges", covariance, True),
        Column("correlation", "their correlation coefficient", correlation),
        Column("band_fading", "variance / mean² of the band's power", fading, True),
    ]
    summaries = {}
    if not {"ray_arrivals", "rise"}.intersection(channel.extensions):
        summaries["bandwidths"] = summary(
            center=center,
            flat_bandwidth=theory.flat_bandwidth(channel, center),
            saturation_bandwidth=theory.saturation_bandwidth(channel, center),
        )
    return CurveTable(
        Column("width", "width, or separation [GHz]", width, log=True),
        [Column("center", "center {} GHz", center)],
        _overlaid(sampler, quantities, *band[1:]),
        summaries,
    )


def _overlaid(
    sampler: Sampler, quantities: list[Column], low: np.ndarray, high: np.ndarray
) -> list[Column]:
    if sampler.count == 0:
        return quantities
    delay = sampler.channel.cluster_decay + sampler.channel.ray_decay
    points = 16 + math.ceil(_POINTS_PER_TURN * delay * (high - low).max())
    if points > _MOST_POINTS:
        raise InputError("The band is too wide to simulate. Narrow it, or set realizations=0.")

    grids = np.linspace(low.min(axis=1), high.max(axis=1), points, axis=1)
    bands = [(grid, *_weights(grid, *ends)) for grid, *ends in zip(grids, low, high, strict=True)]

    def one_center(start: int, size: int, band: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        grid, at_low, at_high, across = band
        drawn = sampler.responses(start, size, grid)
        parts = np.stack([drawn.real, drawn.imag])
        first, last = (np.sum((parts @ weights) ** 2, axis=0) for weights in (at_low, at_high))
        average = np.sum(parts**2, axis=0) @ across
        return [first, last, average, first * last, first**2, last**2, average**2]

    def features(start: int, size: int) -> list[np.ndarray]:
        cases = [one_center(start, size, band) for band in bands]
        return [np.stack(parts, axis=1) for parts in zip(*cases, strict=True)]

    def statistics(*means: np.ndarray) -> list[np.ndarray]:
        first, last, average, both, first_square, last_square, average_square = means
        covariance = both - first * last
        scale = np.sqrt((first_square - first**2) * (last_square - last**2))
        return [covariance, covariance / scale, average_square / average**2 - 1]

    return sampler.overlaid(quantities, features, statistics, width=points)


def _weights(grid: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
    """From values on `grid` to their spline at `low`, at `high`, and on average between them."""
    knots = make_interp_spline(grid, grid, k=_DEGREE).t
    areas = (knots[_DEGREE + 1 :] - knots[: -_DEGREE - 1]) / (_DEGREE + 1)

    def integrals(x: np.ndarray) -> np.ndarray:  # of each B-spline, by de Boor's formula
        higher = BSpline.design_matrix(x, np.pad(knots, 1, "edge"), _DEGREE + 1).toarray()
        return areas * (1 - higher.cumsum(axis=1)[:, :-1])

    ends = [BSpline.design_matrix(x, knots, _DEGREE).toarray() for x in (low, high)]
    across = (integrals(high) - integrals(low)) / (high - low)[:, None]
    solve = splu(BSpline.design_matrix(grid, knots, _DEGREE).T.tocsc()).solve
    return [solve(rows.T) for rows in (*ends, across)]


run = functools.partial(run_theory_task, tabulate)
