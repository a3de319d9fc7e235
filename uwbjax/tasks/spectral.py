"""How the power gain |H|² fades across a band, against the band's width."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse.linalg import splu

from uwbjax import theory
from uwbjax.errors import InputError
from uwbjax.link.averages import Drawn, Statistic, averaged
from uwbjax.link.campaign import Source
from uwbjax.link.extent import energy_window
from uwbjax.link.records import Records
from uwbjax.link.settings import Settings
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.estimates import averaged_table, require_two_positions
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import Subject, numbers, summary

_QUANTITIES = [
    Column("autocovariance", "autocovariance of |H|² at the band's edges", None, log=True),
    Column("correlation", "their correlation coefficient", None),
    Column("band_fading", "variance / mean² of the band's power", None, log=True),
]
_CENTER, _WIDTHS = 4.0, 46  # [GHz], and how many, by default
_POINTS_PER_TURN = 4  # of the latest path that counts; splines then pass between them
_DECAYS = 6  # of Γ + γ, by which 99.9 % of a plain channel's energy has arrived
_DEGREE = 7
_MOST_POINTS = 40_000
_DEGREES_IN_POWER = (1, 1, 1, 2, 2, 2, 2)


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    center, width = _bands(config)
    low, high = center - width / 2, center + width / 2
    band = channel, low, high
    fading = theory.band_power_variance(*band) / theory.band_power_mean(*band) ** 2
    exact = theory.spectral_autocovariance(*band), theory.spectral_correlation(*band), fading
    quantities = [q._replace(values=values) for q, values in zip(_QUANTITIES, exact, strict=True)]
    if sampler.count:
        length = _DECAYS * (channel.cluster_decay + channel.ray_decay)
        quantities = sampler.checked(quantities, _of_realizations(low, high, length))
    summaries = {}
    if not {"ray_arrivals", "rise"}.intersection(channel.extensions):
        summaries["bandwidths"] = summary(
            center=center,
            flat_bandwidth=theory.flat_bandwidth(channel, center),
            saturation_bandwidth=theory.saturation_bandwidth(channel, center),
        )
    return CurveTable(*_axes(center, width), quantities, summaries)


def estimate(source: Source, config: Config, settings: Settings) -> CurveTable:
    if isinstance(source, Channel):
        (center, width), length = _bands(config), energy_window(source, np.array([0.999]))[0]
        statistic = _of_realizations(center - width / 2, center + width / 2, length)
    else:
        center, low, high = _measured_bands(source.first, config)
        width, statistic = high - low, _of_records(low, high)
    require_two_positions(source)
    found = averaged(source, statistic, settings)
    return averaged_table(source, found, *_axes(center, width), _QUANTITIES)


def _bands(config: Config) -> tuple[np.ndarray, np.ndarray]:
    """The centers [cases, 1] and widths [points], in GHz."""
    center = np.array([_CENTER]) if config["center"] is None else numbers(config, "center")
    width = np.geomspace(1e-3, 1, _WIDTHS) if config["width"] is None else numbers(config, "width")
    if not 0 < width.min() <= width.max() <= 2 * center.min() < math.inf:
        raise InputError(
            f"width [GHz] must be above 0 and at most twice the center, {center.min():g} GHz; got "
            f"{width.min():g} to {width.max():g}."
        )
    return center[:, None], width


def _measured_bands(records: Records, config: Config) -> tuple[np.ndarray, ...]:
    """The centers [cases, 1], and the bands' edges [cases, points] at measured frequencies."""
    frequency = records.spectra.frequency
    if len(frequency) < 2:
        raise InputError("A band needs two or more frequencies, and these records have one.")
    step, ends = np.median(np.diff(frequency)), frequency[[0, -1]]
    center = ends.mean(keepdims=True) if config["center"] is None else numbers(config, "center")
    if config["width"] is None:
        steps = 2 * abs(center[:, None] - ends).min() / step
        width = step * np.unique(np.floor(np.geomspace(1, max(steps, 1), _WIDTHS) + 1e-6))
    else:
        width = numbers(config, "width")
    records.require_band(center.min() - width.max() / 2, center.max() + width.max() / 2)
    low = frequency[_nearest(frequency, center[:, None] - width / 2)]
    high = frequency[_nearest(frequency, low + width)]
    if (high <= low).any():
        raise InputError(f"width must be at least the records' step of {step:.4g} GHz.")
    return center[:, None], low, high


def _axes(center: np.ndarray, width: np.ndarray) -> tuple[Column, list[Column]]:
    cases = [Column("center", "center {} GHz", center)]
    return Column("width", "width, or separation [GHz]", width, log=True), cases


def _of_records(low: np.ndarray, high: np.ndarray) -> Statistic:
    def features(records: Drawn | Records) -> list[np.ndarray]:
        assert isinstance(records, Records)
        frequency, power, _ = records.spectra
        first, last = _nearest(frequency, low), _nearest(frequency, high)
        running = cumulative_trapezoid(power, frequency, initial=0)
        average = (running[:, last] - running[:, first]) / (frequency[last] - frequency[first])
        return _products(power[:, first], power[:, last], average)

    def total(records: Records) -> np.ndarray:
        return records.spectrum_energy[:, None, None]

    return Statistic(features, _DEGREES_IN_POWER, _from_means, total)


def _of_realizations(low: np.ndarray, high: np.ndarray, length: float) -> Statistic:
    """For a channel `length` ns long."""
    points = 16 + math.ceil(_POINTS_PER_TURN * length * (high - low).max())
    if points > _MOST_POINTS:
        raise InputError(
            f"A band this wide needs {points:,} frequencies to simulate; the limit is "
            f"{_MOST_POINTS:,}. Narrow it."
        )
    grids = np.linspace(low.min(axis=1), high.max(axis=1), points, axis=1)
    bands = [(grid, *_weights(grid, *ends)) for grid, *ends in zip(grids, low, high, strict=True)]

    def one_center(drawn: Drawn, band: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        grid, at_low, at_high, across = band
        response = drawn.responses(grid)
        parts = np.stack([response.real, response.imag])
        first, last = (np.sum((parts @ weights) ** 2, axis=0) for weights in (at_low, at_high))
        return _products(first, last, np.sum(parts**2, axis=0) @ across)

    def features(drawn: Drawn | Records) -> list[np.ndarray]:
        assert isinstance(drawn, Drawn)
        cases = [one_center(drawn, band) for band in bands]
        return [np.stack(parts, axis=1) for parts in zip(*cases, strict=True)]

    return Statistic(features, _DEGREES_IN_POWER, _from_means, width=points)


def _products(first: np.ndarray, last: np.ndarray, average: np.ndarray) -> list[np.ndarray]:
    """From |H|² at a band's two edges, and on average between them."""
    return [first, last, average, first * last, first**2, last**2, average**2]


def _from_means(*means: np.ndarray) -> list[np.ndarray]:
    first, last, average, both, first_square, last_square, average_square = means
    covariance = both - first * last
    scale = np.sqrt((first_square - first**2) * (last_square - last**2))
    return [covariance, covariance / scale, average_square / average**2 - 1]


def _nearest(frequency: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.searchsorted((frequency[1:] + frequency[:-1]) / 2, wanted)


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


SUBJECT = Subject(tabulate, estimate)
run = SUBJECT.run
