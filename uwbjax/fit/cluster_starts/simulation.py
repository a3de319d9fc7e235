"""Simulated positions like the campaign's, whose repeats and nearby points share their rays.

The fit's forward model draws independent records, and a second program like it would take longer
to compile than all of this takes to run. So this is NumPy, on a lattice of delays. A cell's rays
count as a Poisson number of equal ones, with the mean and the variance that their powers have.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from uwbjax.fit.cluster_starts.positions import Positions, merge_records
from uwbjax.measured.conditioning.receiver import LEAST_PEAK, Receiver, align
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Response
from uwbjax.model.parameters import NEPERS_PER_DB, Number

NOT_SIMULATED = ("ray_arrivals", "ray_decay_slope")  # of a channel's extensions
_LEAD = 6  # [resolution bins] before the first path
_TINY = 1e-15  # a power far under any floor, whose square float32 still holds


class Clusters(NamedTuple):
    """[positions, cells] each."""

    number: np.ndarray  # of those that start in the cell
    power: np.ndarray  # the mean power of one of their rays there, summed over them
    earlier: np.ndarray  # likewise, of the clusters of earlier cells


def cell_of(receiver: Receiver) -> float:
    """[ns]: the lattice's spacing, which is the taps' or half of it."""
    return receiver.spacing / (1 if receiver.cell > 1 else 2)


def simulate_positions(
    rng: np.random.Generator,
    channels: Channel,
    like: Positions,
    receiver: Receiver,
    pulse: Response | None,
) -> tuple[Positions, Clusters]:
    """A position of each of the `channels`, with the records and noise of the one it is `like`.

    The numbers of `channels` are scalars, or arrays [positions]. `pulse` is that of power taps.
    Positions that sink in their noise are left out. Cell 0 is at delay 0.
    """
    cell, count = cell_of(receiver), len(like.points)
    cells = round(receiver.length * receiver.spacing / cell)
    spread = channels.delay_scale_spread
    stretch = rng.lognormal(0, 0 if spread is None else spread, count)
    step = (cell / stretch).astype(np.float32)  # a cell, in the channel's own time
    clusters = _draw_clusters(rng, channels, step, cells)
    steady, fading = _draw_rays(rng, channels, step, clusters)

    position = np.repeat(np.arange(count), like.points)
    is_new = like.fades[position] | (np.diff(position, prepend=-1) > 0)
    looks = position[is_new]  # repeats of a static channel are one look
    gains = np.sqrt(steady[looks]) + np.sqrt(fading[looks]) * _gaussian(rng, len(looks), cells)
    gains *= _phasor(rng.random(gains.shape, np.float32))
    flight = receiver.resolution * (_LEAD + rng.random(count)) if receiver.align else 0 * step
    power, noise = _observe(
        rng, gains[np.cumsum(is_new) - 1], position, flight, like, receiver, pulse
    )

    profiles = align(receiver, power, noise)
    kept = profiles.power.max(axis=1) > LEAST_PEAK
    origin = profiles.first_path - flight[position]
    merged = merge_records(
        profiles.power[kept], profiles.noise[kept], origin[kept], position[kept], receiver.spacing
    )
    return merged, Clusters(*(part[np.unique(position[kept])] for part in clusters))


def _draw_clusters(
    rng: np.random.Generator, channel: Channel, step: np.ndarray, cells: int
) -> Clusters:
    count = rng.poisson(_column(channel.cluster_rate * step), (len(step), cells))
    count[:, 0] = 1 + rng.poisson(channel.cluster_rate * step / 2)
    if channel.cluster_count is not None:
        most = np.maximum(1, rng.poisson(channel.cluster_count, (len(step), 1)))
        count = np.diff(np.minimum(count.cumsum(axis=1), most), prepend=0)
    count = count.astype(np.float32)
    variance = np.expm1((NEPERS_PER_DB * np.asarray(channel.cluster_fading_db)) ** 2)
    power = _faded_sum(rng, count, variance) * _falling(step / channel.cluster_decay, cells)
    return Clusters(count, power, _decayed_sum(power, step / channel.ray_decay))


def _draw_rays(
    rng: np.random.Generator, channel: Channel, step: np.ndarray, clusters: Clusters
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's power [positions, cells]: that of its main ray, and that which fades."""
    count, opening, earlier = clusters
    rate, fall = _column(channel.ray_rate * step), step / channel.ray_decay
    squares = opening**2 / np.maximum(count, 1)
    # A cluster's rays fill half of the cell in which it starts.
    mean, variance = earlier + opening / 2, _decayed_sum(squares, 2 * fall) + squares / 2
    if (rise := channel.rise) is not None:
        faster = _decayed_sum(opening, fall + step / rise.time) + opening / 2
        left = 1 - _column(rise.depth) * faster / (mean + _TINY)
        mean, variance, opening = mean * left, variance * left**2, opening * left
    mean, variance = rate * mean + _TINY, rate * variance + _TINY**2

    fading_variance = np.asarray(channel.ray_fading.moment(2)) - 1
    opening = opening / np.maximum(count, 1) * _faded_sum(rng, count, fading_variance)
    if (first := channel.first_ray) is not None:
        opening[:, : None if first.every_cluster else 1] *= _column(first.power)
    if (tail := channel.diffuse_tail) is not None:
        energy = (mean + opening).sum(axis=1) * tail.fraction / (1 - tail.fraction)
        energy *= rng.lognormal(0, NEPERS_PER_DB * tail.spread_db, len(step)).astype(np.float32)
        diffuse = _column(energy * step / tail.decay) * _falling(step / tail.decay, mean.shape[1])
        mean, variance = mean + diffuse, variance + diffuse**2 / _column(tail.rate * step)
    rays = rng.poisson(mean * (mean / variance)).astype(np.float32)
    others = variance / mean * _faded_sum(rng, rays, fading_variance)
    if (direct := channel.direct_path) is not None:
        rice_db = rng.normal(direct.rice_factor_db, direct.rice_spread_db, len(step))
        opening[:, 0] += 10 ** (rice_db / 10) * (opening + others).sum(axis=1)
    # This split gives the sum of equal rays its kurtosis.
    steady = np.sqrt(opening**2 + others**2 / np.maximum(rays, 1))
    return steady, np.maximum(opening + others - steady, 0)


