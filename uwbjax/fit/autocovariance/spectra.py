"""Measurements as |H|² on an even grid, and the statistics that the closed form is fitted to."""

from typing import NamedTuple

import jax
import numpy as np
from scipy import fft

from uwbjax import simulate
from uwbjax.errors import InputError
from uwbjax.fit.autocovariance.moments import MEAN, MEAN_SQUARED, Grid
from uwbjax.measured.conditioning.band import even_stretch
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.power import power_response
from uwbjax.model.channel import Channel
from uwbjax.numerics.stats.resampling import by_position

_BINS = 18
_SIMULATED_RAYS = 400  # in a decay time of clusters and of rays; more change no covariance


class Spectra(NamedTuple):
    """|H|² [records, points] in units of `scale`, which keeps fourth moments inside float32."""

    power: np.ndarray
    position: np.ndarray
    grid: Grid
    scale: float
    notes: tuple[str, ...]


def spectra_of(data: Measurements, channel: Channel | None) -> Spectra:
    """The longest evenly spaced stretch, with the channel's own frequency gain divided out."""
    frequency, power = power_response(data)
    kept, notes = even_stretch(frequency)
    frequency, power = frequency[kept], power[:, kept]
    if channel is not None and channel.frequency_gain is not None:
        if frequency[0] <= 0:
            raise InputError("A channel with a frequency_gain needs a sweep above 0 GHz.")
        power = power / channel.frequency_gain.amplitude(frequency) ** 2
    grid = Grid(frequency[0], np.ptp(frequency) / (len(frequency) - 1), len(frequency))
    scale = float(by_position(power.mean(axis=1), data.position).mean())
    return Spectra(power / scale, data.position, grid, scale, tuple(notes))


class DelayBins(NamedTuple):
    """The autocovariance of |H|², transformed to delay and averaged between `edges`.

    Neighbouring separations are nearly collinear; these bins are not. The last bin is subtracted
    from the others, which removes white noise. The band's mean power comes first.
    """

    edges: np.ndarray

    def of(self, power: np.ndarray) -> np.ndarray:
        """[records, statistics]."""
        return np.column_stack([power.mean(axis=1), _periodogram(power) @ self._weights()])

    def matrix(self, grid: Grid, real_gains: bool) -> np.ndarray:
        """[statistics, moments]: the exact mean of `of`."""
        lag = np.arange(grid.points)
        products = grid.covariance_by_lag(real_gains)
        products[:, MEAN_SQUARED] = 1
        pairs = np.where(lag == 0, 1, 2) * (grid.points - lag) / grid.points**2
        rows = fft.rfft(pairs[:, None] * products, axis=0).real
        return np.vstack([np.eye(1, products.shape[1], MEAN), self._weights().T @ rows])

    def _weights(self) -> np.ndarray:
        index = np.arange(self.edges[-1])[:, None]
        means = ((index >= self.edges[:-1]) & (index < self.edges[1:])) / np.diff(self.edges)
        return means[:, :-1] - means[:, -1:]


def delay_bins(spectra: Spectra) -> tuple[DelayBins, float]:
    """Bins that widen with delay and end where the channel has, and its typical delay [ns]."""
    shape = _periodogram(spectra.power / _nonzero(spectra.power.mean(axis=1))).mean(axis=0)
    excess = np.cumsum(np.maximum(shape[1:] - np.median(shape[len(shape) // 2 :]), 0))
    typical, last = 1 + np.searchsorted(excess, np.array([0.63, 0.99]) * excess[-1])
    last = np.clip(last + 1, 8, 2 * len(shape) // 3)
    offset = typical / 2
    edges = np.round(np.geomspace(1 + offset, last + offset, _BINS + 1) - offset).astype(int)
    bins = DelayBins(np.unique([0, *edges, len(shape)]))
    return bins, typical / (spectra.grid.points * spectra.grid.step)


def simulated(
    key: jax.Array, channel: Channel, grid: Grid, bins: DelayBins, count: int
) -> np.ndarray:
    """[count, statistics] of `channel`, for their spread; a very dense one is thinned first."""
    clusters = channel.cluster_rate * channel.cluster_decay
    rays = min(channel.ray_rate * channel.ray_decay, _SIMULATED_RAYS / (1 + min(clusters, 40)))
    thinned = channel.replace(
        cluster_rate=min(clusters, _SIMULATED_RAYS / (1 + rays)) / channel.cluster_decay,
        ray_rate=rays / channel.ray_decay,
    )
    thinned = thinned.replace(power=thinned.power * channel.mean_energy() / thinned.mean_energy())
    part = max(1, min(count, 2**21 // grid.points))
    responses = (
        simulate.frequency_response(
            key, thinned, part, grid.frequency, lost_energy=1e-3, start=start
        )
        for start in range(0, count, part)
    )
    return np.concatenate([bins.of(np.abs(np.asarray(h, complex)) ** 2) for h in responses])[:count]


def _periodogram(power: np.ndarray) -> np.ndarray:
    return np.abs(fft.rfft(power, axis=1, norm="forward")) ** 2


def _nonzero(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, 1)[:, None]