def _observe(
    rng: np.random.Generator,
    gains: np.ndarray,
    position: np.ndarray,
    flight: np.ndarray,
    like: Positions,
    receiver: Receiver,
    pulse: Response | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The power [records, taps] of `gains` [records, cells], and its mean noise [records]."""
    cell = cell_of(receiver)
    per_tap = round(receiver.spacing / cell)
    period = per_tap * receiver.taps
    frequency = fft.fftfreq(period, cell)
    if pulse is None:
        response = np.pad(receiver.weights, (0, period - receiver.points))
        frequency = np.arange(period) / (period * cell)
    else:
        response = _tabulated(pulse, frequency)
    noise = like.noise[position] * np.sum(np.abs(gains) ** 2, axis=1) / per_tap
    signal = np.sqrt(_column(noise)) * _gaussian(rng, len(gains), period)
    signal[:, : gains.shape[1]] += gains
    delayed = response.astype(np.complex64) * _phasor(-np.outer(flight, frequency))
    taps = fft.ifft(fft.fft(signal) * delayed[position])[:, ::per_tap]
    tap_noise = noise * np.mean(np.abs(response) ** 2)
    return taps.real**2 + taps.imag**2, tap_noise.astype(np.float32)


def _tabulated(pulse: Response, frequency: np.ndarray) -> np.ndarray:
    def at(table: Number, outside: float) -> np.ndarray:
        places = np.linspace(pulse.low, pulse.high, max(2, np.size(table)))
        return np.interp(frequency, places, np.resize(table, len(places)), outside, outside)

    return 10 ** (at(pulse.gain_db, -np.inf) / 20) * np.exp(1j * at(pulse.phase, 0))


def _faded_sum(rng: np.random.Generator, count: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The sum of `count` powers of mean 1 and this `variance`, taken as lognormal."""
    spread = np.log1p(_column(variance) / np.maximum(count, 1))
    return count * np.exp(
        np.sqrt(spread) * rng.standard_normal(count.shape, np.float32) - spread / 2
    )


def _decayed_sum(power: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """What is left in each cell of the `power` of earlier ones, at `fall` nepers a cell."""
    power, factor = np.ascontiguousarray(power.T), np.exp(-fall).astype(np.float32)
    left = np.zeros_like(power)
    for cell in range(1, len(power)):
        left[cell] = np.maximum(factor * (left[cell - 1] + power[cell - 1]), _TINY**2)
    return np.ascontiguousarray(left.T)


def _falling(fall: np.ndarray, cells: int) -> np.ndarray:
    return np.exp(
        np.maximum(-_column(fall) * np.arange(cells, dtype=np.float32), np.log(_TINY).item())
    )


def _gaussian(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Complex, of mean power 1."""
    return rng.standard_normal((rows, 2 * columns), np.float32).view(np.complex64) * 0.5**0.5


def _phasor(turns: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi * turns.astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _column(values: Number) -> np.ndarray:
    return np.asarray(values, np.float32).reshape(-1, 1)
